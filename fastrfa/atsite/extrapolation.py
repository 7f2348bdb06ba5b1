"""Notes on the flows that a record is asked for."""

import numpy as np

from fastrfa.atsite.base import Method
from fastrfa.notes import Notes
from fastrfa.periods import flow_name
from fastrfa_kernels.jit import Bools, Floats, Ints


def flow_notes(method: Method, periods: Floats, years: Ints, flows: Floats) -> Notes:
    """For each record: the return periods that lie far beyond it, and the flows below zero."""
    beyond = (periods > method.reach * years[:, None]) & ~np.isnan(flows)
    if method.reach > 1:
        how = f"far beyond the record (over {method.reach:g} times its length)"
    else:
        how = f"beyond the record, where {method.name} runs low"
    return by_flow(beyond, periods, how) | by_flow(flows < 0.0, periods, "below zero")


def by_flow(marked: Bools, periods: Floats, text: str) -> Notes:
    """One note for each set of return periods that is marked in some row, naming their flows."""
    notes, waiting = {}, marked.any(axis=1)
    while waiting.any():
        pattern = marked[waiting.argmax()]
        rows = waiting & (marked == pattern).all(axis=1)
        names = [flow_name(period) for period in sorted(periods[pattern])]
        shown = ", ".join(names) if len(names) <= 3 else f"{names[0]} to {names[-1]}"
        notes[f"{shown} {text}"] = rows | notes.get(f"{shown} {text}", False)
        waiting &= ~rows
    return notes
