"""The flows of drawn curves. Draws are by site, draw and parameter; one that failed is NaN."""

import math

import numpy as np

from fastrfa_kernels.distributions.box_cox import box_cox
from fastrfa_kernels.distributions.codes import (
    GEV,
    GLO,
    GPA,
    GUMBEL,
    LN2,
    LN3,
    LP3,
    PARAMETERS,
    PE3,
)
from fastrfa_kernels.distributions.families import cdf_pdf, quantile
from fastrfa_kernels.distributions.pearson import pearson_quantile
from fastrfa_kernels.jit import Floats, kernel
from fastrfa_kernels.vector import exp, log

_NODES_A_SKEW = 32  # frequency factors are then good to 1e-6
_SETTLED = 1e-4  # a relative miss this small leaves its square after one more Newton step


@kernel
def _unpack(code: int, draws: Floats, columns: Floats) -> None:
    """Locations, scales and shapes, each contiguous, so that loops over draws are vectorised."""
    for r in range(len(draws)):
        columns[0, r], columns[1, r] = draws[r, 0], draws[r, 1]
        columns[2, r] = 0.0 if code == GUMBEL else draws[r, 2]


@kernel
def _frequency_factor(skew: float, p: float, known: Floats) -> float:
    """Pearson's, by cubic interpolation among the skews of ``known``, which it fills as needed."""
    place = skew * _NODES_A_SKEW + known.size // 2
    if not 1.0 <= place < known.size - 2.0:
        return pearson_quantile(skew, p)
    node = int(place)
    for near in range(node - 1, node + 3):
        if math.isnan(known[near]):
            known[near] = pearson_quantile((near - known.size // 2) / _NODES_A_SKEW, p)
    t, before, low, high = place - node, known[node - 1], known[node], known[node + 1]
    bends = (2 - t) * (before - 2 * low + high) + (1 + t) * (low - 2 * high + known[node + 2])
    return low + t * (high - low - (1.0 - t) * bends / 6.0)


@kernel
def drawn_flows(code: int, draws: Floats, probabilities: Floats) -> Floats:
    """The quantiles by site, probability and draw."""
    sites, count = draws.shape[:2]
    flows, columns = np.empty((sites, probabilities.size, count)), np.empty((3, count))
    location, scale, k = columns[0], columns[1], columns[2]
    factors = np.full((probabilities.size, 20 * _NODES_A_SKEW + 1), np.nan)
    standard = np.zeros(PARAMETERS)
    standard[1] = 1.0
    for i in range(sites):
        _unpack(code, draws[i], columns)
        for j in range(probabilities.size):
            p, out = probabilities[j], flows[i, j]
            if code in (GEV, GLO, GPA, GUMBEL, LN3):
                reduced = quantile(code, standard, p)
                for r in range(count):
                    out[r] = location[r] + scale[r] * box_cox(k[r], reduced)
                continue
            known, zeros = factors[j], 2 if code == LN2 else 3
            for r in range(count):
                if math.isnan(location[r]):
                    out[r] = np.nan
                elif code in (PE3, LN2, LP3) and draws[i, r, zeros] == 0.0:
                    x = location[r] + scale[r] * _frequency_factor(k[r], p, known)
                    out[r] = x if code == PE3 else exp(x)
                else:
                    out[r] = quantile(code, draws[i, r], p)
    return flows


@kernel(reorder=True)
def _kappa_tail(code: int, columns: Floats, weights: Floats, x: float) -> tuple[float, float]:
    """The weighted chance of passing x, and the density there, for GEV, GUMBEL, GLO or GPA."""
    location, scale, k = columns[0], columns[1], columns[2]
    insides, tails = columns[3], columns[4]
    # A loop for each step: the processor overlaps more turns of a short one.
    for r in range(weights.size):
        u = (x - location[r]) / scale[r]
        insides[r] = 1.0 - k[r] * u
        tails[r] = log(1.0 - k[r] * u) / k[r] if abs(k[r]) > 1e-9 else -u
    for r in range(weights.size):
        tails[r] = exp(tails[r])
    above = density = 0.0
    for r in range(weights.size):
        inside, t = insides[r], tails[r]
        chance, slope = min(t, 1.0), (t if t < 1.0 else 0.0)
        if code == GLO:
            chance, slope = 1.0 - 1.0 / (1.0 + t), 1.0 / (2.0 + t + 1.0 / t)
        elif code != GPA:
            below = exp(-t)
            chance, slope = (1.0 - below if t > 1e-8 else t), min(t, 1e3) * below
        chance = chance if inside > 0.0 else (1.0 if k[r] < 0.0 else 0.0)
        slope = slope / (scale[r] * inside) if inside > 0.0 else 0.0
        above += weights[r] * chance if weights[r] > 0.0 else 0.0
        density += weights[r] * slope if weights[r] > 0.0 else 0.0
    return above, density


@kernel
def _tail(code: int, draws: Floats, weights: Floats, x: float) -> tuple[float, float]:
    """The same for any distribution."""
    above = density = 0.0
    for r in range(weights.size):
        if weights[r] > 0.0:
            below, slope = cdf_pdf(code, draws[r], x)
            above += weights[r] * (1.0 - below)
            density += weights[r] * slope
    return above, density


@kernel
def expected_flows(
    code: int, draws: Floats, weights: Floats, probabilities: Floats, flows: Floats
) -> Floats:
    """By site and probability: the flow at which the draws' weighted mean CDF is that probability.

    It lies among the draws' own quantiles, ``flows``, which bracket Newton's steps.
    """
    sites, count = draws.shape[:2]
    expected = np.empty((sites, probabilities.size))
    columns, shares = np.empty((5, count)), np.empty(count)
    for i in range(sites):
        _unpack(code, draws[i], columns)
        total = 0.0
        for r in range(count):
            shares[r] = weights[i, r] if weights[i, r] > 0.0 and draws[i, r, 1] > 0.0 else 0.0
            total += shares[r]
        for j in range(probabilities.size):
            low, high, x, aim = np.inf, -np.inf, 0.0, total * (1.0 - probabilities[j])
            for r in range(count):
                if shares[r] > 0.0:
                    low, high = min(low, flows[i, j, r]), max(high, flows[i, j, r])
                    x += shares[r] * min(flows[i, j, r], 1e300)
            x = min(max(x / total, low), high) if total > 0.0 else np.nan
            for _ in range(200 if low < high else 0):
                if code in (GEV, GLO, GPA, GUMBEL):
                    above, density = _kappa_tail(code, columns, shares, x)
                else:
                    above, density = _tail(code, draws[i], shares, x)
                low, high = (x, high) if above > aim else (low, x)
                miss = math.log(above / aim) if above > 0.0 else -np.inf
                ahead = x + miss * above / density
                if low <= ahead <= high and ahead < np.inf:
                    x = ahead
                    if abs(miss) < _SETTLED * probabilities[j] ** 2:  # the log is flat near 1
                        break
                else:  # halve the bracket, on a log scale if it is wide
                    wide = 0.0 < 4.0 * low < high
                    x = math.sqrt(low) * math.sqrt(min(high, 1e300)) if wide else (low + high) / 2
                    if not low < x < high:
                        break
            expected[i, j] = x
    return expected
