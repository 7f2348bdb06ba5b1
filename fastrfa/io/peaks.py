"""Annual peaks from files or a DataFrame."""

import numpy as np
import pandas as pd

from fastrfa.errors import InputError, warn
from fastrfa.io.paths import Paths, files_of
from fastrfa.io.screening import screen, stations_of


def read_peaks(source: Paths | pd.DataFrame) -> pd.DataFrame:
    """Read annual peaks, with the columns site, year, peak, date, code and status."""
    if not isinstance(source, pd.DataFrame):
        files = files_of(source)
        source = pd.concat(pd.read_csv(file, dtype={"site": str, "code": str}) for file in files)
    if not {"site", "peak"} <= set(source) or source.empty:
        raise InputError("peaks: the columns site and peak are needed")
    table = source.reindex(columns=["site", "year", "peak", "date", "code", "status"])
    table = table.assign(
        peak=table["peak"].astype(float),
        date=pd.to_datetime(table["date"], errors="coerce"),
        code=table["code"].fillna("").astype(str),
        status=table["status"].astype(object).fillna("systematic").astype(str),
    )
    sites, station = stations_of(table["site"], "peaks")
    year = table["year"].to_numpy(np.int64) if "year" in source else None
    kept = screen(station, year, table["peak"].to_numpy(), None).kept
    if len(kept) < len(table):
        warn(f"peaks: {len(table) - len(kept)} missing peaks or repeated years left out")
    return table.assign(site=sites[station]).iloc[kept].reset_index(drop=True)
