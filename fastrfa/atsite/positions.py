"""Plotting positions: the probability of non-exceedance that each ranked peak stands for."""

import numpy as np

from fastrfa.errors import check_choice
from fastrfa_kernels.jit import Floats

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
