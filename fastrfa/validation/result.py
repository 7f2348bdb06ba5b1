"""What a validation found."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from fastrfa.data.encoding import Encoding, Rows
from fastrfa.data.notes import Notes, note_column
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
    _encoding: Encoding
    _stations: Stations
    _rows: Rows
    _folds: Ints
    _flows: Floats
    _notes: Notes
    _find_bounds: Callable[[], tuple[Floats, Floats]] | None

    @cached_property
    def predictions(self) -> Any:
        return self._like_q(self._flows)

    @cached_property
    def observed(self) -> Any:
        return self._like_q(self._observed)

    @cached_property
    def lower(self) -> Any:
        return self._bounds and self._like_q(self._bounds[0])

    @cached_property
    def upper(self) -> Any:
        return self._bounds and self._like_q(self._bounds[1])

    @cached_property
    def folds(self) -> pd.Series:
        """Each station's fold, or -1 if it could not be used."""
        return pd.Series(self._rows.spread(self._folds, -1), self._rows.index, name="fold")

    @cached_property
    def notes(self) -> pd.Series:
        column = note_column(self._rows.notes(self._notes), len(self._rows.index))
        return pd.Series(column, self._rows.index, name="note")

    @cached_property
    def scores(self) -> pd.DataFrame:
        """A row a flow. A jackknife has no coverage: its intervals were set by the same errors."""
        found = {"stations": len(self._stations), **scores(self._observed, self._flows)}
        if self.kind == "nested" and self._bounds:
            found |= interval_scores(self._observed, *self._bounds)
        return pd.DataFrame(found, pd.Index(self._stations.flows, name="flow"))

    def summary(self) -> Summary:
        folds = counted(len(np.unique(self._folds)), "fold")
        title = "Jackknife, tuned once" if self.kind == "jackknife" else f"{folds}, tuned in each"
        return Summary(title, {"Scores": self.scores})

    @cached_property
    def _bounds(self) -> tuple[Floats, Floats] | None:
        return self._find_bounds() if self._find_bounds else None

    @property
    def _observed(self) -> Floats:
        return np.exp(self._stations.y + self._stations.offset[:, None])

    def _like_q(self, flows: Floats) -> Any:
        return self._encoding.layout.like_q(self._rows.spread(flows), self._rows.index)
