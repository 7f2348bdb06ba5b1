"""What a model learns from some stations: arrays in, arrays out, and nothing changes afterwards."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Self, TypeVar

import numpy as np

from fastrfa.data.notes import Note, Notes, stacked, taken
from fastrfa.data.sites import Sites, Stations
from fastrfa.models.support import outside_range
from fastrfa.runtime.blas import single_blas_thread
from fastrfa.runtime.scheduler import gather
from fastrfa.tags import Stored
from fastrfa_kernels.jit import Floats

S = TypeVar("S", bound=Sites)

_BLOCK = 1024  # sites to a call of predict: fixed, so that threads change no bit of a result


@dataclass(frozen=True)
class Prediction:
    """A fit's answer for some sites, before it is put in the user's units.

    Args:
        logs: natural log flows by site and flow, less the log of ``per``, like ``stations.y``.
        notes: what to know about single sites.
        spread: like ``logs``, the model's own standard error of a new observation, if it has one.
    """

    logs: Floats
    notes: Notes = field(default_factory=dict)
    spread: Floats | None = None

    @classmethod
    def joined(cls, parts: Sequence["Prediction"]) -> "Prediction":
        """Consecutive blocks of sites as one.

        Args:
            parts: the blocks, in order.
        """
        if len(parts) == 1:
            return parts[0]
        notes = stacked([part.notes for part in parts], [len(part.logs) for part in parts])
        spreads = [part.spread for part in parts if part.spread is not None]
        logs = np.concatenate([part.logs for part in parts])
        return cls(logs, notes, np.concatenate(spreads) if spreads else None)

    def take(self, rows: Any) -> "Prediction":
        """The answer for some of the sites.

        Args:
            rows: a mask, positions or a slice.
        """
        spread = None if self.spread is None else self.spread[rows]
        return Prediction(self.logs[rows], taken(self.notes, rows), spread)


@dataclass(frozen=True, eq=False)
class Fit(Stored, ABC):
    """The base of what ``Model.learn`` returns: a frozen dataclass, whose fields are what is saved.

    They may be numbers, text, arrays, containers, tables, other fits and ``@stored`` dataclasses.

    Args:
        stations: those that it was fitted on.
        notes: what to know about the fit as a whole.
    """

    stations: Stations
    notes: tuple[Note, ...] = field(default=(), kw_only=True)

    # What a fit provides.

    @abstractmethod
    def predict(self, sites: Sites, spread: bool = True) -> Prediction:
        """Finite log flows for one block of sites.

        Args:
            sites: the places, with their transformed descriptors in ``x``.
            spread: whether the model's own standard errors are wanted.
        """

    @abstractmethod
    def refit(self, stations: Stations) -> Self:
        """A fit to other stations, at this one's tuning.

        Args:
            stations: those to fit on, such as all but one.
        """

    def _refit_nearby(self, stations: Stations) -> Self:
        """A fit to a neighbourhood, which may be too small for this one's tuning."""
        return self.refit(stations)

    def leave_one_out(self) -> Prediction:
        """Each station's estimate from all the others, at fixed tuning. Override for speed."""
        count = len(self.stations)
        return Prediction.joined(gather(_refit_without, count, self, cost=0.02, label="jackknife"))

    def for_calibration(self) -> Prediction | None:
        """Held-out estimates to calibrate intervals on, where the jackknife is too slow for it."""
        return None

    def selected(self) -> list[list[int]]:
        """By flow: the columns of the descriptors that it uses. At targets, others may be NaN."""
        return [list(range(len(self.stations.names)))] * len(self.stations.flows)

    # What follows from those.

    @single_blas_thread()
    def predict_all(self, sites: Sites, spread: bool = True) -> Prediction:
        """``predict`` for any number of sites, in bounded memory.

        Args:
            sites: the places, with their transformed descriptors in ``x``.
            spread: whether the model's own standard errors are wanted.
        """
        if len(sites) == 0:
            return Prediction(np.empty((0, len(self.stations.flows))))
        blocks = -(-len(sites) // _BLOCK)
        if blocks == 1:
            return self.predict(sites, spread)
        return Prediction.joined(
            gather(_predict_blocks, blocks, self, sites, spread, cost=0.1, label="sites")
        )

    def _used_columns(self) -> list[int]:
        """The columns that any flow uses. Support is judged on those, so there is at least one."""
        used = sorted({j for columns in self.selected() for j in columns})
        return used or list(range(len(self.stations.names)))

    def _narrowed(self, sites: S) -> S:
        """Sites or stations with only the descriptors that it uses."""
        return sites.with_descriptors(self._used_columns())

    def outside_range(self, sites: Sites) -> Notes:
        """Notes on the descriptors in use that lie beyond those of the stations.

        Args:
            sites: the places, with their transformed descriptors in ``x``.
        """
        return outside_range(self._narrowed(sites), self._narrowed(self.stations))


def _predict_blocks(
    start: int, stop: int, fit: Fit, sites: Sites, spread: bool
) -> list[Prediction]:
    blocks = (slice(block * _BLOCK, (block + 1) * _BLOCK) for block in range(start, stop))
    return [fit.predict(sites.take(block), spread) for block in blocks]


def _refit_without(start: int, stop: int, fit: Fit) -> list[Prediction]:
    stations, rows = fit.stations, np.arange(len(fit.stations))
    return [
        fit.refit(stations.take(rows != i)).predict(stations.take([i])) for i in range(start, stop)
    ]
