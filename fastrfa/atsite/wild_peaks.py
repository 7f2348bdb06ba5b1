"""Peaks so far from the rest of their record that a slip is likelier than a flood."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastrfa.data.notes import Note, Notes
from fastrfa.data.records import Records
from fastrfa.data.selection import REJECTED
from fastrfa_kernels.atsite.runs import SHORTEST, runs_apart
from fastrfa_kernels.atsite.samples import sorted_samples
from fastrfa_kernels.jit import Bools, Floats, Ints
from fastrfa_kernels.suspects import top_gaps

# A gap between ranked peaks: the least ratio, and the least number of standard deviations of the
# logs below it. Deserts have real gaps of 15 times, so either pair must be passed.
_ODD = (3.0, 4.0), (20.0, 0.0)
_UNBELIEVABLE = (8.0, 8.0), (20.0, 0.0)
_MOST, _FEWEST_BELOW = 3, 4
_STEADY_SPREAD = 0.25  # a few like peaks do not show that a river varies less than this
# A run of years: the least gap to the rest, and a pair as above for the two geometric means.
_RUN_GAP, _ODD_RUN, _UNBELIEVABLE_RUN = 1.5, (6.0, 3.0), (20.0, 6.0)
_STRAY = 2.0  # a covariate's gap, over the range of the rest


class WildPeak(NamedTuple):
    row: int
    year: int | None
    flow: float
    ratio: float  # to the largest peak that is not wild; for a run, of the geometric means
    unbelievable: bool
    last_year: int | None = None  # of a run

    def __str__(self) -> str:
        if self.last_year is not None:
            size = f"{self.ratio:,.0f} times" if self.ratio > 1 else f"1/{1 / self.ratio:,.0f} of"
            return f"the peaks of {self.year} to {self.last_year} are about {size} the others"
        when = "" if self.year is None else f" in {self.year}"
        return f"the peak of {self.flow:,.6g}{when} is {self.ratio:,.0f} times the next largest"

    @property
    def note(self) -> Note:
        """It names no flow, so that notes are few however many the stations."""
        which = "a peak is" if self.year is None else f"the peak of {self.year} is"
        if self.last_year is None:
            return Note("wild_peak", f"{which} far above all the others: check it")
        which, side = f"{self.year} to {self.last_year}", "above" if self.ratio > 1 else "below"
        return Note("wild_run", f"the peaks of {which} are far {side} the others: check the units")


def wild_peaks(records: Records) -> Iterator[WildPeak]:
    """Each record's run of years far above or below the rest, or up to three peaks far above.

    Historic floods and intervals are checked too, at the stations whose thresholds let them count.
    """
    runs = {run.row: run for run in _runs(records)}
    yield from runs.values()
    years = records.years
    for row in np.flatnonzero(
        top_gaps(records.values, records.offsets, _ODD[0][0]) >= _ODD[0][0]
    ).tolist():
        if row not in runs or runs[row].ratio < 1.0:
            for place, times, sure in _above(records.sample(row), _MOST):
                entry = records.offsets[row] + place
                yield WildPeak(row, _year(years, entry), records.values[entry], times, sure)
    if (others := records.others) is None or records.thresholds is None:
        return
    for row in np.flatnonzero((others.counts > 0) & (records.thresholds.counts > 0)).tolist():
        entries = np.arange(*others.offsets[row : row + 2])
        gauged = records.sample(row)
        larger = others.lower[entries] > gauged.max(initial=0.0)
        entries = entries[larger & (others.status[entries] != REJECTED)]
        # They are on record because they were great, so they are never past belief.
        for place, times, _ in _above(np.append(others.lower[entries], gauged), entries.size):
            entry = entries[place]
            yield WildPeak(row, _year(others.years, entry), others.lower[entry], times, False)


def _year(years: Floats | None, entry: int) -> int | None:
    return None if years is None or np.isnan(years[entry]) else int(years[entry])


def _above(peaks: Floats, most: int) -> Iterator[tuple[int, float, bool]]:
    """Of those above the lowest wide gap near the top: the place, ratio, and if past belief."""
    order = np.argsort(-peaks, kind="stable")[: np.count_nonzero(peaks > 0)]
    ranked = peaks[order]
    top = ranked[: most + 1].tolist()
    for count in range(min(most, len(order) - _FEWEST_BELOW), 0, -1):
        ratio = top[count - 1] / top[count]
        if ratio < _ODD[0][0]:
            continue
        logs = np.log(ranked[count:])
        logs -= logs.sum() / logs.size
        score = math.log(ratio) / max(math.sqrt(logs @ logs / logs.size), _STEADY_SPREAD)
        if any(ratio >= least and score >= far for least, far in _ODD):
            for place in order[:count].tolist():
                times = peaks[place] / top[count]
                yield place, times, any(times >= r and score >= far for r, far in _UNBELIEVABLE)
            return


def _runs(records: Records) -> Iterator[WildPeak]:
    if records.years is None:  # the peaks may have been sorted
        return
    found = runs_apart(records.values, records.offsets, _RUN_GAP, _ODD_RUN[0])
    for row in np.flatnonzero(found[:, 1]).tolist():
        peaks, (start, stop) = records.sample(row), found[row].tolist()
        parts = peaks[start:stop], np.append(peaks[:start], peaks[stop:])
        run, rest = (np.log(part[part > 0.0]) for part in parts)
        first, last = (_year(records.years, records.offsets[row] + i) for i in (start, stop - 1))
        if min(run.size, rest.size) < SHORTEST or first is None or last is None:
            continue
        step = run.mean() - rest.mean()
        spread = math.sqrt((run.size * run.var() + rest.size * rest.var()) / (run.size + rest.size))
        times, score = math.exp(abs(step)), abs(step) / max(spread, _STEADY_SPREAD)
        odd, sure = (times >= r and score >= far for r, far in (_ODD_RUN, _UNBELIEVABLE_RUN))
        if odd:
            yield WildPeak(row, first, math.exp(run.mean()), math.exp(step), sure, last)


def wild_peak_notes(records: Records) -> Notes:
    """A note for each year, or run of years, that is wild at some station."""
    notes: Notes = {}
    for peak in wild_peaks(records):
        if (note := peak.note) not in notes:
            notes[note] = np.zeros(len(records), dtype=bool)
        notes[note][peak.row] = True
    return notes


def stray_value_notes(name: str, values: Floats, counts: Ints, fitted: Bools) -> Notes:
    """Where up to three values of a covariate are so far from the rest that they set the trend."""
    offsets = np.append(0, counts.cumsum())
    ascending = sorted_samples(np.nan_to_num(values), offsets)
    rows, stray = np.flatnonzero(fitted & (counts > 2 * _MOST)), np.zeros_like(fitted)
    ends = offsets[rows, None], offsets[rows + 1, None] - 1
    for step, (near, far) in ((1, ends), (-1, ends[::-1])):
        outer = ascending[near + step * np.arange(_MOST + 1)]
        rest = np.abs(ascending[far] - outer[:, 1:])
        stray[rows] |= (np.abs(np.diff(outer)) > _STRAY * rest).any(axis=1)
    text = f"a peak's {name} is far from all the others, and sets the trend: check it"
    return {Note("stray_covariate", text): stray} if stray.any() else {}
