"""Gingras (1992), section 5.4: 68% bootstrap intervals of linear and kernel regression.

Run as: python gingras_intervals.py [replicates]. The thesis has 100 of each kind, and gives the
kernel's intervals for one. The models work on logs, so they are given exp(y).
"""

import sys

import numpy as np
import pandas as pd

import fastrfa as rfa

X = np.arange(1, 31) / 10
CENTRE = 1.55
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
    bounds = np.log(model.compare_with_linear([CENTRE], seed=seed)[["lower", "upper"]].to_numpy())
    (linear, kernel), true = np.diff(bounds).ravel(), curve(CENTRE)
    covered = 100 * ((bounds[:, 0] <= true) & (true <= bounds[:, 1]))
    residuals = y - np.polyval(np.polyfit(X, y, 1), X)
    theory = 2 * residuals.std(ddof=2) / np.sqrt(X.size)  # equation 2.7 at the centre, both sides
    return {
        "theory / bootstrap": theory / linear,
        "linear length": linear,
        "kernel length": kernel,
        "kernel shorter, %": 100 * (kernel < linear),
        "linear covers, %": covered[0],
        "kernel covers, %": covered[1],
    }


def study(replicates=400):
    means = {
        (name, error): pd.DataFrame(trial(CURVES[name], error, s) for s in range(replicates)).mean()
        for name, error in CASES
    }
    return pd.DataFrame(means).T.rename_axis(["y", "error"])


if __name__ == "__main__":
    print(study(*map(int, sys.argv[1:])).round(3).to_string())
