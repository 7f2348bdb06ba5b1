# The public interface, one name a line. __init__.py reads this list and loads each name on demand.
from fastrfa.errors import DataWarning as DataWarning
from fastrfa.errors import InputError as InputError
from fastrfa.io.peaks import read_peaks as read_peaks
from fastrfa.io.sites import read_sites as read_sites
from fastrfa.runtime.settings import options as options

__version__: str
