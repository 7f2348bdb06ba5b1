"""A local polynomial smoother in time linear in the data, whatever the size of its windows.

On each side of a point a bounded kernel is a polynomial in x, so a window's weighted sums are
differences of running sums of powers of x. Those stay accurate because they start afresh in each
*cell*, a stretch of x about one bandwidth wide with its own origin and scale. A window for which
they would still lose digits, and each one of the normal kernel, is *direct*: it uses its own row.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastrfa_kernels.additive.rows import (
    BIWEIGHT,
    MAX_DEGREE,
    NORMAL,
    RECTANGULAR,
    ROW_WORK,
    TRIANGULAR,
    TRICUBE,
    local_row,
)
from fastrfa_kernels.dense import dot
from fastrfa_kernels.jit import Floats, kernel
from fastrfa_kernels.packs import (
    SHORT,
    WIDTH,
    Pack,
    load,
    load_short,
    plus,
    powers,
    raised,
    store,
    store_short,
    times,
    total,
)

Records = NDArray[Any]

MOMENTS = 2 * MAX_DEGREE + 2
_OFF_CENTRE = 0.75  # bandwidths from its cell's origin, at most, for a point
_GAIN = 2e3  # the most by which a window's fit may magnify the rounding of the running sums
_PIVOT = 1e-6  # of the window's mass
DIRECT = -1

# In a cell, t = (x - origin) * rate. Its sums cover the knots lo:hi, outward from knot ``centre``.
CELL = np.dtype(
    [(name, "f8") for name in ("start", "origin", "rate")]
    + [(name, "i8") for name in ("lo", "centre", "hi")]
)
# A window has knots lo:mid on its left and mid:hi on its right. Its row is its kernel (``taper``,
# left then right) times ``poly``, both as coefficients of t. A direct one's is kept at ``mid``.
WINDOW = np.dtype(
    [(name, "i4") for name in ("cell", "lo", "mid", "hi")]
    + [("h", "f8"), ("poly", "f8", (MAX_DEGREE + 1,)), ("taper", "f8", (2 * SHORT,))]
)


class Smoother(NamedTuple):
    """The data's knots and mass, and a window at each of the rising ``points``."""

    knots: Floats
    mass: Floats
    points: Floats
    degree: int
    shape: int
    cells: Records
    windows: Records
    kept: Floats  # room for the rows of direct windows; those that do not fit are made afresh


@kernel
def lay_cells(knots: Floats, h: Floats, cells: Records) -> None:
    """Cut x into cells, given the bandwidth at each knot."""
    count = first = lo = centre = hi = 0
    while first < knots.size:
        last, least = first, h[first]
        while last + 1 < knots.size:
            if knots[last + 1] - knots[first] > 1.9 * _OFF_CENTRE * min(least, h[last + 1]):
                break
            last += 1
            least = min(least, h[last])
        # The sums reach as far as the next cell's first window, for new points between the two.
        cell, beyond = cells[count], min(last + 1, knots.size - 1)
        cell["start"] = knots[first]
        cell["origin"] = 0.5 * (knots[first] + knots[last])
        cell["rate"] = 1.0 / least
        while knots[first] - knots[lo] > h[first]:
            lo += 1
        while knots[centre] < cell["origin"]:
            centre += 1
        while hi < knots.size and knots[hi] - knots[beyond] <= h[beyond]:
            hi += 1
        cell["lo"], cell["centre"], cell["hi"] = lo, centre, hi
        count, first = count + 1, last + 1
    if count < cells.size:
        cells[count]["start"] = np.inf


