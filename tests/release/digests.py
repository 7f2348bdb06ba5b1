"""Studies of every kind of parent and method, for the digests that their checkpoints hold."""

import json
from functools import partial
from operator import mul
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np
import pandas as pd

import fastrfa as rfa
from tests.release.example import MODELS
from tests.release.results import FAMILIES

SAMPLE = [31, 45, 38, 72, 50, 41, 95, 58, 36, 63, 47, 120, 29, 54]
GEV = {"distribution": "gev", "location": 100, "scale": 30, "k": -0.1}


class Shrunk(rfa.LogLinear):
    """A user's own model, as the release allowed one."""


def of_samples():
    gev = rfa.distribution("gev", location=100, scale=30, k=-0.1)
    parents = {
        "named": gev,
        "table": {"gev": GEV},
        "zeros": rfa.distribution("ln2", log_mean=3, log_sd=0.5, zero_share=0.1),
        **{name: rfa.fit(SAMPLE, name) for name in [*FAMILIES, "locpoly"]},
        "kernel": rfa.fit(SAMPLE, "kernel", bandwidth=8),
        "kernel options": rfa.fit(SAMPLE, "kernel", bandwidth=8, kernel="gumbel"),
        "kernel variable": rfa.fit(SAMPLE, "kernel", bandwidth=1, variable=True),
        "locpoly options": rfa.fit(SAMPLE, "locpoly", span=0.8, degree=2, positions="weibull"),
        "peaks": SAMPLE,
        "series": pd.Series(SAMPLE),
        "record": {"a": {"record": SAMPLE}},
        "mixture": rfa.Mixture([gev, rfa.Mixture([gev, SAMPLE])], [0.9, 0.1]),
        "mixture table": {"a": {"mixture": [GEV | {"weight": 0.5}, GEV | {"weight": 0.5}]}},
    }
    methods = {
        "names": [*FAMILIES, "tcev", "kernel", "locpoly"],
        "estimator": {"method": "gev", "estimator": "ml"},
        "held": {"method": "lp3", "skew": 0.2, "log_sd": None},
        "kernel": {"method": "kernel", "kernel": "gumbel", "bandwidth": 5},
        "locpoly": {"method": "locpoly", "criterion": "cv"},
        # Built in, since the bytecode of a Python function changes with Python's version.
        "function": partial(mul),
        "function of a curve": partial(mul, gev),
        "function of a kernel curve": partial(mul, parents["kernel"]),
        "function of a mixture": partial(mul, parents["mixture"]),
    }
    yield from ((f"parent {name}", {"parents": given}) for name, given in parents.items())
    yield from ((f"method {name}", {"methods": given}) for name, given in methods.items())
    yield "question", {"level": 0.8, "resamples": 200, "seed": 3, "estimates": True}


def of_networks():
    descriptors = {"b": {"range": [1, 9], "exponent": 1, "curvature": 0.1}}
    recipe = {"median_flow": 9, "scatter": 0.1, "spatial": 0.2, "heterogeneity": 0.3, "years": 20}
    recipe |= {"correlation": 0.4, "range_km": 50, "extent_km": 90, "targets": 3}
    descriptors["a"] = {"range": (1, 2), "exponent": 0.5}
    methods = {name: name for name in MODELS if name != "by-region"} | {
        "table": {"model": "gam", "k": 5},
        "arguments": rfa.Kriging(stationary=True, coords=("x_km", "y_km"), per="area_km2"),
        "containers": rfa.Additive({"a": 0.5}, transform={"a": "log"}, return_periods=np.ones(1)),
        "nested": rfa.ByRegion(rfa.CCARegion(rfa.GAM(k=4), 0.1), 2),
        "subclass": Shrunk("subsets"),
        "function": partial(mul),
    }
    changes = {f"model {name}": {"methods": given} for name, given in methods.items()} | {
        "region": {"parents": rfa.SimulatedRegion(growth=GEV, descriptors=descriptors, **recipe)},
        "region table": {"parents": {"a": {"region": {"growth": SAMPLE}}}},
        "at_site": {"at_site": {"method": "lp3", "estimator": "lmoments"}},
    }
    base = {"parents": rfa.SimulatedRegion(), "methods": "loglinear"}
    return ((name, base | change) for name, change in changes.items())


def digests(change):
    """Those in the checkpoint of a study that is stopped before its first block."""
    study = {"parents": GEV, "sizes": 20, "methods": "gev", "return_periods": [10, 100]}
    with TemporaryDirectory() as folder, patch("fastrfa.simulation.study.chunks") as work:
        work.side_effect, path = InterruptedError, Path(folder) / "checkpoint"
        try:
            rfa.simulate(**study | change, checkpoint=path)
        except InterruptedError:
            with np.load(path) as archive:
                found = json.loads(str(archive["header"]))["study"]
    return found if "seed" in change else {name: found[name] for name in change}


def record():
    return {name: digests(change) for name, change in (*of_samples(), *of_networks())}
