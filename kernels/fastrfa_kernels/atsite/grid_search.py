"""The slope of the Gaussian cross-validation risk on a grid of bandwidths, with one ``exp``.

A pair's term is e = exp(-r d^2), with the rate r = 1 / (4 h^2). Rates rise in sixteen equal steps
to the octave, so each term is the one before times a factor, which is squared for the next octave.
The risk also needs e^2, and that is the same node an octave higher.
"""

import math

import numpy as np

from fastrfa_kernels.jit import Floats, kernel
from fastrfa_kernels.vector import exp

PER_OCTAVE = 16
# Terms and factors are held above these, since subnormal numbers are slow.
_LEAST_TERM, _LEAST_FACTOR = 1e-100, 1e-40


@kernel(inline=True)
def relative_rate(node: int) -> float:
    """A node's rate over the first one's."""
    return (1 << node // PER_OCTAVE) * (1.0 + node % PER_OCTAVE / PER_OCTAVE)


@kernel(reorder=True)
def _sums(work: Floats, weights: Floats, sums: Floats, node: int) -> None:
    """The weighted sums of e and of d^2 e at four nodes. The terms move on to the next."""
    terms, factors, moments = work[0], work[1], work[2]
    f0 = f1 = f2 = f3 = g0 = g1 = g2 = g3 = 0.0
    for i in range(weights.size):
        w, m, q, e0 = weights[i], moments[i], factors[i], terms[i]
        e1 = e0 * q
        e2, e3 = e0 * (q * q), e1 * (q * q)
        f0, f1, f2, f3 = f0 + w * e0, f1 + w * e1, f2 + w * e2, f3 + w * e3
        g0, g1, g2, g3 = g0 + m * e0, g1 + m * e1, g2 + m * e2, g3 + m * e3
        terms[i] = e3 * q if e3 * q > _LEAST_TERM else _LEAST_TERM
    sums[0, node], sums[0, node + 1], sums[0, node + 2], sums[0, node + 3] = f0, f1, f2, f3
    sums[1, node], sums[1, node + 1], sums[1, node + 2], sums[1, node + 3] = g0, g1, g2, g3


@kernel
def bracket_minimum(
    gaps: Floats, weights: Floats, widest: float, nodes: int, own: float, a: float, b: float
) -> tuple[float, float, float, float]:
    """The first two neighbouring bandwidths between which R has a minimum, and h^2 R' at each.

    h R(h) is ``own`` plus the weighted sum of a e - b e^2. The narrower comes first; NaN for none.
    """
    work, sums = np.empty((3, gaps.size)), np.empty((2, nodes + PER_OCTAVE + 4))
    terms, factors, moments, lowest = work[0], work[1], work[2], 0.25 / (widest * widest)
    for i in range(gaps.size):
        square = lowest * gaps[i] * gaps[i]
        factors[i], moments[i] = max(exp(-square / PER_OCTAVE), _LEAST_FACTOR), weights[i] * square
    for i in range(gaps.size):
        fourth = (factors[i] * factors[i]) ** 2
        terms[i] = (max(fourth, _LEAST_TERM**0.25) ** 2) ** 2
    before = np.nan
    for top in range(nodes + PER_OCTAVE):
        if top and top % PER_OCTAVE == 0:
            for i in range(gaps.size):
                factors[i] = max(factors[i] * factors[i], _LEAST_FACTOR)
        if top % 4 == 0:
            _sums(work, weights, sums, top)
        node = top - PER_OCTAVE
        if node < 0:
            continue
        value = a * sums[0, node] - b * sums[0, top]
        slope = (
            2.0 * relative_rate(node) * (a * sums[1, node] - 2.0 * b * sums[1, top]) - value - own
        )
        if slope <= 0.0 < before:
            low = widest / math.sqrt(relative_rate(node))
            return low, widest / math.sqrt(relative_rate(node - 1)), slope, before
        before = slope
    return np.nan, np.nan, np.nan, np.nan
