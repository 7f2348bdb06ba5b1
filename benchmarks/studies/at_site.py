"""The simulation tables of docs/evidence/at-site.md: python -m benchmarks.studies.at_site."""

import warnings

import numpy as np
import pandas as pd

import fastrfa as rfa
from fastrfa.atsite.shape import SHAPES

PERIODS = [10, 100, 500]
METHODS = {
    **{name: name for name in ("gev", "glo", "gpa", "gumbel", "ln2", "ln3", "pe3", "lp3")},
    "gev, ml": {"method": "gev", "estimator": "ml"},
    "ln3, ml": {"method": "ln3", "estimator": "ml"},
    **{name: name for name in ("kappa", "wakeby", "tcev", "kernel")},
    "kernel, Gumbel": {"method": "kernel", "kernel": "gumbel"},
    "kernel, variable": {"method": "kernel", "variable": True},
    "locpoly": "locpoly",
}
PARENTS = {
    "GEV": rfa.distribution("gev", location=100, scale=30, k=-0.1),
    "TCEV": rfa.distribution("tcev", location1=100, scale1=20, location2=-50, scale2=90),
}


def accuracy(replicates=400, resamples=200):
    for name, parent in PARENTS.items():
        how = {"replicates": replicates, "level": 0.9, "resamples": resamples}
        how["interval"] = "bootstrap"  # the one kind that every method has
        table = rfa.simulate(parent, 50, METHODS, PERIODS, **how).table
        print(f"\n{name} parent\n\n| Method | Bias, % | RMSE, % | Coverage, % | No fit, % |")
        print("|---|--:|--:|--:|--:|")
        for method, rows in table.groupby("method", sort=False):
            scores = rows["rbias"], rows["rrmse"], rows["coverage"]
            cells = [" / ".join(str(round(value)) for value in score) for score in scores]
            failed = round(rows["failures"].iloc[0])
            print(f"| {method} | {' | '.join(cells)} | {failed} |")


def shapes(replicates=2000):
    """The parents of Gingras (1992, section 4.4): Gumbel floods of scale 400 at these locations."""
    parents = {
        "Gumbel, 24 years": [1000] * 24,
        "Gumbel, 70 years": [1000] * 70,
        "16 years at 1,000 and 8 at 2,000": [1000] * 16 + [2000] * 8,
        "16 years at 1,000 and 8 at 3,000": [1000] * 16 + [3000] * 8,
    }
    print(f"\n| Parent | {' | '.join(f'{shape}, %' for shape in SHAPES)} | Silverman rejects, % |")
    print("|---|--:|--:|--:|--:|")
    for name, locations in parents.items():
        peaks = np.random.default_rng(0).gumbel(locations, 400, (replicates, len(locations)))
        sites = np.repeat(np.arange(replicates), len(locations))
        found = rfa.density_shape(pd.DataFrame({"site": sites, "peak": peaks.ravel().clip(0)}))
        shares = [*(found["shape"] == shape for shape in SHAPES), found["silverman_p"] < 0.1]
        print(f"| {name} | {' | '.join(f'{100 * share.mean():.0f}' for share in shares)} |")


if __name__ == "__main__":
    warnings.simplefilter("ignore", rfa.DataWarning)  # the tables show the failures
    accuracy()
    shapes()
