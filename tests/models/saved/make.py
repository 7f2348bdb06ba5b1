"""Adds a saved file of each model, fitted on simulated stations, that this format version lacks."""

import warnings
from pathlib import Path

import fastrfa as rfa
from fastrfa.storage.models import FORMAT_VERSION
from tests.models.checks import COORDS, NAMES, TARGETS, YEARS, Q, X, fit

FOLDER = Path(__file__).parent


def models():
    yield from ((name, fit(name, X[:30], Q[:30])) for name in NAMES)
    yield "cca-gam", fit("cca", model=rfa.GAM(k=4), alpha=0.05)
    regions = X.assign(side=X["x_km"] > 250)
    yield "by-label", rfa.ByRegion(rfa.LogLinear(), "side", coords=COORDS).fit(regions, Q, YEARS)


if __name__ == "__main__":
    warnings.simplefilter("ignore", rfa.DataWarning)
    targets = TARGETS[:6].assign(side=TARGETS["x_km"] > 250)
    for name, model in models():
        path = FOLDER / f"v{FORMAT_VERSION}" / f"{name}.rfa"
        if not path.exists():
            path.parent.mkdir(exist_ok=True)
            rfa.save(model, path)
            targets.join(model.estimate(targets)).to_csv(path.with_suffix(".csv"))
