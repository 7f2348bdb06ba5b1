"""Compiles every kernel ahead, by using each method and model once on a small simulated network."""

import logging
import os
import time
from collections.abc import Callable, Iterator, Sequence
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
from fastrfa.models.registry import MODELS, model_class
from fastrfa.runtime.compiling import compiling_ahead
from fastrfa.simulation.networks import COORDS, SimulatedNetwork
from fastrfa_kernels.hierarchical.variance import SITES, WIDTH, explained
from fastrfa_kernels.singles import as_singles
from fastrfa_kernels.storage import folders

# The options that reach kernels which a model's defaults do not.
_VARIANTS: dict[str, list[dict[str, Any]]] = {
    "hierarchical": [{"distribution": "ln3"}],
    "loglinear": [{"select": "subsets"}],
    "roi": [{"taper": True}],
    "kernel": [{"criterion": "density"}],
}


def warm_up() -> str:
    """Compile what is not compiled yet, and return the folder that keeps it."""
    folder = folders()[1]
    if folder is None:
        raise InputError("no folder can keep compiled code: set NUMBA_CACHE_DIR to a writable one")
    names = [name for name, _ in _steps()]
    with compiling_ahead(names):
        run_steps(names)
    return os.fspath(folder)


def run_steps(names: Sequence[str]) -> None:
    """Some steps of the warm-up, in the order given."""
    steps = dict(_steps())
    with silenced(), rfa.options(executor=None, progress=False):
        for name in names:
            began = time.perf_counter()
            steps[name]()
            logging.getLogger("fastrfa").info("%-18s %5.1f s", name, time.perf_counter() - began)


@cache
def _network() -> SimulatedNetwork:
    return rfa.SimulatedRegion(correlation=0.3, targets=3).draw(40)


def _steps() -> Iterator[tuple[str, Callable[[], object]]]:
    sample = np.random.default_rng(0).gumbel(100.0, 30.0, 40)
    for method in METHODS:
        yield method, partial(_method, method, sample)
    yield "stations", partial(_stations, sample)
    yield "regions", _regions
    yield "long tables", partial(csv_text, pd.DataFrame(np.ones((10_000, 2))))
    yield "large networks", _large_network
    yield "suspects", _suspects
    yield "studies", partial(_studies, sample)
    yield "additive updates", _additive_updates
    for name in MODELS:
        yield f"model {name}", partial(_model, name)


def _method(method: str, sample: np.ndarray) -> None:
    for estimator in FAMILIES[method].estimators if method in FAMILIES else [None]:
        rfa.bootstrap(sample, [100], method, estimator=estimator, resamples=2)
    with suppress(InputError):  # some distributions do not fit this sample
        curve = rfa.fit(sample, method)
        curve.cdf(sample[:1])
        if isinstance(curve, KernelCurve | LocpolyCurve):
            curve.criterion()


def _large_network() -> None:
    ones = as_singles(np.ones((1, 1)), WIDTH, WIDTH)
    explained(ones, ones[:SITES])


def _suspects() -> None:
    area = np.geomspace(10, 1000, 40)
    rfa.LogLinear().fit(area, area**0.7 * np.where(np.arange(40) == 9, 35.0, 1.0))


def _stations(sample: np.ndarray) -> None:
    peaks = _network().peaks
    rfa.fit(sample, "gev", k=-0.1)
    rfa.at_site(sample, [100], estimator="ml", level=0.9)
    rfa.at_site(peaks, [100], level=0.9, expected=True, resamples=2)
    _over_threshold(sample)
    _with_history(sample)
    rfa.screen(sample)
    rfa.at_site(peaks, [100], "b17c", level=0.9, expected=True)
    rfa.density_shape(sample, resamples=2)
    rfa.lmoments(peaks, estimator="plotting")
    rfa.LocalPolynomial().fit(np.arange(sample.size), sample).jackknife()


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
