"""The simulated example that ships with fastrfa, as the tables that calls take."""

from functools import cache
from pathlib import Path
from types import SimpleNamespace

import fastrfa as rfa

FOLDER = Path(__file__).parents[2] / "examples" / "simulated"
COORDS = ("lon", "lat")
PERIODS = [2, 10, 100]
MODELS = {
    "loglinear": "LogLinear",
    "additive": "Additive",
    "kriging": "Kriging",
    "auto": "Auto",
    "gam": "GAM",
    "roi": "RegionOfInfluence",
    "cca": "CCARegion",
    "index-flood": "IndexFlood",
    "depth": "DepthWeighted",
    "kernel": "KernelRegression",
    "by-region": "ByRegion",
}


@cache
def example():
    """The first forty stations, which keep every call quick."""
    sites = rfa.read_sites(FOLDER / "sites.csv")[:40]
    peaks = rfa.read_peaks(FOLDER / "peaks.csv")
    peaks = peaks[peaks["site"].isin(sites.index)]
    flows = rfa.at_site(peaks, PERIODS).dropna()
    return SimpleNamespace(
        sites=sites,
        peaks=peaks,
        targets=rfa.read_sites(FOLDER / "targets.csv"),
        X=sites.loc[flows.index],
        Q=flows[["Q2", "Q10", "Q100"]],
        years=flows["years"],
        sample=peaks.loc[peaks["site"] == flows["years"].idxmax(), "peak"].to_numpy(),
    )


@cache
def fitted(name):
    data, options = example(), {"regions": 2, "min_stations": 8} if name == "by-region" else {}
    model = getattr(rfa, MODELS[name])(coords=COORDS, **options)
    return model.fit(data.X, data.Q, data.years, peaks=data.peaks if "index" in name else None)
