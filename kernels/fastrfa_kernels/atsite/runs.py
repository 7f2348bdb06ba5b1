"""Runs of consecutive peaks that lie wholly above or below the rest of their record."""

import numpy as np

from fastrfa_kernels.jit import Floats, Ints, kernel

SHORTEST = 4  # peaks in a run, and outside it


@kernel
def _run_above(flows: Floats, side: float, gap: float) -> tuple[int, int]:
    """The shortest run round the highest peak that is ``gap`` times all others: its two ends.

    For a ``side`` of -1 the flows are negated, and ``gap`` must be the reciprocal. Zeros take no
    part. The run is grown to hold every peak that is near its least, which soon is the whole.
    """
    first, least = 0, -np.inf
    for i in range(flows.size):
        if side * flows[i] > least and flows[i] > 0.0:
            first, least = i, side * flows[i]
    last = first
    while True:
        start, end = 0, flows.size - 1
        while start < first and not (flows[start] > 0.0 and side * flows[start] * gap > least):
            start += 1
        while end > last and not (flows[end] > 0.0 and side * flows[end] * gap > least):
            end -= 1
        if flows.size - (end - start + 1) < SHORTEST:
            return 0, 0
        if start == first and end == last:
            if end - start + 1 >= SHORTEST:
                return start, end + 1
            if end + 1 == flows.size or (start and side * (flows[start - 1] - flows[end + 1]) > 0):
                start -= 1
            else:
                end += 1
        first, last = start, end
        for i in range(first, last + 1):
            least = min(least, side * flows[i] if flows[i] > 0.0 else np.inf)


@kernel
def runs_apart(values: Floats, offsets: Ints, gap: float, swing: float) -> Ints:
    """Each record's start and stop of a run ``gap`` times above or below the rest, or zeros.

    Of a run above and a run below, the shorter is given. Most records are passed over at a glance,
    since the geometric mean of four peaks in a row never moves by a factor of ``swing``.
    """
    runs = np.zeros((offsets.size - 1, 2), np.int64)
    for i in range(len(runs)):
        flows = values[offsets[i] : offsets[i + 1]]
        low, high = np.inf, 0.0
        for j in range(flows.size - 3):
            product = flows[j] * flows[j + 1] * flows[j + 2] * flows[j + 3]
            low, high = min(low, product), max(high, product)
        for k in range(2 if flows.size >= 2 * SHORTEST and high > swing**4 * low else 0):
            start, stop = _run_above(flows, 1.0 - 2.0 * k, 1.0 / gap if k else gap)
            if stop and (runs[i, 1] == 0 or stop - start < runs[i, 1] - runs[i, 0]):
                runs[i, 0], runs[i, 1] = start, stop
    return runs
