"""Adds a saved file of each model, fitted on simulated stations, that this format version lacks."""

import warnings
from pathlib import Path

import pandas as pd

import fastrfa as rfa
from fastrfa.storage.models import FORMAT_VERSION
from tests.models.checks import COORDS, NAMES, PEAKS, TARGETS, YEARS, Q, X, fit

FOLDER = Path(__file__).parent


def models():
    yield from ((name, fit(name, X[:30], Q[:30])) for name in NAMES)
    yield "cca-gam", fit("cca", model=rfa.GAM(k=4), alpha=0.05)
    regions = X.assign(side=X["x_km"] > 250)
    yield "by-label", rfa.ByRegion(rfa.LogLinear(), "side", coords=COORDS).fit(regions, Q, YEARS)
    years = {"first_year": 1800, "last_year": 1899, "lower": PEAKS["peak"].max()}
    old = pd.DataFrame([{"site": X.index[0], "year": 1850, "peak": 1.1 * years["lower"]}])
    peaks = pd.concat([PEAKS.assign(status="systematic"), old.assign(status="historic")])
    thresholds = pd.DataFrame([{"site": X.index[0], **years}])
    yield "history", rfa.Hierarchical(coords=COORDS).fit(X[:30], peaks=peaks, thresholds=thresholds)
    model = fit("index-flood", X[:30], Q[:30])
    nearest = model.pooling_group(TARGETS[:1]).index[:1]
    yield "reviewed", model.review(TARGETS[:1], drop=nearest).model


if __name__ == "__main__":
    warnings.simplefilter("ignore", rfa.DataWarning)
    targets = TARGETS[:6].assign(side=TARGETS["x_km"] > 250)
    for name, model in models():
        path = FOLDER / f"v{FORMAT_VERSION}" / f"{name}.rfa"
        if not path.exists():
            path.parent.mkdir(exist_ok=True)
            rfa.save(model, path)
            targets.join(model.estimate(targets)).to_csv(path.with_suffix(".csv"))
