"""Plotting positions: the probability of non-exceedance that each ranked peak stands for."""

from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from fastrfa.errors import check_choice
from fastrfa_kernels.jit import Floats

if TYPE_CHECKING:
    from fastrfa.data.history import History

# The a of (i - a) / (n + 1 - 2a).
POSITIONS = {
    "adamowski": 0.25,
    "blom": 0.375,
    "cunnane": 0.4,
    "gringorten": 0.44,
    "hazen": 0.5,
    "median": 0.3175,
    "weibull": 0.0,
}


def plotting_positions(count: int, formula: str) -> Floats:
    """The positions of ``count`` peaks in ascending order.

    >>> plotting_positions(3, "weibull")
    array([0.25, 0.5 , 0.75])
    """
    a = POSITIONS[check_choice("positions", formula, POSITIONS)]
    return (np.arange(1, count + 1) - a) / (count + 1 - 2 * a)


def threshold_positions(history: "History", a: float = 0.0) -> tuple[Floats, Floats]:
    """Each row's flow and probability of exceedance, where thresholds limit what was seen.

    The rule is that of Hirsch and Stedinger (1987), as in Bulletin 17C: the chance of passing each
    threshold comes from all the years that would have shown it, and the floods between two
    thresholds share what lies between. An interval stands at its geometric middle. A row that does
    not reach its own threshold has no position, and is NaN in both.
    """
    lower, upper = history.lower, history.upper
    flows = np.where(
        history.exact | (upper == np.inf), lower, np.sqrt(lower * upper.clip(0, 1e150))
    )
    seen = flows >= history.perceived_lower
    exceedance = np.full(flows.size, np.nan)
    for start, stop in pairwise(history.offsets):
        rows = slice(start, stop)
        exceedance[rows] = _exceedances(flows[rows], history.perceived_lower[rows], a)
    return np.where(seen, flows, np.nan), exceedance


def _exceedances(flows: Floats, thresholds: Floats, a: float) -> Floats:
    result, seen = np.full(flows.size, np.nan), flows >= thresholds
    higher, passed = np.inf, 0.0
    for threshold in np.unique(thresholds)[::-1]:
        between = np.flatnonzero(seen & (flows >= threshold) & (flows < higher))
        below = int(np.where(seen, flows < threshold, thresholds <= threshold).sum())
        share = (1.0 - passed) * between.size / max(between.size + below, 1)
        ranks = (np.arange(1, between.size + 1) - a) / (between.size + 1 - 2 * a)
        result[between[np.argsort(-flows[between], kind="stable")]] = passed + share * ranks
        higher, passed = threshold, passed + share
    return result
