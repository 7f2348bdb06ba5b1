"""Gingras (1992), section 4.4: can sampling alone make a kernel density look bimodal?

Run as: python gingras_shapes.py [replicates]. The thesis has 100 of each kind.
"""

import sys

import numpy as np
import pandas as pd

import fastrfa as rfa


def gumbel(location, size, replicates):
    parent = rfa.distribution("gumbel", location=location, scale=400)
    return rfa.draw(parent, size, replicates, seed=location)


def shares(samples):
    """The percentage of samples with each count of modes, and with each shape by the rule."""
    sites = np.repeat(np.arange(len(samples)), samples.shape[1])
    found = rfa.density_shape(pd.DataFrame({"site": sites, "peak": samples.ravel()}))
    modes, shape = found["modes"], found["shape"]
    kinds = {"1 mode": modes == 1, "2 modes": modes == 2, "3 or more": modes > 2}
    kinds |= {name: shape == name for name in ("unimodal", "bimodal", "heavy-tailed")}
    return 100 * pd.DataFrame(kinds).mean()


def study(replicates=1000):
    ordinary = gumbel(1000, 16, replicates)
    samples = {
        "24 Gumbel": gumbel(1000, 24, replicates),
        "70 Gumbel": gumbel(1000, 70, replicates),
        "16 at 1000, 8 at 2000": np.hstack([ordinary, gumbel(2000, 8, replicates)]),
        "16 at 1000, 8 at 3000": np.hstack([ordinary, gumbel(3000, 8, replicates)]),
    }
    return pd.DataFrame({name: shares(rows) for name, rows in samples.items()}).T


if __name__ == "__main__":
    print(study(*map(int, sys.argv[1:])).round().astype(int).to_string())
