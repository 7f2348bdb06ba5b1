"""Stations whose L-moment ratios stand apart from a region's (Hosking and Wallis 1997)."""

import numpy as np

from fastrfa_kernels.jit import Floats

FEWEST_STATIONS = 5  # with four, every discordancy is one
_LARGEST_CRITICAL = 3.0  # reached at 15 stations


def discordancy(ratios: Floats) -> Floats:
    """Each station's D from its lcv, t3 and t4; NaN if they are too few, or lie in one plane."""
    count = len(ratios)
    if count >= FEWEST_STATIONS and not np.isnan(ratios).any():
        axes, lengths, _ = np.linalg.svd(ratios - ratios.mean(axis=0), full_matrices=False)
        if lengths[-1] > 1e-9:
            return count / 3.0 * (axes**2).sum(axis=1)
    return np.full(count, np.nan)


def critical_discordancy(count: int) -> float:
    """The D that the largest of ``count`` normal stations passes one time in ten, up to 3.

    >>> [round(critical_discordancy(count), 3) for count in (5, 10, 14, 15)]
    [1.333, 2.491, 2.971, 3.0]
    """
    if count < FEWEST_STATIONS:
        return np.nan
    if count >= 15:
        return _LARGEST_CRITICAL
    from scipy.special import fdtri

    f = float(fdtri(3, count - 4, 1.0 - 0.1 / count))
    return (count - 1) * f / (count - 4 + 3 * f)
