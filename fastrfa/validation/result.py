"""What a validation found."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from fastrfa.data.encoding import Encoding, Rows
from fastrfa.data.estimates import FlowEstimates
from fastrfa.data.notes import note_column
from fastrfa.data.sites import Stations
from fastrfa.errors import counted
from fastrfa.models.base import Model
from fastrfa.scoring.scores import interval_scores, scores
from fastrfa.summary import Summarised, Summary
from fastrfa_kernels.jit import Bools, Floats, Ints


@dataclass(frozen=True, repr=False, eq=False)
class Validation(Summarised):
    """Each station's estimate from a fit that did not see it, and the scores of those estimates.

    Stations that could not be used have NaN. The bounds are for a station's own flow, so they allow
    for the sampling error of its record.

    Attributes:
        kind: "jackknife" or "nested".
        level: the probability of the intervals.
        model: the jackknife's model, fitted on all stations. None if nested.
    """

    kind: str  # "jackknife" or "nested"
    level: float | None
    model: Model | None
    _encoding: Encoding
    _stations: Stations  # those that could be used; the arrays below have a row for each
    _rows: Rows
    _fold_of: Ints
    _estimates: FlowEstimates
    _bounded: Callable[[], FlowEstimates] | None = None  # where the bounds wait until asked for

    @cached_property
    def predictions(self) -> Any:
        """Each station's estimate from the others, shaped and labelled like Q."""
        return self._like_q(self._estimates.flows)

    @cached_property
    def observed(self) -> Any:
        """The stations' own flows, like ``predictions``."""
        return self._like_q(self._stations.observed)

    @cached_property
    def lower(self) -> Any:
        """The lower bounds, like ``predictions``; None without a ``level``."""
        return self._bounds and self._like_q(self._bounds[0])

    @cached_property
    def upper(self) -> Any:
        """The upper bounds, likewise."""
        return self._bounds and self._like_q(self._bounds[1])

    @cached_property
    def folds(self) -> pd.Series:
        """Each station's fold, or -1 if it could not be used."""
        return pd.Series(self._rows.spread(self._fold_of, -1), self._rows.index, name="fold")

    @cached_property
    def notes(self) -> pd.Series:
        """By station: what to know about its estimate, or why it has none."""
        column = note_column(self._rows.notes(self._estimates.notes), len(self._rows.index))
        return pd.Series(column, self._rows.index, name="note")

    @cached_property
    def scores(self) -> pd.DataFrame:
        """The scores, a row a flow. An error is the station's own flow less the estimate.

        A jackknife has no coverage or width: its intervals were set by the same errors.

        Returns:
            The count of stations; rmse, bias and r2 of the flows; rmse_log, bias_log and r2_log of
            their natural logs, and rmse_log10; in percent, the relative errors rrmse and rbias, ise
            (Gingras's integral error of the logs) and the intervals' coverage; and width, the
            median ratio of upper to lower bound.
        """
        flows = pd.Index(self._stations.flows, name="flow")
        if self._scored.all():
            return pd.DataFrame(self._scores(np.s_[:, :]), flows)
        by_flow = [self._scores(np.s_[rows, j : j + 1]) for j, rows in enumerate(self._scored.T)]
        return pd.concat(map(pd.DataFrame, by_flow)).set_axis(flows)

    @cached_property
    def _scored(self) -> Bools:
        """By usable station and flow: whether it counts in the scores.

        A model of curves also uses records too short for flows of their own, and rivers that run
        dry. A flow that is missing or zero has no error on a log scale.
        """
        return ~np.isnan(self._stations.y) & (self._estimates.flows != 0)

    def summary(self) -> Summary:
        """The kind of validation, and its scores."""
        folds = counted(len(np.unique(self._fold_of)), "fold")
        title = "Jackknife, tuned once" if self.kind == "jackknife" else f"{folds}, tuned in each"
        return Summary(title, {"Scores": self.scores})

    @cached_property
    def _bounds(self) -> tuple[Floats, Floats] | None:
        found = self._bounded() if self._bounded else self._estimates
        return None if found.lower is None or found.upper is None else (found.lower, found.upper)

    def _scores(self, cells: Any) -> dict[str, Any]:
        bounds = self._bounds if self.kind == "nested" else None
        parts = [
            part[cells]
            for part in (self._stations.observed, self._estimates.flows, *(bounds or ()))
        ]
        count = len(parts[0])
        observed, flows, *ends = parts if count else np.full((len(parts), 1, 1), np.nan)
        found = scores(observed, flows)
        if ends:
            with np.errstate(divide="ignore"):  # a lower bound of zero
                found |= interval_scores(observed, *ends)
        return {"stations": count, **(found if count else dict.fromkeys(found, observed[0]))}

    def _like_q(self, flows: Floats) -> Any:
        return self._encoding.like_q(flows, self._rows)
