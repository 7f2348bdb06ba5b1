"""The Gaussian kernel quantiles of one record's resamples, solved side by side.

The loops run across resamples, in vector code. A few steps in single precision come near each
quantile, and one of Halley's in double precision ends there. The few left over are solved singly.
"""

import math

import numpy as np
from numpy.typing import NDArray

from fastrfa_kernels.atsite.bandwidth import GAUSSIAN_KERNEL
from fastrfa_kernels.atsite.density import mixture_quantile, tail_over_bell
from fastrfa_kernels.jit import Floats, Ints, kernel
from fastrfa_kernels.special import ROOT_2PI, normal_quantile
from fastrfa_kernels.vector import exp

Singles = NDArray[np.float32]

_STEPS = 4
_LAST_STEP = 2e-3  # bandwidths; Halley's method leaves about its cube
# P(Z > z) is half this polynomial to the power -16, to 1.5e-7 (Abramowitz and Stegun, 26.2.19).
_D = tuple(np.float32([1, 0.049867347, 0.0211410061, 0.0032776263, 3.80036e-5, 4.88906e-5, 5.383e-6]))
_SLOPE = tuple(np.float32(8 * i * d) for i, d in enumerate(_D))
_ZERO, _HALF, _ONE, _TWO, _FAR = np.float32([0.0, 0.5, 1.0, 2.0, 8.0])


@kernel
def _approach(points: Singles, shares: Singles, rates: Singles, aim: float, x: Singles) -> None:
    """Move each x towards the flow that is passed with the chance ``aim``, by Newton's method."""
    above, density, chance = np.empty_like(x), np.empty_like(x), np.float32(aim)
    for _ in range(_STEPS):
        for r in range(x.size):
            above[r] = density[r] = _ZERO
        for i in range(points.size):
            point, share, d, s = points[i], shares[i], _D, _SLOPE
            for r in range(x.size):
                u = (x[r] - point) * rates[r]
                z = abs(u) if abs(u) < _FAR else _FAR
                q = _ONE / (
                    d[0] + z * (d[1] + z * (d[2] + z * (d[3] + z * (d[4] + z * (d[5] + z * d[6])))))
                )
                slope = s[1] + z * (s[2] + z * (s[3] + z * (s[4] + z * (s[5] + z * s[6]))))
                fourth = (q * q) * (q * q)
                both = (fourth * fourth) * (fourth * fourth)
                above[r] += share[r] * (_ONE - _HALF * both if u < _ZERO else _HALF * both)
                density[r] += share[r] * both * q * slope
        for r in range(x.size):
            # The first factor stands for log(above / chance).
            step = _TWO * (above[r] - chance) / (above[r] + chance) * above[r] / density[r]
            x[r] += min(max(step, -_ONE), _ONE) / rates[r]


@kernel
def _add_peak(peak: float, share: Singles, rates: Floats, x: Floats, sums: Floats) -> None:
    """Add a peak's part of the chance above each x, and of its two derivatives by z."""
    above, density, bend = sums[0], sums[1], sums[2]
    # Two short loops overlap their turns better than one long one.
    bells = sums[3]
    for r in range(x.size):
        z = (x[r] - peak) * rates[r]
        bells[r] = share[r] * exp(-min(0.5 * z * z, 200.0))
    for r in range(x.size):
        z = (x[r] - peak) * rates[r]
        tail = bells[r] * tail_over_bell(abs(z))
        above[r] += share[r] - tail if z < 0.0 else tail
        density[r] += bells[r]
        bend[r] += bells[r] * z


@kernel
def resampled_quantiles(
    peaks: Floats, values: Floats, origins: Ints, bandwidths: Floats, probabilities: Floats
) -> Floats:
    """What ``density_quantile_rows`` gives for the output of ``resample``."""
    n, count = peaks.size, bandwidths.size
    flows, copies = np.empty((count, probabilities.size)), np.zeros((n, count), np.float32)
    rates, x, sums, alike = np.empty(count), np.empty(count), np.empty((4, count)), np.empty(n)
    points, near = np.empty(n, np.float32), np.empty(count, np.float32)
    rough_rates, middle, spread = np.empty(count, np.float32), peaks[n // 2], peaks[-1] - peaks[0]
    for r in range(count):
        rates[r], rough_rates[r] = 1.0 / bandwidths[r], spread / bandwidths[r]
        for origin in origins[r * n : (r + 1) * n]:
            copies[np.uint64(origin), r] += _ONE
    for j, p in enumerate(probabilities):
        # A low quantile is a high one of the mirrored peaks.
        side, aim = (1.0, n * (1.0 - p)) if p >= 0.5 else (-1.0, n * p)
        rank = min(int(aim), n - 1) if side < 0.0 else n - 1 - min(int(aim), n - 1)
        beyond = -normal_quantile(aim / 1.5) if aim < 0.75 else 0.0
        for i in range(n):
            points[i] = side * (peaks[i] - middle) / spread
        for r in range(count):
            near[r] = (side * (values[r * n + rank] - middle) + beyond * bandwidths[r]) / spread
        _approach(points, copies, rough_rates, aim, near)
        for r in range(count):
            x[r], sums[0, r], sums[1, r], sums[2, r] = side * middle + spread * near[r], 0, 0, 0
        for i in range(n):
            _add_peak(side * peaks[i], copies[i], rates, x, sums)
        for r in range(count):
            step = (sums[0, r] - aim) * ROOT_2PI / sums[1, r]
            if abs(step) < _LAST_STEP and sums[1, r] > 1e-4 * aim:
                step /= 1.0 - 0.5 * step * sums[2, r] / sums[1, r]
                flows[r, j] = side * (x[r] + step * bandwidths[r])
            elif math.isnan(bandwidths[r]):
                flows[r, j] = np.nan
            else:
                for i in range(n):
                    alike[i] = rates[r]
                sample, shape = values[r * n : (r + 1) * n], int(np.int64(GAUSSIAN_KERNEL))
                flows[r, j] = mixture_quantile(shape, sample, alike, p)
    return flows
