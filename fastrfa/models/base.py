"""What all models share. A model writes ``_fit`` and ``_predict``; the rest works from those."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd

from fastrfa.data.encoding import Encoding, Rows
from fastrfa.data.notes import Notes, any_of, note_column, warn_of
from fastrfa.data.sites import Estimate, Sites, Stations
from fastrfa.errors import InputError, check_level, counted, warn
from fastrfa.models.estimator import Estimator
from fastrfa.models.preparation import prepare
from fastrfa.models.support import Support, Surroundings, outside_range
from fastrfa.runtime.blas import single_blas_thread
from fastrfa.runtime.scheduler import gather
from fastrfa.scoring.calibration import Calibration
from fastrfa.summary import Sections, Summary
from fastrfa_kernels.jit import Floats

S = TypeVar("S", bound=Sites)

TABLE_ARGUMENTS = ("transform", "coords", "per", "return_periods")
_BLOCK = 1024  # sites to a call of _predict: fixed, so that threads change no bit of a result


class Model(Estimator, ABC):
    """A regression from catchment descriptors to flows.

    Every model takes these arguments:

    - ``transform``: "auto" is the log of a positive descriptor, the square root of one with zeros,
      and none for one with negatives. None leaves all as given; a mapping sets columns to "log",
      "sqrt" or None.
    - ``coords``: the two columns of X that are a location. Only a spatial model uses them.
    - ``per``: the column, usually area, by which flows are divided for modelling.
    - ``return_periods``: those of the flows, where names such as Q100 do not give them.
    """

    # Learned state is arrays, numbers, text, containers, tables, models and @stored dataclasses,
    # under names that start or end with an underscore. That is what `save` writes.
    _encoding: Encoding
    _stations: Stations
    _support: Support | None = None
    _calibration: Calibration | None = None
    _jackknifed: Estimate | None = None
    notes_: tuple[str, ...]

    def __init__(self, transform: Any, coords: Any, per: Any, return_periods: Any) -> None:
        self.transform = transform
        self.coords = coords
        self.per = per
        self.return_periods = return_periods

    # What a model provides.

    def _tune(self, stations: Stations) -> None:
        """Check the arguments, and choose what they leave open: spans, k, descriptors."""

    @abstractmethod
    def _fit(self, stations: Stations) -> None:
        """Fit at the chosen tuning. It also runs on shallow copies: rebind, never mutate."""

    @abstractmethod
    def _predict(self, sites: Sites) -> Estimate:
        """Finite estimates for one block of sites."""

    @abstractmethod
    def _describe(self) -> Sections:
        """The model's own part of the summary."""

    def _predict_without_spread(self, sites: Sites) -> Estimate:
        """The same estimates. Override where the spread costs time."""
        return self._predict(sites)

    def _leave_one_out(self) -> Estimate:
        """Each station's estimate from all the others, at fixed tuning. Override for speed."""
        count = len(self._stations)
        return Estimate.joined(gather(_refit_without, count, self, cost=0.02, label="jackknife"))

    def _is_spatial(self) -> bool:
        """Whether the model uses ``coords``."""
        return False

    def _label_columns(self) -> tuple[str, ...]:
        """Columns of X that hold labels, not descriptors. They arrive in ``Sites.extra``."""
        return ()

    def _selected(self) -> list[list[int]]:
        """By flow: the columns of the descriptors that it uses. At targets, others may be NaN."""
        return [list(range(len(self._stations.names)))] * len(self._stations.flows)

    # What users call.

    @single_blas_thread()
    def fit(self, X: Any, Q: Any, sample_weight: Any = None, *, peaks: Any = None) -> Self:
        """Tune and fit on descriptors ``X`` and flows ``Q``, with record lengths as weights.

        Stations with a missing or impossible value are left out, with a warning. ``peaks`` are for
        the models that pool annual peaks.
        """
        self._forget()
        encoding, stations, _ = prepare(self, X, Q, sample_weight, peaks)
        self._learn(stations)
        self._encoding = encoding
        if self.notes_:
            warn(f"{type(self).__name__}: {'; '.join(self.notes_)}")
        return self

    def predict(self, X: Any) -> Any:
        """Median flows at the sites of ``X``, shaped and labelled like Q."""
        sites, rows = self._targets(X)
        estimate = self._estimate(sites, spread=False)
        flows, sorting = self._encoding.flows(estimate.logs, sites)
        notes = self._outside_range(sites) | estimate.notes | sorting
        warn_of(rows.notes(notes), rows.index, "Check these estimates")
        return self._like_q(flows, rows)

    def predict_interval(self, X: Any, level: float = 0.9) -> tuple[Any, Any]:
        """Lower and upper flows, calibrated on left-out stations and wider where data are thin."""
        sites, rows = self._targets(X)
        _, lower, upper, notes = self._assess(sites, self._encoding, check_level(level))
        warn_of(rows.notes(notes), rows.index, "Check these intervals")
        return self._like_q(lower, rows), self._like_q(upper, rows)

    def estimate(self, X: Any, level: float = 0.9) -> pd.DataFrame:
        """One table by site: Q100, Q100_lower and Q100_upper for each flow, and a note."""
        sites, rows = self._targets(X)
        *flows, notes = self._assess(sites, self._encoding, check_level(level))
        table: dict[str, np.ndarray] = {
            name + suffix: rows.spread(values[:, j])
            for j, name in enumerate(self._stations.flows)
            for suffix, values in zip(("", "_lower", "_upper"), flows, strict=True)
        }
        table["note"] = note_column(rows.notes(notes), len(rows.index))
        return self._encoding.layout.with_units(pd.DataFrame(table, rows.index))

    @single_blas_thread()
    def diagnose(self, X: Any) -> pd.DataFrame:
        """How well the gauged data support each site.

        ``support`` is the kernel mass, about the number of similar stations. ``distance`` is to
        the most similar one, in standard deviations. ``supported`` is False beyond the gauged
        range, in a gap between stations, and where no estimate can be made.
        """
        sites, rows = self._targets(X)
        estimate = self._estimate(sites, spread=False)
        around = self._around(sites)
        flows, sorting = self._encoding.flows(estimate.logs, sites)
        notes = around.notes | estimate.notes | sorting
        supported = ~any_of(around.notes, len(sites)) & ~np.isnan(flows[:, 0])
        table = {
            "support": rows.spread(around.mass),
            "distance": rows.spread(around.distance),
            "supported": rows.spread(supported, False),
            "note": note_column(rows.notes(notes), len(rows.index)),
        }
        return pd.DataFrame(table, rows.index)

    @single_blas_thread()
    def summary(self) -> Summary:
        """The data, equation, tuning and diagnostics, for a report."""
        encoding, stations = self._fitted(), self._stations
        data = [
            f"{counted(len(stations), 'station')}, "
            + ("weighted by record length" if stations.has_years else "weighted equally"),
            f"Flows: {', '.join(stations.flows)}"
            + (f" in {encoding.layout.units}" if encoding.layout.units else "")
            + (f", divided by {encoding.per}" if encoding.per else ""),
            "Descriptors: "
            + ", ".join(k if v == "none" else f"{v}({k})" for k, v in encoding.transforms.items()),
        ]
        if encoding.projection:
            data.append(f"Location: {', '.join(encoding.projection.columns)}")
        sections = {"Data": "\n".join(data), **self._describe(), "Notes": "\n".join(self.notes_)}
        return Summary(type(self).__name__, sections)

    @property
    def transforms_(self) -> dict[str, str]:
        """Each descriptor's transform: "log", "sqrt" or "none"."""
        return dict(self._encoding.transforms)

    @property
    def selected_(self) -> dict[str, list[str]]:
        """The descriptors behind each flow. Targets need no others."""
        names = self._stations.names
        pairs = zip(self._stations.flows, self._selected(), strict=True)
        return {flow: [names[j] for j in columns] for flow, columns in pairs}

    def _repr_html_(self) -> str | None:
        return self.summary()._repr_html_() if hasattr(self, "_encoding") else None

    # What validation, and models made of other models, call.

    def _learn(self, stations: Stations) -> Self:
        """Tune and fit on prepared stations."""
        self._stations, self.notes_ = stations, ()
        self._tune(stations)
        self._fit(stations)
        return self

    def _refit(self, stations: Stations) -> Self:
        """A copy fitted on other stations, at this model's tuning."""
        other = copy.copy(self)
        other._stations = stations
        other._support = other._calibration = other._jackknifed = None
        other._fit(stations)
        return other

    def _refit_nearby(self, stations: Stations) -> Self:
        """A copy fitted on a neighbourhood, which may be too small for this model's tuning."""
        return self._refit(stations)

    def _note(self, text: str) -> None:
        """Record something about the fit as a whole. ``fit`` and validation warn of it once."""
        self.notes_ = tuple(dict.fromkeys([*self.notes_, text]))

    @single_blas_thread()
    def _estimate(self, sites: Sites, *, spread: bool = True) -> Estimate:
        """``_predict`` for any number of sites, in bounded memory."""
        if len(sites) == 0:
            return Estimate(np.empty((0, len(self._stations.flows))))
        predict = self._predict if spread else self._predict_without_spread
        blocks = -(-len(sites) // _BLOCK)
        if blocks == 1:
            return predict(sites)
        return Estimate.joined(
            gather(_predict_blocks, blocks, predict, sites, cost=0.1, label="sites")
        )

    @single_blas_thread()
    def _assess(
        self, sites: Sites, encoding: Encoding, level: float
    ) -> tuple[Floats, Floats, Floats, Notes]:
        """Flows, their lower and upper bounds, and every note."""
        estimate = self._estimate(sites)
        around = self._around(sites)
        margins = self._calibrated().margins(level, around.thinness, estimate.spread)
        flows, sorting = encoding.flows(estimate.logs, sites)
        lower, upper = encoding.bounds(estimate.logs, margins, sites)
        return flows, lower, upper, around.notes | estimate.notes | sorting

    @single_blas_thread()
    def _jackknife(self) -> Estimate:
        """``_leave_one_out``, worked out once."""
        if self._jackknifed is None:
            self._jackknifed = self._leave_one_out()
        return self._jackknifed

    @single_blas_thread()
    def _calibrated(self) -> Calibration:
        if self._calibration is None:
            left_out, thinness = self._jackknife(), self._gauged_support().own_thinness()
            errors = self._stations.y - left_out.logs
            self._calibration = Calibration.of(errors, thinness, left_out.spread)
        return self._calibration

    def _needed(self) -> list[int]:
        """The columns that any flow uses. Support is judged on those, so there is at least one."""
        used = sorted({j for columns in self._selected() for j in columns})
        return used or list(range(len(self._stations.names)))

    def _used(self, sites: S) -> S:
        """Sites with only the needed descriptors."""
        columns = self._needed()
        return sites if len(columns) == len(sites.names) else sites.with_descriptors(columns)

    def _outside_range(self, sites: Sites) -> Notes:
        return outside_range(self._used(sites), self._used(self._stations))

    def _around(self, sites: Sites) -> Surroundings:
        return self._gauged_support().around(self._used(sites), self._used(self._stations))

    def _gauged_support(self) -> Support:
        if self._support is None:
            self._support = Support.of(self._used(self._stations))
        return self._support

    def _fitted(self) -> Encoding:
        """The encoding of the last fit."""
        if not hasattr(self, "_encoding"):
            raise InputError(f"this {type(self).__name__} is not fitted: call fit(X, Q) first")
        return self._encoding

    def _targets(self, X: Any) -> tuple[Sites, Rows]:
        encoding, needed = self._fitted(), self._needed()
        return encoding.sites(X, [k for j, k in enumerate(encoding.transforms) if j not in needed])

    def _like_q(self, flows: Floats, rows: Rows) -> Any:
        return self._encoding.layout.like_q(rows.spread(flows), rows.index)


def _predict_blocks(
    start: int, stop: int, predict: Callable[[Sites], Estimate], sites: Sites
) -> list[Estimate]:
    blocks = (slice(block * _BLOCK, (block + 1) * _BLOCK) for block in range(start, stop))
    return [predict(sites.take(block)) for block in blocks]


def _refit_without(start: int, stop: int, model: Model) -> list[Estimate]:
    stations = model._stations
    rows = np.arange(len(stations))
    return [
        model._refit(stations.take(rows != i))._predict(stations.take([i]))
        for i in range(start, stop)
    ]
