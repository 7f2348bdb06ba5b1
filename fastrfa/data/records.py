"""Every station's floods, checked once, in the ragged arrays that the kernels take."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fastrfa.data.matching import match_sites, site_index
from fastrfa.data.notes import FAULT, Note, Notes, applying, merged, note_column
from fastrfa.errors import listing, warn
from fastrfa.tags import stored
from fastrfa_kernels.jit import Floats, Ints

Days = NDArray[np.datetime64]

MIN_YEARS = 10  # the shortest record that is analysed by itself, by default
_LONGEST_RECORD = 500  # years; beyond any gauge's


def short_note(min_years: int) -> Note:
    return Note("short_record", f"short record (fewer than {min_years} years)", FAULT)


def wild_lengths(years: Floats) -> dict[int, str]:
    """By position: what is wrong with record lengths that seem to be codes or calendar years.

    Weights of other kinds may be as large, but are not cut off from the rest by such a gap.

    >>> list(wild_lengths(np.array([30, 1977, 112, 9999]))), wild_lengths(np.array([90, 400, 800]))
    ([1, 3], {})
    """
    if not (wild := years > _LONGEST_RECORD).any():
        return {}
    longest = years[years <= _LONGEST_RECORD].max(initial=0)
    if not 0 < 3 * longest < years[wild].min():
        return {}
    rest = f"and the others' are {longest:g} at most: is it a code or a year?"
    return {
        row: f"its record length is {years[row]:g}, {rest}" for row in wild.nonzero()[0].tolist()
    }


def warn_of_lengths(years: Floats, sites: pd.Index) -> None:
    """Name the ``wild_lengths`` of a table that no review of stations will see."""
    if wild := [f"{sites[row]} ({why})" for row, why in wild_lengths(years).items()]:
        warn(f"Suspect, but kept: {listing(wild, 5)}")


@dataclass(frozen=True, eq=False)
class Ragged:
    """Arrays of one length, of which station i has the part ``offsets[i]:offsets[i + 1]``."""

    offsets: Ints

    def __len__(self) -> int:
        return self.offsets.size - 1

    @property
    def counts(self) -> Ints:
        """How many entries each station has."""
        return self.offsets[1:] - self.offsets[:-1]

    @property
    def stations(self) -> Ints:
        """The station of each entry."""
        return np.repeat(np.arange(len(self)), self.counts)

    def _taken(self, rows: Ints, **others: Any) -> Self:
        """The stations at some positions, with no entries for a position of -1."""
        counts = np.append(self.counts, 0)[rows]
        offsets = np.append(0, counts.cumsum())
        entries = np.repeat(self.offsets[rows] - offsets[:-1], counts) + np.arange(offsets[-1])
        parts: dict[str, Any] = {
            name: part._taken(rows) if isinstance(part, Ragged) else part[entries]
            for name, part in vars(self).items()
            if part is not None and name not in ("offsets", *others)
        }
        return replace(self, offsets=offsets, **parts, **others)


@stored("floods")
@dataclass(frozen=True, eq=False)
class Floods(Ragged):
    """Floods that are not exact systematic peaks. Each lies from ``lower`` to ``upper``."""

    years: Floats | None
    dates: Days | None
    lower: Floats
    upper: Floats  # equal to ``lower`` if the flow is exact, and infinite if it has no bound
    status: NDArray[np.int8]  # a place in ``selection.STATUSES``


@stored("thresholds")
@dataclass(frozen=True, eq=False)
class Thresholds(Ragged):
    """Perception thresholds: in each period, a flood from ``lower`` to ``upper`` would be known."""

    first_year: Ints
    last_year: Ints
    lower: Floats
    upper: Floats


@stored("records")
@dataclass(frozen=True, eq=False, repr=False)
class Records(Ragged):
    """A network's floods. ``fastrfa.io.records.as_records`` makes one from anything.

    ``values`` are the systematic peaks, in order of year where years are known. An unknown year is
    NaN and an unknown date NaT; either array is None if all are unknown. A censored peak is among
    them at its stated flow, since leaving out the largest or smallest floods would bias a fit
    more, and among ``others`` as its interval. ``history.history_of`` counts each flood once.
    """

    sites: pd.Index
    values: Floats
    years: Floats | None = None
    dates: Days | None = None
    others: Floods | None = None  # historic and rejected peaks, and intervals
    thresholds: Thresholds | None = None
    exposure: Floats | None = None  # each station's years of watch, if not one for each peak
    notes: Notes = field(default_factory=dict)  # on what was left out or set aside
    units: str | None = None
    inexact: NDArray[np.bool_] | None = None  # which of ``values`` stand for an interval

    def __repr__(self) -> str:
        return f"<Records: {self.values.size:,} systematic peaks at {len(self):,} stations>"

    def sample(self, row: int) -> Floats:
        """One station's ``values``."""
        return self.values[self.offsets[row] : self.offsets[row + 1]]

    def take(self, rows: Any) -> Self:
        """Some stations: a mask, positions or a slice."""
        rows = np.arange(len(self))[rows]
        return self._at(rows, self.sites[rows])

    def aligned(self, sites: Any) -> Self:
        """A record for each of these sites, empty where it has none. See ``match_sites``."""
        sites = site_index(sites)
        return self._at(match_sites(sites, self.sites), sites)

    def table(self, columns: dict[str, Any], notes: Notes) -> pd.DataFrame:
        """Results by site, between the record length and the note."""
        note = note_column(merged(self.notes, notes), len(self))
        columns = {"years": self.counts, **columns, "note": note}
        table = pd.DataFrame(columns, self.sites, copy=False)
        if self.units:
            table.attrs["units"] = self.units
        return table

    def _at(self, rows: Ints, sites: pd.Index) -> Self:
        notes = applying({note: np.append(mask, False)[rows] for note, mask in self.notes.items()})
        exposure = None if self.exposure is None else np.append(self.exposure, 0.0)[rows]
        return self._taken(rows, sites=sites, exposure=exposure, notes=notes, units=self.units)


def only_flows(table: pd.DataFrame) -> pd.DataFrame:
    """A table by station, as from ``at_site``, without its years and notes."""
    return table.drop(columns=["years", "note"], errors="ignore")
