"""Records that drift so far that no one curve can describe them."""

from collections.abc import Iterator

import numpy as np

from fastrfa.data.records import Records
from fastrfa.suspects.suspect import Action, Suspect

_GROSS = np.log(2.5)  # the change of log flow, from the first year to the last
_SURE = 3.89  # Mann and Kendall's score that chance gives to one record in 10,000
_MOST_PEAKS = 300  # that are compared in pairs


def gross_trends(records: Records) -> Iterator[Suspect]:
    """A line through every record's logs finds the few that are worth a test of ranks."""
    if records.years is None:
        return
    used = (records.values > 0) & ~np.isnan(records.years)
    station, years, logs = records.stations[used], records.years[used], np.log(records.values[used])
    counts = np.bincount(station, minlength=len(records))
    starts = np.append(0, counts.cumsum())
    t, y = (
        v - (np.bincount(station, v, len(records)) / counts.clip(1))[station] for v in (years, logs)
    )
    tt, ty, yy = (np.bincount(station, v, len(records)) for v in (t * t, t * y, y * y))
    for row in np.flatnonzero(counts * ty**2 > 9.0 * tt * yy).tolist():
        own = slice(starts[row], starts[row + 1], 1 + counts[row] // _MOST_PEAKS)
        later, earlier = np.tril_indices(n := len(t[own]), -1)
        rises, spans = (v[own][later] - v[own][earlier] for v in (y, t))
        if abs(np.sign(rises).sum()) - 1 < _SURE * np.sqrt(n * (n - 1) * (2 * n + 5) / 18):
            continue
        first, last = years[starts[row]], years[starts[row + 1] - 1]
        if abs(change := np.median(rises / spans) * (last - first)) > _GROSS:
            why = (
                f"its floods {'rise' if change > 0 else 'fall'} by a factor of "
                f"{np.exp(abs(change)):.1f} from {first:.0f} to {last:.0f}: check for a change of "
                "rating, units or catchment"
            )
            yield Suspect(row, "trend", why, Action.NAMED)
