"""Results on the simulated example that a later release must still give.

Left out, as methods that may be improved: the intervals of one station and of a growth curve, and
the default model of the main job.
"""

from functools import partial

import fastrfa as rfa
from tests.release.example import COORDS, MODELS, PERIODS, example, fitted
from tests.release.plain import plain

FAMILIES = ["gev", "glo", "gpa", "gumbel", "ln2", "ln3", "pe3", "lp3", "kappa", "wakeby"]
METHODS = [*FAMILIES, "tcev", "kernel", "locpoly", "gev ml", "gumbel moments", "lp3 lmoments"]


def at_site(name):
    method, _, estimator = name.partition(" ")
    table = rfa.at_site(example().peaks, PERIODS, method, estimator=estimator or None)
    curve = rfa.fit(example().sample, method, estimator=estimator or None)
    return {"flows": table.drop(columns="note"), "params": curve.params, "cdf": curve.cdf(50)}


def model(name):
    return fitted(name).estimate(example().targets[:3]).drop(columns="note")


def growth(name):
    curve = rfa.growth_curve(example().peaks, name, simulations=50)
    return {"params": curve.params, "factors": curve.quantile(PERIODS)}


def homogeneity():
    found = rfa.homogeneity(example().peaks, 100)
    return {name: getattr(found, name) for name in ("H", "Z", "regional", "discordancy")}


def validation():
    d = example()
    return rfa.cross_validate(rfa.LogLinear(coords=COORDS), d.X, d.Q, d.years, folds=4).scores


def study(parents, methods):
    table = rfa.simulate(parents, 25, methods, [10, 100], replicates=8).table
    return table[["bias", "rmse", "rrmse", "rmse_log", "rrmse_se"]]


def samples():
    gev = rfa.distribution("gev", location=100, scale=30, k=-0.1)
    return study([gev, rfa.Mixture([gev, example().sample])], ["gev", "lp3"])


PARTS = {
    **{f"at_site {name}": partial(at_site, name) for name in METHODS},
    **{f"model {name}": partial(model, name) for name in MODELS if name != "auto"},
    **{f"growth {name}": partial(growth, name) for name in FAMILIES},
    "homogeneity": homogeneity,
    "validation": validation,
    "study of samples": samples,
    "study of networks": lambda: study(rfa.SimulatedRegion(correlation=0.4), "loglinear"),
}


def record():
    return {name: plain(part()) for name, part in PARTS.items()}
