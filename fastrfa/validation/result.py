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
from fastrfa_kernels.jit import Floats, Ints


@dataclass(frozen=True, repr=False, eq=False)
class Validation(Summarised):
    """Each station's estimate from a fit that did not see it, and the scores of those estimates.

    ``predictions``, ``observed``, ``lower`` and ``upper`` are like Q, with NaN for stations that
    could not be used. ``model`` is the jackknife's model, fitted on all stations.
    """

    kind: str  # "jackknife" or "nested"
    level: float | None
    model: Model | None
    encoding: Encoding
    stations: Stations  # those that could be used; the arrays below have a row for each
    rows: Rows
    fold_of: Ints
    estimates: FlowEstimates
    _bounded: Callable[[], FlowEstimates] | None = None  # where the bounds wait until asked for

    @cached_property
    def predictions(self) -> Any:
        return self._like_q(self.estimates.flows)

    @cached_property
    def observed(self) -> Any:
        return self._like_q(self.stations.observed)

    @cached_property
    def lower(self) -> Any:
        return self._bounds and self._like_q(self._bounds[0])

    @cached_property
    def upper(self) -> Any:
        return self._bounds and self._like_q(self._bounds[1])

    @cached_property
    def folds(self) -> pd.Series:
        """Each station's fold, or -1 if it could not be used."""
        return pd.Series(self.rows.spread(self.fold_of, -1), self.rows.index, name="fold")

    @cached_property
    def notes(self) -> pd.Series:
        column = note_column(self.rows.notes(self.estimates.notes), len(self.rows.index))
        return pd.Series(column, self.rows.index, name="note")

    @cached_property
    def scores(self) -> pd.DataFrame:
        """A row a flow. A jackknife has no coverage: its intervals were set by the same errors."""
        found = scores(self.stations.observed, self.estimates.flows)
        if self.kind == "nested" and self._bounds:
            found |= interval_scores(self.stations.observed, *self._bounds)
        flows = pd.Index(self.stations.flows, name="flow")
        return pd.DataFrame({"stations": len(self.stations), **found}, flows)

    def summary(self) -> Summary:
        folds = counted(len(np.unique(self.fold_of)), "fold")
        title = "Jackknife, tuned once" if self.kind == "jackknife" else f"{folds}, tuned in each"
        return Summary(title, {"Scores": self.scores})

    @cached_property
    def _bounds(self) -> tuple[Floats, Floats] | None:
        found = self._bounded() if self._bounded else self.estimates
        return None if found.lower is None or found.upper is None else (found.lower, found.upper)

    def _like_q(self, flows: Floats) -> Any:
        return self.encoding.like_q(flows, self.rows)
