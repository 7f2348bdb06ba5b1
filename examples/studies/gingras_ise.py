"""Gingras (1992), section 5.3: can the ISE tell a linear relation from a curved one?

Run as: python gingras_ise.py [replicates]. The thesis has 10 of each size. Beside its ISE at the
fitted stations stands one that it lacks: the ISE at 200 new stations.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import fastrfa as rfa

# Equations 5.4 and 5.5, in base-10 logs: the coefficients of log(area) ** 2, log(area) and 1.
RELATIONS = {"linear": [0.0, 0.9, -0.5], "curved": [-0.05, 0.9, -0.45]}


def stations(relation, count, random):
    area = random.uniform(10, 1000, count)
    return area, 10 ** (np.polyval(relation, np.log10(area)) + random.normal(0, 0.2, count))


def ise(model, area, flow):
    return 100 * np.abs(np.log10(flow / model.predict(area))).sum() / np.log10(flow).sum()


def trial(relation, size, random):
    gauged, new = stations(relation, size, random), stations(relation, 200, random)
    linear, kernel = rfa.LogLinear(), rfa.KernelRegression(criterion="density")
    found = {}
    for where, data in {"fitted": gauged, "new": new}.items():
        errors = [ise(model.fit(*gauged), *data) for model in (linear, kernel)]
        found[where, "linear ISE"], found[where, "kernel ISE"] = errors
        found[where, "kernel wins, %"] = 100 * (errors[1] < errors[0])
    return found


def study(replicates=200):
    random = np.random.default_rng(0)
    with warnings.catch_warnings(action="ignore", category=rfa.DataWarning):  # extrapolation
        means = {
            (name, size): pd.DataFrame(
                trial(relation, size, random) for _ in range(replicates)
            ).mean()
            for name, relation in RELATIONS.items()
            for size in (10, 20, 30, 40, 50)
        }
    table = pd.DataFrame(means).T
    return table.set_axis(pd.MultiIndex.from_tuples(table.columns), axis=1)


if __name__ == "__main__":
    print(study(*map(int, sys.argv[1:])).round(1).to_string())
