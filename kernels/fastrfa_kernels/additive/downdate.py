"""Local lines without one station, for many such stations side by side.

With u the distance from a window's own knot, a line is its value and slope at u = 0. The windows
are the narrow and wide ones of ``jackknife``, under the tricube or triweight kernel. What a
station's absence changes is small, so single precision is enough for it.
"""

from typing import Any

import numpy as np

from fastrfa_kernels.additive.rows import TRICUBE
from fastrfa_kernels.jit import Floats, Ints, kernel
from fastrfa_kernels.singles import ONE, ZERO, Singles

_NAN = np.float32(np.nan)
_SOUND = np.float32(0.05)  # the least that a station's leverage in a window may fall short of one

# A place is the sum of ``x`` and ``rest``, so that a short distance keeps its digits. The narrow
# window reaches the knots ``first`` to ``last``, and ``rate`` is one over the wide bandwidth.
LINE = np.dtype(
    [(name, "f4") for name in ("x", "rest", "first", "last", "rate")]
    + [(name, "f4") for name in ("value", "slope", "share", "middle", "lever")]  # of the wide line
    + [(name, "f4") for name in ("narrow", "wide")]  # each line's value less the full fit's
)


@kernel(reorder=True)
def local_lines(
    knots: Floats, mass: Floats, totals: Floats, points: Floats, h: Floats, shape: int
) -> tuple[Singles, Floats]:
    """The rows that give each point's value and slope from totals by knot, and its own line.

    A line is its value and slope for ``totals``, one over the window's mass, its mean u, and one
    over its sum of squares about that. A lone knot has no slope.
    """
    rows, lines = np.empty((2, points.size, knots.size), np.float32), np.empty((5, points.size))
    weights = np.empty(knots.size)
    for a in range(points.size):
        x0, reach, rate = points[a], h[a], 1.0 / max(h[a], 1e-300)
        total = middle = squares = level = slope = 0.0
        for b in range(knots.size):
            u = knots[b] - x0
            t = abs(u) * rate
            base = 1.0 - t * t * (t if shape == TRICUBE else 1.0)
            weights[b] = weight = base * base * base if abs(u) < reach or u == 0.0 else 0.0
            total += weight * mass[b]
            middle += weight * mass[b] * u
            level += weight * totals[b]
        middle, share = middle / total, 1.0 / total
        for b in range(knots.size):
            u = knots[b] - x0 - middle
            squares += weights[b] * u * u * mass[b]
            slope += weights[b] * u * totals[b]
        lever = 1.0 / squares if squares > 0.0 else 0.0
        values, slopes = rows[0, a], rows[1, a]
        for b in range(knots.size):
            tilt = weights[b] * (knots[b] - x0 - middle) * lever
            values[b], slopes[b] = weights[b] * share - tilt * middle, tilt
        lines[0, a], lines[1, a] = level * share - slope * lever * middle, slope * lever
        lines[2, a], lines[3, a], lines[4, a] = share, middle, lever
    return rows, lines


@kernel
def add_changes(
    lines: Any, out: Singles, extra: Singles, order: Ints, place: Ints,
    changes: Singles, total: Singles, shape: int,
) -> None:  # fmt: skip
    """A term's line less the full fit's, by knot in ``changes``, and added by station to ``total``.

    The rows of ``out`` are the left-out stations' x, rest, knot, weight and y. ``extra`` is
    (3, knots, left out): what a change in y adds to the narrow line's value, and to the wide one's
    value and slope. An unsound line is NaN. ``order`` sorts the stations by their ``place``.
    """
    x, rest, knot, w, y = out[0], out[1], out[2], out[3], out[4]
    member = 0
    for a in range(lines.size):
        line, change, beyond, more, tilt = (
            lines[a],
            changes[a],
            extra[0, a],
            extra[1, a],
            extra[2, a],
        )
        x0, rest0, first, last = line["x"], line["rest"], line["first"], line["last"]
        value, slope, narrow, wide = line["value"], line["slope"], line["narrow"], line["wide"]
        rate, share, middle, lever = line["rate"], line["share"], line["middle"], line["lever"]
        for s in range(x.size):
            u = (x[s] - x0) + (rest[s] - rest0)
            part, pull = w[s] * _weight(u * rate, shape), (u - middle) * lever
            room = ONE - part * (share + pull * (u - middle))
            residual = y[s] - value - slope * u - (more[s] + tilt[s] * u)
            inside = wide + more[s] - part * (share - pull * middle) * residual / room
            inside, outside = inside if room > _SOUND else _NAN, narrow + beyond[s]
            change[s] = inside if (knot[s] >= first) & (knot[s] <= last) else outside
        while member < order.size and place[order[member]] == a:
            into, member = total[order[member]], member + 1
            for s in range(x.size):
                into[s] += change[s]


@kernel
def others_changes(
    own: Singles, change: Singles, total: Singles, order: Ints, place: Ints,
    weights: Floats, lines: Any, shape: int,
) -> Singles:  # fmt: skip
    """Turn a term's ``change`` into the weighted totals by knot of its own less the ``total``.

    Returns the value of those in one wide window for each column, whose x, rest, rate, share,
    middle and lever are the rows of ``own``.
    """
    x, rest, rate, share, middle, lever = own[0], own[1], own[2], own[3], own[4], own[5]
    values, sums = np.zeros(x.size, np.float32), np.zeros(x.size, np.float32)
    member = 0
    for a in range(lines.size):
        row, x0, rest0 = change[a], lines[a]["x"], lines[a]["rest"]
        while member < order.size and place[order[member]] == a:
            every, weight = total[order[member]], np.float32(weights[order[member]])
            member += 1
            for s in range(x.size):
                sums[s] += weight * (row[s] - every[s])
        for s in range(x.size):
            u = (x0 - x[s]) + (rest0 - rest[s])
            influence = share[s] - (u - middle[s]) * lever[s] * middle[s]
            values[s] += _weight(u * rate[s], shape) * influence * sums[s]
            row[s], sums[s] = sums[s], ZERO
    return values


@kernel(inline=True)
def _weight(u: np.float32, shape: int) -> np.float32:
    base = ONE - u * u * (abs(u) if shape == TRICUBE else ONE)
    return base * base * base if base > ZERO else ZERO
