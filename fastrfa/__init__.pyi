# The public interface, one name a line. __init__.py reads this list and loads each name on demand.
from fastrfa.atsite.curve import FrequencyCurve as FrequencyCurve
from fastrfa.atsite.fitting import distribution as distribution
from fastrfa.atsite.fitting import fit as fit
from fastrfa.atsite.network import at_site as at_site
from fastrfa.atsite.resampling import bootstrap as bootstrap
from fastrfa.atsite.samples import quantiles as quantiles
from fastrfa.atsite.screening import screen as screen
from fastrfa.atsite.seasons import flood_seasons as flood_seasons
from fastrfa.atsite.shape import density_shape as density_shape
from fastrfa.errors import DataWarning as DataWarning
from fastrfa.errors import InputError as InputError
from fastrfa.io.peaks import read_peaks as read_peaks
from fastrfa.io.sites import read_sites as read_sites
from fastrfa.models.additive import Additive as Additive
from fastrfa.models.additive import f_test as f_test
from fastrfa.models.auto import Auto as Auto
from fastrfa.models.combination import combine as combine
from fastrfa.models.gam.model import GAM as GAM
from fastrfa.models.kriging.model import Kriging as Kriging
from fastrfa.models.local_polynomial import LocalPolynomial as LocalPolynomial
from fastrfa.models.loglinear import LogLinear as LogLinear
from fastrfa.models.neighbourhood.cca import CCARegion as CCARegion
from fastrfa.models.neighbourhood.depth import DepthWeighted as DepthWeighted
from fastrfa.models.neighbourhood.influence import RegionOfInfluence as RegionOfInfluence
from fastrfa.models.neighbourhood.kernel_regression import KernelRegression as KernelRegression
from fastrfa.regions.moments import lmoments as lmoments
from fastrfa.runtime.settings import options as options
from fastrfa.scoring.folds import group_folds as group_folds
from fastrfa.scoring.folds import spatial_folds as spatial_folds
from fastrfa.validation.comparison import compare as compare
from fastrfa.validation.comparison import differences as differences
from fastrfa.validation.eight_way import compare_eight as compare_eight
from fastrfa.validation.holdout import cross_validate as cross_validate
from fastrfa.validation.holdout import jackknife as jackknife

__version__: str
