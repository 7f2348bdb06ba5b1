"""Site descriptors from files or a DataFrame."""

import pandas as pd

from fastrfa.io.matching import site_index
from fastrfa.io.paths import Paths, files_of


def read_sites(source: Paths | pd.DataFrame) -> pd.DataFrame:
    """Read site descriptors, indexed by site."""
    if not isinstance(source, pd.DataFrame):
        files = files_of(source)
        source = pd.concat(pd.read_csv(file, dtype={"site": str, "huc2": str}) for file in files)
    table = source.set_index("site") if "site" in source else source
    return table.set_axis(site_index(table.index)).replace([-999, -9999, -9.999], float("nan"))
