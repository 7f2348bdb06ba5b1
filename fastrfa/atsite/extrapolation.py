"""Notes on the flows that a record is asked for."""

import numpy as np

from fastrfa.atsite.base import Method
from fastrfa.data.notes import DOUBT, Note, Notes
from fastrfa.data.periods import flow_name
from fastrfa_kernels.jit import Bools, Floats, Ints

_PLAUSIBLE = 5  # times the largest peak
_RULED_OUT = Note(
    "light_tail", "tail too light: the largest peak is above the curve's million-year flood"
)


def with_ceiling(method: Method, probabilities: Floats) -> Floats:
    """The probabilities, then that of the million-year flood if the method has a tail."""
    return np.concatenate([probabilities, [1.0 - 1e-6]]) if method.reach > 1 else probabilities


def flow_notes(
    method: Method, periods: Floats, years: Ints | Floats, largest: Floats, flows: Floats
) -> Notes:
    """For each record: the return periods far beyond it, and the flows that are hard to believe.

    ``flows`` has a column for each probability of ``with_ceiling``.
    """
    light = flows[:, -1] < largest
    tail = {_RULED_OUT: light} if method.reach > 1 and light.any() else {}
    flows = flows[:, : periods.size]
    beyond = (periods[:, None] > method.reach * years) & ~np.isnan(flows.T)
    if method.reach > 1:
        how = f"far beyond the record (over {method.reach:g} times its length)"
    else:
        how = f"beyond the record, which {method.name} cannot see past"
    huge = (_PLAUSIBLE * largest < flows.T) & (largest > 0.0)
    return (
        tail
        | by_flow(beyond, periods, "beyond_record", how)
        | by_flow(huge, periods, "implausible_flow", f"over {_PLAUSIBLE} times the largest peak")
        | by_flow(flows.T < 0.0, periods, "negative_flow", "below zero")
    )


def flow_names(periods: Floats) -> str:
    """Some flows, for a note.

    >>> flow_names(np.array([100.0, 50.0])), flow_names(np.array([20.0, 50.0, 100.0, 500.0]))
    ('Q50, Q100', 'Q20 to Q500')
    """
    names = [flow_name(period) for period in sorted(periods.tolist())]
    return ", ".join(names) if len(names) <= 3 else f"{names[0]} to {names[-1]}"


def by_flow(marked: Bools, periods: Floats, code: str, text: str, severity: int = DOUBT) -> Notes:
    """A note for each set of periods (rows) that is marked for some record (column)."""
    marked = np.ascontiguousarray(marked)
    notes: Notes = {}
    waiting = marked.any(axis=0)
    while waiting.any():
        pattern = marked[:, waiting.argmax()]
        alike = (marked == pattern[:, None]).all(axis=0)
        note = Note(code, f"{flow_names(periods[pattern])} {text}", severity)
        notes[note] = alike | notes.get(note, False)
        waiting &= ~alike
    return notes
