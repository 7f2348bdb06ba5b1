"""Gingras (1992), section 5.4: 68% bootstrap intervals of linear and kernel regression.

Run as: python gingras_intervals.py [replicates]. The thesis has 100 of each kind, and gives the
kernel's intervals for one. The models work on logs, so they are given exp(y).
"""

import sys

import numpy as np
import pandas as pd

import fastrfa as rfa

X = np.arange(1, 31) / 10
PLACES = np.array([1.55, 1.5])  # the centre, which lies between two points, and one of those
CURVES = {"3x": lambda x: 3 * x, "x^2": np.square}
CASES = [
    ("3x", 1.0),
    ("3x", 0.1),
    ("x^2", 1.0),
    ("x^2", 0.1),
    ("x^2", 0.0),
]  # and the error's bound


def trial(curve, error, seed):
    y = curve(X) + np.random.default_rng(seed).uniform(-error, error, X.size)
    model = rfa.KernelRegression(transform=None).fit(X, np.exp(y))
    table = model.compare_with_linear(PLACES, seed=seed)
    lower, upper = np.log(table[["lower", "upper"]].to_numpy()).T.reshape(2, 2, 2)  # place, model
    length, true = upper - lower, curve(PLACES)[:, None]
    covers = 100 * ((lower <= true) & (true <= upper))
    residuals = y - np.polyval(np.polyfit(X, y, 1), X)
    theory = 2 * residuals.std(ddof=2) / np.sqrt(X.size)  # equation 2.7 at the centre, both sides
    return {
        "theory / bootstrap": theory / length[0, 0],
        "linear length": length[0, 0],
        "linear covers, %": covers[0, 0],
        "kernel length at 1.55": length[0, 1],
        "kernel length at 1.5": length[1, 1],
        "kernel covers at 1.5, %": covers[1, 1],
    }


def study(replicates=100):
    means = {
        (name, error): pd.DataFrame(trial(CURVES[name], error, s) for s in range(replicates)).mean()
        for name, error in CASES
    }
    return pd.DataFrame(means).T.rename_axis(["y", "error"])


if __name__ == "__main__":
    print(study(*map(int, sys.argv[1:])).round(3).to_string())