@kernel
def lay_windows(smoother: Smoother, h: Floats, moments: Floats) -> None:
    """Fill in the windows, and each one's ``moments`` for ``fit_window``."""
    knots, points, cells = smoother.knots, smoother.points, smoother.cells
    closed = smoother.shape == RECTANGULAR
    sums = room_for_sums(knots.size)
    c = lo = mid = hi = 0
    summed = DIRECT
    for j in range(points.size):
        x0, window = points[j], smoother.windows[j]
        while c + 1 < cells.size and cells[c + 1]["start"] <= x0:
            c += 1
        while mid < knots.size and knots[mid] < x0:
            mid += 1
        # Rounding can move an edge back, so each may go either way.
        while lo > 0 and _reaches(x0 - knots[lo - 1], h[j], closed):
            lo -= 1
        while lo < mid and not _reaches(x0 - knots[lo], h[j], closed):
            lo += 1
        while hi < knots.size and _reaches(knots[hi] - x0, h[j], closed):
            hi += 1
        while hi > mid and not _reaches(knots[hi - 1] - x0, h[j], closed):
            hi -= 1
        cell = cells[c]
        window["cell"], window["h"] = DIRECT, h[j]
        window["lo"], window["mid"], window["hi"] = lo, mid, hi
        near = abs(x0 - cell["origin"]) <= _OFF_CENTRE * h[j] and 0.25 < h[j] * cell["rate"] < 4.0
        if smoother.shape == NORMAL or not near or lo < cell["lo"] or hi > cell["hi"]:
            continue
        if c != summed:
            _run_sums(knots, smoother.mass, cell, sums)
            summed = c
        slope, offset = 1.0 / (h[j] * cell["rate"]), (cell["origin"] - x0) / h[j]
        left, right = _taper(-offset, -slope, smoother.shape), _taper(offset, slope, smoother.shape)
        store_short(window["taper"], 0, left)
        store_short(window["taper"], SHORT, right)
        for q in range(2 * smoother.degree + 1):
            moments[j, q] = _window_sum(window, sums, left, right)
            left, right = raised(left), raised(right)
        moments[j, MOMENTS - 1] = 2.0 * max(sums[hi * WIDTH], -sums[lo * WIDTH])
        t0 = (x0 - cell["origin"]) * cell["rate"]
        if fit_window(window, moments[j], t0, smoother.degree):
            window["cell"] = c


@kernel(inline=True)
def fit_window(window: Any, m: Floats, t0: float, degree: int) -> bool:
    """Set a window's polynomial from its weighted sums of powers of t, or refuse as inaccurate.

    The last of ``m`` is the mass that the running sums passed over to get them. This is L D L' of
    the normal equations, written out; a pivot's inverse is zero beyond the degree.
    """
    mass, least, i0 = m[MOMENTS - 1], m[0], 1.0 / m[0]
    i1 = z1 = c2 = c3 = l10 = l20 = l21 = l30 = l31 = 0.0
    if degree >= 1:
        l10 = m[1] * i0
        d1 = m[2] - l10 * m[1]
        i1, z1, least = 1.0 / d1, t0 - l10, min(least, d1)
    if degree >= 2:
        l20 = m[2] * i0
        a21 = m[3] - l20 * m[1]
        l21 = a21 * i1
        d2 = m[4] - l20 * m[2] - l21 * a21
        z2, least = t0 * t0 - l20 - l21 * z1, min(least, d2)
        c2 = z2 / d2
        if degree == 3:
            l30 = m[3] * i0
            a31 = m[4] - l30 * m[1]
            l31 = a31 * i1
            a32 = m[5] - l30 * m[2] - l31 * a21
            l32 = a32 / d2
            d3 = m[6] - l30 * m[3] - l31 * a31 - l32 * a32
            z3, least = t0 * t0 * t0 - l30 - l31 * z1 - l32 * z2, min(least, d3)
            c3 = z3 / d3
            c2 -= l32 * c3
    c1 = z1 * i1 - l21 * c2 - l31 * c3
    c0 = i0 - l10 * c1 - l20 * c2 - l30 * c3
    poly = window["poly"]
    poly[0], poly[1], poly[2], poly[3] = c0, c1, c2, c3
    return least > _PIVOT * mass and (abs(c0) + abs(c1) + abs(c2) + abs(c3)) * mass < _GAIN


@kernel
def keep_rows(smoother: Smoother, leverage: Floats) -> None:
    """Keep the rows of direct windows while there is room.

    Where the points are knots, a ``leverage`` that is not empty gets S_ii per unit of mass.
    """
    knots, mass, used = smoother.knots, smoother.mass, 0
    work = np.empty((ROW_WORK, knots.size))
    for j in range(smoother.points.size):
        window = smoother.windows[j]
        if window["cell"] == DIRECT:
            window["mid"] = -1
            if used == smoother.kept.size and leverage.size == 0:
                continue
            x0, h = smoother.points[j], window["h"]
            lo, hi = local_row(knots, mass, x0, h, smoother.degree, smoother.shape, work)
            for i in range(lo, hi if leverage.size else lo):
                if knots[i] == x0:
                    leverage[j] = work[0, i - lo]
            if used + hi - lo <= smoother.kept.size:
                window["lo"], window["mid"], window["hi"] = lo, used, hi
                room = smoother.kept[used:]
                for i in range(hi - lo):
                    room[i] = work[0, i]
            used = min(used + hi - lo, smoother.kept.size)
        elif leverage.size:
            cell = smoother.cells[window["cell"]]
            t0, value = (smoother.points[j] - cell["origin"]) * cell["rate"], 0.0
            for q in range(smoother.degree, -1, -1):
                value = value * t0 + window["poly"][q]
            leverage[j] = value


