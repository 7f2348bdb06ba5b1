"""A local polynomial smoother in time linear in the data, whatever the size of its windows.

On each side of a point a bounded kernel is a polynomial in x, so a window's weighted sums are
differences of running sums of powers of x. Those stay accurate because they start afresh in each
*cell*, a stretch of x about one bandwidth wide with its own origin and scale. A window for which
they would still lose digits, and each one of the normal kernel, is *direct*: it uses its own row.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastrfa_kernels.dense import cholesky, dot, solve
from fastrfa_kernels.jit import Floats, kernel
from fastrfa_kernels.smoothing.rows import (
    BIWEIGHT,
    MAX_DEGREE,
    NORMAL,
    RECTANGULAR,
    ROW_WORK,
    TRIANGULAR,
    TRICUBE,
    local_row,
)

Records = NDArray[Any]

_TAPER = 10  # coefficients of the longest kernel, the tricube
MOMENTS = 2 * MAX_DEGREE + 2
SUMS = _TAPER + MOMENTS - 1  # columns of the table of running sums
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
    + [("h", "f8"), ("poly", "f8", (MAX_DEGREE + 1,)), ("taper", "f8", (2 * _TAPER,))]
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
def lay_cells(knots: Floats, h: Floats, cells: Records) -> int:
    """Cut x into cells, given the bandwidth at each knot, and return their number."""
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
    return count


@kernel
def lay_windows(smoother: Smoother, h: Floats, moments: Floats) -> None:
    """Fill in the windows, and each one's ``moments`` for ``fit_window``."""
    knots, points, cells = smoother.knots, smoother.points, smoother.cells
    closed = smoother.shape == RECTANGULAR
    sums, square = np.empty((knots.size + 1, SUMS)), np.empty((MAX_DEGREE + 2, MAX_DEGREE + 1))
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
            _run_sums(knots, smoother.mass, cell, _TAPER + 2 * smoother.degree + 1, sums)
            summed = c
        slope, offset = 1.0 / (h[j] * cell["rate"]), (cell["origin"] - x0) / h[j]
        _expand_taper(-offset, -slope, smoother.shape, window["taper"], 0)
        _expand_taper(offset, slope, smoother.shape, window["taper"], _TAPER)
        for q in range(0, 2 * smoother.degree + 1, 2):
            moments[j, q], moments[j, q + 1] = _window_sums(window, sums, q)
        moments[j, MOMENTS - 1] = sums[hi, 0] - sums[lo, 0] + abs(sums[lo, 0] + sums[hi, 0])
        t0 = (x0 - cell["origin"]) * cell["rate"]
        if fit_window(window, moments[j], t0, smoother.degree, square):
            window["cell"] = c


@kernel(inline=True)
def fit_window(window: Any, moments: Floats, t0: float, degree: int, square: Floats) -> bool:
    """Set a window's polynomial from its weighted sums of powers of t, or refuse as inaccurate.

    The last of the ``moments`` is the mass that the running sums passed over to get them.
    """
    poly, mass = window["poly"], moments[MOMENTS - 1]
    if degree == 1:
        determinant = moments[0] * moments[2] - moments[1] * moments[1]
        scale = 1.0 / determinant
        poly[0] = (moments[2] - moments[1] * t0) * scale
        poly[1] = (moments[0] * t0 - moments[1]) * scale
        firm = moments[0] > _PIVOT * mass and determinant > _PIVOT * mass * moments[0]
        return firm and (abs(poly[0]) + abs(poly[1])) * mass < _GAIN
    right, power = square[MAX_DEGREE + 1], 1.0
    for p in range(degree + 1):
        right[p], power = power, power * t0
        for q in range(p + 1):
            square[p, q] = moments[p + q]
    cholesky(square, degree + 1)
    solve(square, right, degree + 1)
    firm, gain = True, 0.0
    for p in range(MAX_DEGREE + 1):
        poly[p] = right[p] if p <= degree else 0.0
        gain += abs(poly[p]) * mass
        firm &= p > degree or square[p, p] ** 2 > _PIVOT * mass
    return firm and gain < _GAIN


