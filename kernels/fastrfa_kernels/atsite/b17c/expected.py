"""The expected flow: the one whose chance of being passed, averaged over the bounds, is 1 in T."""

from statistics import NormalDist

import numpy as np

from fastrfa_kernels.jit import Floats, kernel
from fastrfa_kernels.special import normal_cdf

# Curves of bounds are known at these normal scores, and are straight between and past them.
_FIRST, _STEP, _COUNT = -2.0, 0.5, 15
PROBABILITIES = np.array([NormalDist().cdf(_FIRST + _STEP * j) for j in range(_COUNT)])
# A curve for each of these levels, which are even steps of their own normal score.
_SCORES = np.linspace(-4.2, 4.2, 15)
LEVELS = np.array([NormalDist().cdf(score) for score in _SCORES])
_WEIGHTS = np.exp(-0.5 * _SCORES**2) / np.exp(-0.5 * _SCORES**2).sum()


@kernel
def _exceedance(curves: Floats, x: float) -> float:
    total = 0.0
    for k in range(_WEIGHTS.size):
        j = 1
        while j < _COUNT - 1 and curves[j, k] < x:  # the first crossing, should a curve turn back
            j += 1
        rise = max(curves[j, k] - curves[j - 1, k], 1e-12)
        total += _WEIGHTS[k] * normal_cdf(-_FIRST - _STEP * (j + (x - curves[j, k]) / rise))
    return total


@kernel
def expected_rows(curves: Floats, probabilities: Floats) -> Floats:
    """By station and probability, from bounds by station, PROBABILITIES and LEVELS."""
    found = np.empty((len(curves), probabilities.size))
    for i in range(len(curves)):
        for j in range(probabilities.size):
            x, step = curves[i, _COUNT // 2, _WEIGHTS.size // 2], 32.0
            for _ in range(45):
                x += step if _exceedance(curves[i], x) > 1.0 - probabilities[j] else -step
                step *= 0.5
            found[i, j] = x
    return found
