"""Ordinary moments, with the divisor n - 1 and the skew corrected by n^2 / ((n - 1)(n - 2))."""

import math

import numpy as np

from fastrfa_kernels.jit import Floats, Ints, kernel


@kernel(reorder=True)
def sample_moments(sample: Floats) -> tuple[float, float, float]:
    """Mean, standard deviation and skew."""
    n = float(sample.size)
    total = squares = cubes = 0.0
    for i in range(sample.size):
        total += sample[i]
    mean = total / n
    for i in range(sample.size):
        d = sample[i] - mean
        squares += d * d
        cubes += d * d * d
    deviation = math.sqrt(squares / (n - 1.0))
    return mean, deviation, cubes / squares * n / ((n - 2.0) * deviation)


@kernel
def moment_rows(values: Floats, offsets: Ints) -> Floats:
    """The mean, standard deviation and skew of each sample."""
    moments = np.empty((offsets.size - 1, 3))
    for i in range(offsets.size - 1):
        moments[i, 0], moments[i, 1], moments[i, 2] = sample_moments(
            values[offsets[i] : offsets[i + 1]]
        )
    return moments
