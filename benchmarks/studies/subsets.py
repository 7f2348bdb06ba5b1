"""Auto on subsets of the real networks: python -m benchmarks.studies.subsets [DRAWS].

Each subset is scored on up to 300 other stations, beside the blend without a forest. Every second
one is drawn, with those that score it, from the stations around a random one. Needs ../shared.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import fastrfa as rfa
from benchmarks.studies.accuracy import OTHERS, problem
from fastrfa.models.kriging.auto import blended
from tests import shared

NETWORKS = [*shared.NETWORKS, *(name for name in OTHERS if name != "canada_atlantic")]
SIZES = (60, 100, 160, 250)


class WithoutForest(rfa.Auto):
    """The first release's Auto."""

    def learn(self, stations):
        fit = super().learn(stations)
        return blended(fit.kriging, fit.stationary, fit.linear, None)


def subsets(stations, size, draws, rng):
    """The rows to fit on, and those to score."""
    for draw in range(draws):
        order = rng.permutation(len(stations))
        if draw % 2:
            distances = np.hypot(*(stations.coords - stations.coords[order[0]]).T)
            order = rng.permutation(np.argsort(distances)[: 2 * size])
        yield np.sort(order[:size]), np.sort(order[size : size + 300])


def trials(network, draws):
    """For each subset: the log of the ratio of errors, and the share inside the 90% interval."""
    X, Q, years, _, arguments = problem(network)
    stations = rfa.Auto(**arguments)._prepare(X, Q, years, None)[1]
    rng = np.random.default_rng(1)
    for size in (size for size in SIZES if size < 0.9 * len(stations)):
        for rows in subsets(stations, size, draws, rng):
            fitted, scored = (stations.ids[part] for part in rows)
            model = rfa.Auto(**arguments).fit(X.loc[fitted], Q.loc[fitted], years)
            fit, sites = model.learned_, model.predictor_.targets(X.loc[scored])[0]
            truth = Q.loc[sites.ids]  # a subset's transforms may not reach every other station
            plain = blended(fit.kriging, fit.stationary, fit.linear, None)
            logs = (one.predict(sites, False).logs for one in (fit, plain))
            errors = [np.mean((found - np.log(truth.to_numpy())) ** 2, axis=0) for found in logs]
            lower, upper = model.predict_interval(X.loc[sites.ids])
            held = ((lower <= truth) & (truth <= upper)).mean(axis=None)
            yield network, size, 50 * np.log(errors[0] / errors[1]).mean(), 100 * held


def main(draws=16):
    warnings.simplefilter("ignore", rfa.DataWarning)
    rows = [row for network in NETWORKS for row in trials(network, int(draws))]
    found = pd.DataFrame(rows, columns=["network", "stations", "change in RMSE, %", "coverage"])
    for by in ("network", "stations"):
        print(found.groupby(by)[list(found.columns[2:])].mean().round(1), end="\n\n")
    print(found.iloc[:, 2:].agg(["mean", "sem"]).round(2))


if __name__ == "__main__":
    main(*sys.argv[1:])