@kernel(reorder=True)
def smooth(smoother: Smoother, totals: Floats, fits: Floats, sums: Floats, work: Floats) -> None:
    """The fit at each point, given the weighted total of y at each knot.

    ``sums`` (from ``room_for_sums``) and ``work`` (ROW_WORK, knots) are work space.
    """
    knots, degree, summed = smoother.knots, smoother.degree, DIRECT
    for j in range(smoother.points.size):
        window = smoother.windows[j]
        if window["cell"] == DIRECT:
            lo, hi, row = window["lo"], window["hi"], work[0]
            if window["mid"] >= 0:
                row = smoother.kept[window["mid"] :]
            else:
                x0, h = smoother.points[j], window["h"]
                lo, hi = local_row(knots, smoother.mass, x0, h, degree, smoother.shape, work)
            fits[j] = dot(totals[lo:hi], row)
            continue
        if window["cell"] != summed:
            summed = window["cell"]
            _run_sums(knots, totals, smoother.cells[summed], sums)
        poly = window["poly"]
        left, right = load_short(window["taper"], 0), load_short(window["taper"], SHORT)
        row_left, row_right = times(poly[0], left), times(poly[0], right)
        for q in range(1, MAX_DEGREE + 1):
            if q <= degree:
                left, right = raised(left), raised(right)
                row_left, row_right = plus(row_left, poly[q], left), plus(row_right, poly[q], right)
        fits[j] = _window_sum(window, sums, row_left, row_right)


@kernel
def room_for_sums(knots: int) -> Floats:
    """Work space for running sums. It starts on a cache line, so that no load straddles two."""
    room = np.empty((knots + 2) * WIDTH)
    return room[-np.int64(room.ctypes.data) % 64 // 8 :]


@kernel(inline=True)
def _reaches(distance: float, h: float, closed: bool) -> bool:
    return distance < h or (closed and distance == h)


@kernel(inline=True)
def _taper(a: float, b: float, shape: int) -> Pack:
    """The kernel of |u| = a + b t, as coefficients of t."""
    # Each kernel is the first, second or third power of a cubic c.
    c0, c1, c2, c3 = 1.0 - a * a, -2.0 * a * b, -b * b, 0.0
    if shape == TRICUBE:
        c0, c1, c2, c3 = 1.0 - a * a * a, -3.0 * a * a * b, -3.0 * a * b * b, -b * b * b
    elif shape == TRIANGULAR:
        c0, c1, c2 = 1.0 - a, -b, 0.0
    elif shape == RECTANGULAR:
        c0, c1, c2 = 1.0, 0.0, 0.0
    taper = powers(0.0)
    for _ in range(1 + (shape >= BIWEIGHT) + (shape >= TRICUBE)):
        high = plus(raised(times(c3, taper)), c2, taper)
        taper = plus(raised(plus(raised(high), c1, taper)), c0, taper)
    return taper


@kernel(inline=True)
def _run_sums(knots: Floats, values: Floats, cell: Any, sums: Floats) -> None:
    """Make pack b less pack a of ``sums`` the sum of values * powers(t) over a cell's knots a:b."""
    origin, rate, centre = cell["origin"], cell["rate"], cell["centre"]
    rising = falling = times(0.0, powers(0.0))
    store(sums, centre * WIDTH, rising)
    for i in range(centre, cell["hi"]):
        rising = plus(rising, values[np.uint64(i)], powers((knots[np.uint64(i)] - origin) * rate))
        store(sums, (i + 1) * WIDTH, rising)
    for i in range(centre - 1, cell["lo"] - 1, -1):
        falling = plus(
            falling, -values[np.uint64(i)], powers((knots[np.uint64(i)] - origin) * rate)
        )
        store(sums, i * WIDTH, falling)


@kernel(inline=True)
def _window_sum(window: Any, sums: Floats, left: Pack, right: Pack) -> float:
    """The sum over a window of the values times a polynomial on each side."""
    mid = load(sums, window["mid"] * WIDTH)
    below = plus(mid, -1.0, load(sums, window["lo"] * WIDTH))
    above = plus(load(sums, window["hi"] * WIDTH), -1.0, mid)
    return total(plus(times(left, below), right, above))
