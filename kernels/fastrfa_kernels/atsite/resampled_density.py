"""The Gaussian kernel quantiles of one record's resamples, solved side by side.

The loops run across resamples, in vector code. Halley's method comes near each quantile in single
precision, and ends with one step in double precision. The few left over are solved singly.
"""

import math
from typing import Any

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import NDArray

from fastrfa_kernels.atsite.bandwidth import GAUSSIAN_KERNEL
from fastrfa_kernels.atsite.density import mixture_quantile
from fastrfa_kernels.jit import Floats, Ints, kernel
from fastrfa_kernels.special import normal_quantile

Reals = NDArray[Any]  # of single or double precision
Terms = tuple[Any, ...]

_ROUGH_STEPS = 2
_LAST_STEP = 5e-3  # bandwidths; Halley's method leaves less than its cube
_FAR = 7.5  # deviations, past which a tail is taken as 3e-14


def _tail_root(degree: int, precision: type) -> tuple[Terms, Terms]:
    """A polynomial whose power -16 is P(Z > z), and 16 times its derivative: no ``exp`` is needed.

    The form is Abramowitz and Stegun's 26.2.19. At degree 10 it is good to 2e-8 of a tail that
    matters.
    """
    z = _FAR / 2 * (1.0 - np.cos(np.linspace(0.0, np.pi, 200)))
    roots = np.array([(0.5 * math.erfc(one / math.sqrt(2.0))) ** (-1 / 16) for one in z])
    matters = 1.0 / (1.0 + 1e-4 * np.exp(z * z / 2)) + 1e-5
    terms = polynomial.polyfit(z, roots, degree, w=matters / roots)
    return tuple(map(precision, terms)), tuple(map(precision, 16 * polynomial.polyder(terms)))


_ROUGH, _FINE = _tail_root(5, np.float32), _tail_root(10, np.float64)


@kernel(inline=True)
def _value(terms: Terms, z: Any) -> Any:
    """A polynomial, by two chains of Horner's rule that do not wait for each other."""
    top = len(terms) - 1
    first, second = terms[top], terms[top - 1]
    for i in range(1, top // 2 + 1):
        first = first * (z * z) + terms[top - 2 * i]
    for i in range(1, (top + 1) // 2):
        second = second * (z * z) + terms[top - 1 - 2 * i]
    return first * z + second if top % 2 else second * z + first


@kernel
def _step(
    peaks: Reals, copies: Reals, rates: Reals, aim: float, x: Reals, tail: tuple[Terms, Terms]
) -> Reals:
    """Move each x towards the flow that ``aim`` peaks' worth of the density lies above.

    It is Halley's step on the log of that tail. Returns its size: infinite where the CDF is flat.
    """
    real, (root, slope) = x.dtype.type, tail
    above, density, bend = np.empty_like(x), np.empty_like(x), np.empty_like(x)
    zero, half, one, two, far, goal = real(0), real(0.5), real(1), real(2), real(_FAR), real(aim)
    for r in range(x.size):
        above[r] = density[r] = bend[r] = zero
    for i in range(peaks.size):
        peak, count = peaks[i], copies[i]
        for r in range(x.size):
            u = (x[r] - peak) * rates[r]
            z = abs(u) if abs(u) < far else far
            q = one / _value(root, z)
            fourth = (q * q) * (q * q)
            beyond = (fourth * fourth) * (fourth * fourth)
            bell = count[r] * q * _value(slope, z) * beyond
            above[r] += count[r] * (one - beyond if u < zero else beyond)
            density[r] += bell
            bend[r] += bell * u
    for r in range(x.size):
        reach = above[r] / density[r]
        step = two * (above[r] - goal) / (above[r] + goal) * reach  # the first part is near a log
        step /= max(one - half * step * (bend[r] / density[r] - one / reach), half)
        x[r] += min(max(step, -two), two) / rates[r]
        above[r] = abs(step) if density[r] > real(1e-3) else real(np.inf)
    return above


@kernel
def resampled_quantiles(
    peaks: Floats, values: Floats, origins: Ints, bandwidths: Floats, probabilities: Floats
) -> Floats:
    """What ``density_quantile_rows`` gives for the output of ``resample``."""
    n, count = peaks.size, bandwidths.size
    flows, copies = np.empty((count, probabilities.size)), np.zeros((n, count), np.float32)
    rates, x, mirrored, alike = np.empty(count), np.empty(count), np.empty(n), np.empty(n)
    points, near = np.empty(n, np.float32), np.empty(count, np.float32)
    rough_rates, middle, spread = np.empty(count, np.float32), peaks[n // 2], peaks[-1] - peaks[0]
    for r in range(count):
        rates[r], rough_rates[r] = 1.0 / bandwidths[r], spread / bandwidths[r]
        for origin in origins[r * n : (r + 1) * n]:
            copies[np.uint64(origin), r] += np.float32(1.0)
    for j, p in enumerate(probabilities):
        # A low quantile is a high one of the mirrored peaks.
        side, aim = (1.0, n * (1.0 - p)) if p >= 0.5 else (-1.0, n * p)
        rank = min(int(aim), n - 1) if side < 0.0 else n - 1 - min(int(aim), n - 1)
        beyond = -normal_quantile(aim / 1.5) if aim < 0.75 else 0.0
        for i in range(n):
            points[i] = side * (peaks[i] - middle) / spread
        for r in range(count):
            near[r] = (side * (values[r * n + rank] - middle) + beyond * bandwidths[r]) / spread
        for _ in range(_ROUGH_STEPS):
            _step(points, copies, rough_rates, aim, near, _ROUGH)
        for i in range(n):
            mirrored[i] = side * peaks[i]
        for r in range(count):
            x[r] = side * middle + spread * near[r]
        steps = _step(mirrored, copies, rates, aim, x, _FINE)
        for r in range(count):
            flows[r, j] = side * x[r] if bandwidths[r] > 0.0 else np.nan
            if bandwidths[r] > 0.0 and not steps[r] < _LAST_STEP:
                for i in range(n):
                    alike[i] = rates[r]
                sample, shape = values[r * n : (r + 1) * n], GAUSSIAN_KERNEL
                flows[r, j] = mixture_quantile(shape, sample, alike, p)
    return flows
