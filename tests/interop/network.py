"""The simulated example network, as pandas tables."""

from pathlib import Path

import fastrfa as rfa

FOLDER = Path(__file__).parents[2] / "examples" / "simulated"
PEAKS = rfa.read_peaks(FOLDER / "peaks.csv")[["site", "year", "peak"]]
SITES = rfa.read_sites(FOLDER / "sites.csv")
TARGETS = rfa.read_sites(FOLDER / "targets.csv")
LOCATION = ["lon", "lat"]
FLOWS = rfa.at_site(PEAKS, [10, 100]).dropna(subset="Q100")
Q, YEARS = FLOWS[["Q10", "Q100"]], FLOWS["years"]
PLACED = SITES.loc[Q.index].select_dtypes("number")
X = PLACED.drop(columns=LOCATION)
