"""What a study compares: at-site methods, regional models, and the user's own functions.

Each returns its estimates, stacked on their lower and upper bounds if it has any, and counts what
went wrong in ``notes``.
"""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fastrfa.atsite.annual import fit_stations
from fastrfa.atsite.base import even_offsets
from fastrfa.atsite.intervals import BOOTSTRAP, interval_of
from fastrfa.atsite.methods import choose_method, given_options
from fastrfa.atsite.own import OWN_COST, ask, brief
from fastrfa.atsite.resampling import bootstrap_stations
from fastrfa.data.periods import non_exceedance
from fastrfa.data.records import Records
from fastrfa.errors import InputError
from fastrfa.models.registry import model_class
from fastrfa.simulation.gauged import Gauged
from fastrfa.simulation.parents import shuffled
from fastrfa_kernels.jit import Floats, Ints


class Question(NamedTuple):
    """What every estimator of a study is asked."""

    periods: Floats
    level: float | None
    resamples: int
    seed: int


class Samples(NamedTuple):
    start: int  # the first replicate
    size: int
    values: Floats
    origins: Ints | None


class AtSiteMethod:
    """One of the library's methods, on the path that real stations take."""

    _tag = "AtSiteMethod"

    def __init__(self, method: str, estimator: str | None = None, **options: Any) -> None:
        self.options, self.interval = dict(options), options.pop("interval", None)
        self.method = choose_method(method, estimator, **options)
        interval_of(self.method, self.interval)

    def _recipe(self) -> list[Any]:
        given = sorted(given_options(self.options).items())
        return [self.method.name, self.method.estimator, given]

    def cost(self, size: int, question: Question) -> float:
        fit = self.method.cost(size)
        if question.level is None:
            return fit
        resampled = interval_of(self.method, self.interval) == BOOTSTRAP
        return 2e-4 + question.resamples * fit if resampled else 5e-5 + 100 * fit

    def __call__(self, samples: Samples, question: Question, notes: Counter[str]) -> Floats:
        start, size, values, origins = samples
        count, probabilities = values.size // size, non_exceedance(question.periods)
        offsets = even_offsets(count, size)
        flows, status = self.method.quantiles(values, offsets, probabilities, origins)
        for code, times in enumerate(np.bincount(status).tolist()):
            if code and times:
                notes[self.method.explain(code).text] += times
        if question.level is None:
            return flows[None]
        if (kind := interval_of(self.method, self.interval)) != BOOTSTRAP:
            records = Records(offsets, pd.RangeIndex(count), values)
            periods, level, resamples, seed = question
            how: dict[str, Any] = {"level": level, "resamples": resamples, "seed": seed}
            found = fit_stations(records, periods, self.method, min_years=1, interval=kind, **how)
            parts = found.estimates.parts()
            return np.stack([flows, parts["lower"], parts["upper"]])
        bounds, keys = np.column_stack([offsets[:-1], offsets[1:]]), np.arange(start, start + count)
        plan = self.method, probabilities, question.resamples, question.level, question.seed
        spread, failures = bootstrap_stations(0, count, values, bounds, keys, *plan)
        if some := int(np.count_nonzero(failures)):
            notes["some resamples failed, and are left out of the interval"] += some
        return np.stack([flows, spread[:, 0], spread[:, 1]])


@dataclass
class AtSiteFunction:
    """``function(peaks, return_periods)`` gives flows, or (flows, lower, upper)."""

    function: Callable[..., Any]
    _tag = "AtSiteFunction"

    def _recipe(self) -> list[Any]:
        return [("function", self.function)]

    def cost(self, size: int, question: Question) -> float:
        return OWN_COST

    def __call__(self, samples: Samples, question: Question, notes: Counter[str]) -> Floats:
        rows = shuffled(samples.values, samples.start, samples.size, question.seed)
        found = [_ask(self.function, notes, question.periods, None, row) for row in rows]
        return np.stack(found, axis=1)


@dataclass
class RegionalModel:
    """A model, fitted to the gauged sites' at-site flows and asked for those of the targets."""

    model: Any
    _tag = "RegionalModel"

    def _recipe(self) -> list[Any]:
        return [("model", self.model)]

    def __call__(self, gauged: Gauged, asked: Question, notes: Counter[str]) -> Floats:
        try:
            return gauged.estimates(self.model, asked.level)
        except InputError as error:
            notes[brief(error)] += 1
            return np.full((1, len(gauged.network.targets), asked.periods.size), np.nan)


@dataclass
class RegionalFunction:
    """``function(peaks, sites, targets, return_periods)`` gives a row of flows for each target."""

    function: Callable[..., Any]
    _tag = "RegionalFunction"

    def _recipe(self) -> list[Any]:
        return [("function", self.function)]

    def __call__(self, gauged: Gauged, asked: Question, notes: Counter[str]) -> Floats:
        network = gauged.network
        given = (part.copy() for part in (network.peaks, network.sites, network.targets))
        return _ask(self.function, notes, asked.periods, network.targets.index, *given)


def at_site_estimator(given: Any) -> AtSiteMethod | AtSiteFunction:
    """From a method's name, a table of its name and options, or a function."""
    if isinstance(given, str):
        return AtSiteMethod(given)
    if isinstance(given, Mapping) and "method" in given:
        return AtSiteMethod(**given)
    if callable(given) and not isinstance(given, type):
        return AtSiteFunction(given)
    raise InputError(
        "for samples, give a method such as 'gev' or {'method': 'lp3', 'estimator': 'moments'}, "
        f"or a function; not {given!r:.80}. A model needs a SimulatedRegion as its parent"
    )


def regional_estimator(given: Any) -> RegionalModel | RegionalFunction:
    """From a model, its name, a table of its name and arguments, or a function."""
    from fastrfa.models.base import Model

    if isinstance(given, str):
        given = {"model": given}
    if isinstance(given, Mapping) and "model" in given:
        arguments = dict(given)
        kind: Any = model_class(arguments.pop("model"))
        given = kind().set_params(**arguments)
    if isinstance(given, Model):
        return RegionalModel(given.clone())
    if callable(given) and not isinstance(given, type):
        return RegionalFunction(given)
    raise InputError(
        "for networks, give a model such as rfa.GAM(), 'gam' or {'model': 'gam', 'k': 5}, "
        f"or a function; not {given!r:.80}"
    )


def _ask(function: Callable[..., Any], notes: Counter[str], *arguments: Any) -> Floats:
    found, refusal = ask(function, *arguments)
    if refusal:
        notes[refusal] += 1
    return found
