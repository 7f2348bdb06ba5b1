"""Compiles every kernel ahead, by using each method and model once on a small simulated network."""

import gc
import logging
import os
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

import fastrfa as rfa
from fastrfa.atsite.methods import METHODS
from fastrfa.atsite.smoothed import KernelCurve, LocpolyCurve
from fastrfa.distributions.families import FAMILIES
from fastrfa.errors import InputError, silenced
from fastrfa.io.writing import csv_text
from fastrfa.models.hierarchical.curves import flows_of
from fastrfa.models.hierarchical.values import Normal
from fastrfa.models.registry import MODELS, model_class
from fastrfa.runtime.compiling import compiling_ahead, serve
from fastrfa.simulation.networks import COORDS, SimulatedNetwork
from fastrfa_kernels.hierarchical.variance import SITES, WIDTH, explained
from fastrfa_kernels.singles import as_singles
from fastrfa_kernels.storage import folders

# The options that reach kernels which a model's defaults do not.
_VARIANTS: dict[str, list[dict[str, Any]]] = {
    "hierarchical": [{"distribution": "ln3"}],
    "loglinear": [{"select": "subsets"}],
    "gam": [{"family": "gamma"}],
    "roi": [{"taper": True}],
    "kernel": [{"criterion": "density"}],
}


def warm_up() -> str:
    """Compile what is not compiled yet, and return the folder that keeps it."""
    folder = folders()[1]
    if folder is None:
        raise InputError("no folder can keep compiled code: set NUMBA_CACHE_DIR to a writable one")
    with compiling_ahead(list(_steps())) as names:
        for name in names:
            run_step(name)
    return os.fspath(folder)


def help_another() -> None:
    """Do the steps that another process asks for."""
    gc.set_threshold(300_000)  # as a command does
    serve(run_step)


def run_step(name: str) -> None:
    began = time.perf_counter()
    with silenced(), rfa.options(executor=None, progress=False):
        _steps()[name]()
    logging.getLogger("fastrfa").info("%-18s %5.1f s", name, time.perf_counter() - began)


@cache
def _network() -> SimulatedNetwork:
    return rfa.SimulatedRegion(correlation=0.3, targets=3).draw(40)


def _steps() -> dict[str, Callable[[], object]]:
    """Processes start from both ends: those share no kernels, and the middle steps are small."""
    sample = np.random.default_rng(0).gumbel(100.0, 30.0, 40)
    return {
        **{method: partial(_method, method, sample) for method in METHODS},
        "b17c intervals": partial(_intervals, "b17c"),
        "pivotal intervals": partial(_intervals, "gev", resamples=2),
        "profile intervals": partial(rfa.at_site, sample, [100], estimator="ml", level=0.9),
        "regions": _regions,
        "over a threshold": partial(_over_threshold, sample),
        "density shape": partial(rfa.density_shape, sample, resamples=2),
        "screening": partial(rfa.screen, sample),
        "studies": partial(_studies, sample),
        "history": partial(_with_history, sample),
        "fixed shape": partial(rfa.fit, sample, "gev", k=-0.1),
        "long tables": partial(csv_text, pd.DataFrame(np.ones((10_000, 2)))),
        "drawn curves": _drawn_curves,
        "large networks": _large_network,
        "suspects": _suspects,
        **{f"model {name}": partial(_model, name) for name in MODELS},
        "additive updates": _additive_updates,
        "smoothing": lambda: rfa.LocalPolynomial().fit(np.arange(40), sample).jackknife(),
    }


def _method(method: str, sample: np.ndarray) -> None:
    for estimator in FAMILIES[method].estimators if method in FAMILIES else [None]:
        rfa.bootstrap(sample, [100], method, estimator=estimator, resamples=2)
    with suppress(InputError):  # some distributions do not fit this sample
        curve = rfa.fit(sample, method)
        curve.cdf(sample[:1])
        if isinstance(curve, KernelCurve | LocpolyCurve):
            curve.criterion()


def _drawn_curves() -> None:
    known = Normal(np.array([[0.0, -1.5, 0.2, 0.0]]), 0.01 * np.eye(4)[None])
    flows_of(FAMILIES["gev"], known, np.array([100.0]), [0.5])


def _large_network() -> None:
    ones = as_singles(np.ones((1, 1)), WIDTH, WIDTH)
    explained(ones, ones[:SITES])


def _suspects() -> None:
    area = np.geomspace(10, 1000, 40)
    rfa.LogLinear().fit(area, area**0.7 * np.where(np.arange(40) == 9, 35.0, 1.0))


def _intervals(method: str, **options: Any) -> None:
    rfa.at_site(_network().peaks, [100], method, level=0.9, expected=True, **options)


def _over_threshold(sample: np.ndarray) -> None:
    days = {"date": pd.date_range("2000", periods=400), "flow": np.resize(sample, 400)}
    rfa.peaks_over_threshold(pd.DataFrame(days), rate=9, estimator="ml")


def _with_history(sample: np.ndarray) -> None:
    peaks = pd.DataFrame({"year": 2000 + np.arange(sample.size), "peak": sample})
    seen = {"first_year": 1900, "last_year": 1999, "lower": sample.max()}
    rfa.at_site(peaks, [100], estimator="ml", thresholds=seen, expected=True, resamples=50)


def _regions() -> None:
    peaks = _network().peaks
    rfa.ratio_diagram(rfa.lmoments(peaks))
    rfa.lmoments(peaks, estimator="plotting")
    rfa.growth_curve(peaks, "lp3", simulations=100).table([100])


def _additive_updates() -> None:
    x = np.arange(1.0, 201.0)  # a smaller network is refitted instead
    rfa.jackknife(rfa.Additive(0.5), x, x * (2.0 + np.sin(x)))


def _studies(sample: np.ndarray) -> None:
    parents = [rfa.fit(sample), rfa.Mixture([rfa.fit(sample), sample])]
    rfa.simulate(parents, 20, "gev", 100, replicates=2)
    rfa.draw(sample, 20)


def _model(name: str) -> None:
    network = _network()
    flows = rfa.at_site(network.peaks, [10, 100])
    data = network.sites, flows[["Q10", "Q100"]], flows["years"]
    kind: Any = model_class(name)
    for arguments in [{}, *_VARIANTS.get(name, [])]:
        model = kind(coords=COORDS, **arguments)
        model.fit(*data, peaks=network.peaks).estimate(network.targets)
        model.summary()
        target = network.targets.iloc[:1]
        if model.needs.curves:
            dry = network.peaks["peak"].mask(network.peaks["year"] % 9 == 0, 0.0)
            model.fit(network.sites, peaks=network.peaks.assign(peak=dry)).gauged()
        if "station_weights" in model.offers:
            model.station_weights(target)
        if "compare_with_linear" in model.offers:
            model.compare_with_linear(target)
        if "pooling_group" in model.offers:
            model.pooling_group(target)
