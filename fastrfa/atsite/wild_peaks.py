"""Peaks so far above the rest of their record that a slip is likelier than a flood."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastrfa.data.notes import Note, Notes
from fastrfa.data.records import Records
from fastrfa_kernels.suspects import top_gaps

# A gap between ranked peaks: the least ratio, and the least number of standard deviations of the
# logs below it. Deserts have real gaps of 15 times, so either pair must be passed.
_ODD = (3.0, 4.0), (20.0, 0.0)
_UNBELIEVABLE = (8.0, 8.0), (20.0, 0.0)
_FEWEST_BELOW = 4
_STEADY_SPREAD = 0.25  # a few like peaks do not show that a river varies less than this


class WildPeak(NamedTuple):
    row: int
    year: int | None
    flow: float
    ratio: float  # to the largest peak that is not wild
    unbelievable: bool

    def __str__(self) -> str:
        when = "" if self.year is None else f" in {self.year}"
        return f"the peak of {self.flow:,.6g}{when} is {self.ratio:,.0f} times the next largest"


def wild_peaks(records: Records) -> Iterator[WildPeak]:
    """Up to three peaks of each record that stand far above all its others."""
    gaps = top_gaps(records.values, records.offsets)
    for row in np.flatnonzero(gaps >= _ODD[0][0]).tolist():
        peaks = records.sample(row)
        order = np.argsort(-peaks, kind="stable")[: np.count_nonzero(peaks > 0)]
        ranked = peaks[order]
        top = ranked[:4].tolist()
        for count in range(min(3, len(order) - _FEWEST_BELOW), 0, -1):
            ratio = top[count - 1] / top[count]
            if ratio < _ODD[0][0]:
                continue
            logs = np.log(ranked[count:])
            logs -= logs.sum() / logs.size
            score = math.log(ratio) / max(math.sqrt(logs @ logs / logs.size), _STEADY_SPREAD)
            if any(ratio >= least and score >= far for least, far in _ODD):
                for place in order[:count]:
                    entry, times = records.offsets[row] + place, peaks[place] / ranked[count]
                    year = np.nan if records.years is None else records.years[entry]
                    sure = any(times >= least and score >= far for least, far in _UNBELIEVABLE)
                    yield WildPeak(
                        row, None if np.isnan(year) else int(year), peaks[place], times, sure
                    )
                break


def wild_peak_notes(records: Records) -> Notes:
    """A note for each year that has a wild peak, so that they are few however many the stations."""
    notes: Notes = {}
    for peak in wild_peaks(records):
        which = "a peak" if peak.year is None else f"the peak of {peak.year}"
        note = Note("wild_peak", f"{which} is far above all the others: check it")
        if note not in notes:
            notes[note] = np.zeros(len(records), dtype=bool)
        notes[note][peak.row] = True
    return notes
