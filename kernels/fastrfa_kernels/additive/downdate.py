"""Local lines without one station, for many such stations side by side.

With u the distance from a window's own knot, a line needs the window's sums of 1, u and u**2, and
of y and y u. The windows are the narrow and wide ones of ``jackknife``.
"""

import numpy as np
from numpy.typing import NDArray

from fastrfa_kernels.additive.rows import taper
from fastrfa_kernels.jit import Floats, Ints, kernel

Singles = NDArray[np.float32]  # enough for changes, which are small

_SOUND = 1e-4  # the least share of a window's determinant that a station may leave


@kernel
def window_weights(knots: Floats, points: Floats, h: Floats, shape: int) -> Floats:
    """By point and knot: a bounded kernel's weight, and that times u."""
    weights = np.empty((2, points.size, knots.size))
    for a in range(points.size):
        plain, tilted, x0, reach = weights[0, a], weights[1, a], points[a], h[a]
        rate = 1.0 / max(reach, 1e-300)
        for b in range(knots.size):
            u = knots[b] - x0
            weight = _weight(u, reach, rate, shape)
            plain[b], tilted[b] = weight, weight * u
    return weights


@kernel
def changes(windows: Floats, out: Floats, extra: Singles, shape: int) -> Singles:
    """By knot and left-out station: the line's value less the full fit's, or NaN if it is unsound.

    ``windows`` has a row for each knot: its x, the narrow and wide bandwidths, the narrow line's
    value, the full fit's, and the five sums of the wide window. ``out`` has the stations' x, weight
    and y as rows. ``extra`` is (3, knots, stations): what a change in y adds to the narrow line's
    value, and to the wide window's last two sums.
    """
    fits = np.empty((windows.shape[0], out.shape[1]), np.float32)
    x, w, y = out[0], out[1], out[2]
    for a in range(windows.shape[0]):
        x0, narrow, wide, beyond, full, m0, m1, m2, t0, t1 = windows[a]
        rate, lone = 1.0 / max(wide, 1e-300), 1.0 if m2 == 0.0 else 0.0  # a lone knot has no slope
        least = _SOUND * m0 * (m2 + lone)
        fit, more, more0, more1 = fits[a], extra[0, a], extra[1, a], extra[2, a]
        for s in range(x.size):
            u = x[s] - x0
            part = w[s] * _weight(u, wide, rate, shape)
            tilt = part * u
            first, second = m1 - tilt, m2 + lone - tilt * u
            determinant = (m0 - part) * second - first * first
            line = second * (t0 + more0[s] - part * y[s]) - first * (t1 + more1[s] - tilt * y[s])
            inside, outside = line / determinant, beyond + more[s]
            inside = inside if determinant > least else np.nan
            fit[s] = (inside if abs(u) <= narrow else outside) - full
    return fits


@kernel
def own_sums(
    stations: Floats, place: Ints, x0: Floats, h: Floats,
    change: Singles, total: Singles, shape: int,
) -> Floats:  # fmt: skip
    """The last two sums of some windows, each of its own column of ``change[place] - total``."""
    sums, rate = np.zeros((2, x0.size)), np.empty(x0.size)
    plain, tilted = sums[0], sums[1]
    for s in range(x0.size):
        rate[s] = 1.0 / max(h[s], 1e-300)
    for i in range(place.size):
        x, w, own, every = stations[0, i], stations[1, i], change[place[i]], total[i]
        for s in range(x0.size):
            u = x - x0[s]
            part = _weight(u, h[s], rate[s], shape) * w * (own[s] - every[s])
            plain[s] += part
            tilted[s] += part * u
    return sums


@kernel(inline=True)
def _weight(u: float, h: float, rate: float, shape: int) -> float:
    weight = taper(abs(u) * rate if abs(u) < h or u == 0.0 else 1.0, shape)
    return weight if abs(u) <= h else 0.0
