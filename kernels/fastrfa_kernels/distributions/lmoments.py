"""Sample L-moments (Hosking 1990), as rows of l1, l2, t3, t4, t5."""

import numpy as np

from fastrfa_kernels.jit import Floats, Ints, kernel

# Rounding can leave a ratio this far inside its bound, when all peaks but one are equal.
LARGEST_RATIO = 1.0 - 1e-9


@kernel(reorder=True, inline=True)
def sample_lmoments(ascending: Floats, out: Floats) -> None:
    """Write the unbiased l1, l2, t3, t4, t5 of a sorted sample; NaN past the order n.

    The weights are discrete Legendre polynomials of the centred rank, so power sums give them all.
    """
    n = np.float64(ascending.size)  # which may be divided by when zero, with the JIT off too
    middle = ascending[ascending.size // 2] if n > 0 else np.nan
    s0 = s1 = s2 = s3 = s4 = 0.0
    for i in range(-(-ascending.size // 16) * 16):  # whole vectors, with no scalar remainder
        rank = 2.0 * np.int32(i) - (n - 1.0)
        x = ascending[i] - middle if i < ascending.size else 0.0
        square = rank * rank
        s0 += x
        s1 += x * rank
        s2 += x * square
        s3 += x * rank * square
        s4 += x * square * square
    m = n * n
    third = (3.0 * s2 - (m - 1.0) * s0) / 2.0
    fourth = (5.0 * s3 - (3.0 * m - 7.0) * s1) / 2.0
    fifth = (35.0 * s4 - (30.0 * m - 130.0) * s2 + 3.0 * (m - 1.0) * (m - 9.0) * s0) / 8.0
    out[0] = middle + s0 / n
    out[1] = s1 / (n * (n - 1.0)) if n > 1 else np.nan
    out[2] = third / (s1 * (n - 2.0)) if n > 2 else np.nan
    out[3] = fourth / (s1 * (n - 2.0) * (n - 3.0)) if n > 3 else np.nan
    out[4] = fifth / (s1 * (n - 2.0) * (n - 3.0) * (n - 4.0)) if n > 4 else np.nan


@kernel
def lmoment_rows(values: Floats, offsets: Ints) -> Floats:
    """The unbiased L-moments of each sorted sample."""
    moments = np.empty((offsets.size - 1, 5))
    for i in range(offsets.size - 1):
        sample_lmoments(values[offsets[i] : offsets[i + 1]], moments[i])
    return moments


@kernel
def plotting_lmoment_rows(values: Floats, offsets: Ints) -> Floats:
    """L-moments from the plotting positions (i - 0.35) / n (Gingras 1992, equations 3.31, 3.32)."""
    moments = np.empty((offsets.size - 1, 5))
    for row in range(offsets.size - 1):
        sample = values[offsets[row] : offsets[row + 1]]
        l1 = l2 = l3 = l4 = l5 = 0.0
        for i in range(sample.size):
            u = 2.0 * (i + 0.65) / sample.size - 1.0
            l1 += sample[i]
            l2 += sample[i] * u
            l3 += sample[i] * (3.0 * u * u - 1.0) / 2.0
            l4 += sample[i] * u * (5.0 * u * u - 3.0) / 2.0
            l5 += sample[i] * (u * u * (35.0 * u * u - 30.0) + 3.0) / 8.0
        moments[row, 0], moments[row, 1] = l1 / sample.size, l2 / sample.size
        moments[row, 2], moments[row, 3], moments[row, 4] = l3 / l2, l4 / l2, l5 / l2
        for order in range(sample.size, 5):
            moments[row, order] = np.nan
    return moments