@kernel
def keep_rows(smoother: Smoother, leverage: Floats) -> None:
    """Keep the rows of direct windows while there is room.

    Where the points are knots, a ``leverage`` that is not empty gets S_ii per unit of mass.
    """
    work = np.empty((ROW_WORK, smoother.knots.size))
    used = 0
    for j in range(smoother.points.size):
        window = smoother.windows[j]
        if window["cell"] == DIRECT:
            window["mid"] = -1
            if used == smoother.kept.size and leverage.size == 0:
                continue
            lo, hi = _direct_row(smoother, j, work)
            for i in range(lo, hi if leverage.size else lo):
                if smoother.knots[i] == smoother.points[j]:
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

    ``sums`` (knots + 1, SUMS) and ``work`` (ROW_WORK, knots) are work space.
    """
    degree, summed = smoother.degree, DIRECT
    for j in range(smoother.points.size):
        window = smoother.windows[j]
        if window["cell"] == DIRECT:
            if window["mid"] >= 0:
                fits[j] = dot(totals[window["lo"] : window["hi"]], smoother.kept[window["mid"] :])
            else:
                lo, hi = _direct_row(smoother, j, work)
                fits[j] = dot(totals[lo:hi], work[0])
            continue
        if window["cell"] != summed:
            summed = window["cell"]
            columns = _TAPER + (1 if degree < 2 else 3)
            _run_sums(smoother.knots, totals, smoother.cells[summed], columns, sums)
        even, odd = _window_sums(window, sums, 0)
        fit = window["poly"][0] * even + window["poly"][1] * odd
        if degree >= 2:
            even, odd = _window_sums(window, sums, 2)
            fit += window["poly"][2] * even + window["poly"][3] * odd
        fits[j] = fit


@kernel
def _direct_row(smoother: Smoother, j: int, work: Floats) -> tuple[int, int]:
    x0, h = smoother.points[j], smoother.windows[j]["h"]
    return local_row(smoother.knots, smoother.mass, x0, h, smoother.degree, smoother.shape, work)


@kernel(inline=True)
def _reaches(distance: float, h: float, closed: bool) -> bool:
    return distance < h or (closed and distance == h)


@kernel(inline=True)
def _expand_taper(a: float, b: float, shape: int, out: Floats, at: int) -> None:
    """Write the kernel of |u| = a + b t as coefficients of t, from ``out[at]`` on."""
    # Each kernel is the first, second or third power of a cubic c.
    c0, c1, c2, c3 = 1.0 - a * a, -2.0 * a * b, -b * b, 0.0
    if shape == TRICUBE:
        c0, c1, c2, c3 = 1.0 - a * a * a, -3.0 * a * a * b, -3.0 * a * b * b, -b * b * b
    elif shape == TRIANGULAR:
        c0, c1, c2 = 1.0 - a, -b, 0.0
    elif shape == RECTANGULAR:
        c0, c1, c2 = 1.0, 0.0, 0.0
    for m in range(_TAPER):
        out[at + m] = 0.0
    out[at], out[at + 1], out[at + 2], out[at + 3] = c0, c1, c2, c3
    for _ in range((shape >= BIWEIGHT) + (shape >= TRICUBE)):
        back1 = back2 = back3 = 0.0
        for m in range(_TAPER):
            here = out[at + m]
            out[at + m] = c0 * here + c1 * back1 + c2 * back2 + c3 * back3
            back1, back2, back3 = here, back1, back2


@kernel
def _run_sums(knots: Floats, values: Floats, cell: Any, columns: int, sums: Floats) -> None:
    """Make ``sums[b, m] - sums[a, m]`` the sum of values * t**m over the knots a:b of a cell."""
    origin, rate, centre = cell["origin"], cell["rate"], cell["centre"]
    for m in range(SUMS):
        sums[centre, m] = 0.0
    for i in range(centre, cell["hi"]):
        _add_powers(sums, i, i + 1, values, knots, i, 1.0, origin, rate, columns)
    for i in range(centre - 1, cell["lo"] - 1, -1):
        _add_powers(sums, i + 1, i, values, knots, i, -1.0, origin, rate, columns)


@kernel(inline=True)
def _add_powers(sums, old, new, values, knots, i, sign, origin, rate, columns):
    old, new, i = np.uint64(old), np.uint64(new), np.uint64(i)
    t, term = (knots[i] - origin) * rate, sign * values[i]
    for m in range(_TAPER + 1):
        sums[new, m] = sums[old, m] + term
        term *= t
    for m in range(_TAPER + 1, columns):
        sums[new, m] = sums[old, m] + term
        term *= t


@kernel(reorder=True, inline=True)
def _window_sums(window: Any, sums: Floats, q: int) -> tuple[float, float]:
    """The kernel-weighted sums over a window of the values times t**q, and times t**(q + 1)."""
    lo, mid, hi = np.uint32(window["lo"]), np.uint32(window["mid"]), np.uint32(window["hi"])
    taper = window["taper"]
    even = odd = 0.0
    for m in range(_TAPER):
        at, after = np.uint64(q + m), np.uint64(q + m + 1)
        left, right = taper[m], taper[_TAPER + m]
        even += left * (sums[mid, at] - sums[lo, at]) + right * (sums[hi, at] - sums[mid, at])
        odd += left * (sums[mid, after] - sums[lo, after]) + right * (
            sums[hi, after] - sums[mid, after]
        )
    return even, odd
