"""Potentially influential low floods: finding them, and recoding them as "less than"."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastrfa.data.history import History
from fastrfa.runtime.scheduler import gather
from fastrfa_kernels.atsite.b17c.grubbs_beck import LOG_ZERO, grubbs_beck_rows
from fastrfa_kernels.atsite.samples import sorted_samples
from fastrfa_kernels.jit import Bools, Floats, Ints

FLOOR = 1e-6  # cfs: the lower end of a recoded flow. PeakFQ's results depend on its size.


class GrubbsBeck(NamedTuple):
    """The test at each station."""

    thresholds: Floats  # flows: 0 if there is no low outlier, NaN if too few peaks to tell
    flows: Floats  # that were tested, ascending within each station
    p_values: Floats  # of each of those in the lower half: exact only if they were asked for


def exact_history(values: Floats, offsets: Ints) -> History:
    """The rows of samples in which every peak is exact."""
    zeros = np.zeros(values.size)
    ends = (values, values, zeros, zeros + np.inf)
    return History(offsets, zeros + np.nan, *ends, historic=zeros > 0.0, recorded=zeros == 0.0)


def log_flows(flows: Floats) -> Floats:
    """Common logs, with a finite one for zero."""
    return np.log10(flows, out=np.full(flows.shape, LOG_ZERO), where=flows > 10.0**LOG_ZERO)


def grubbs_beck(history: History, wanted: Bools, p_values: bool = False) -> GrubbsBeck:
    """Test some stations' systematic peaks, with any "less than" that is under them all."""
    station, exact = history.stations, history.exact & ~history.historic
    lowest = history.least(history.upper, exact)
    rows = (exact | (history.upper <= lowest[station]) & ~history.historic) & wanted[station]
    rows &= np.isfinite(lowest)[station]
    offsets = np.append(0, history.count(rows).cumsum())
    flows = sorted_samples(history.upper[rows], offsets)
    logs, cost = log_flows(flows), 1e-6 * flows.size / max(len(history), 1)
    found, chances = gather(grubbs_beck_rows, len(history), logs, offsets, p_values, cost=cost)
    # A threshold that is a peak must be that peak to the last bit, so that ties stay.
    thresholds, owner = 10.0**found, station[rows]
    thresholds[owner[logs == found[owner]]] = flows[logs == found[owner]]
    return GrubbsBeck(thresholds, flows, chances)


def low_thresholds(history: History, given: Floats) -> Floats:
    """Each station's threshold: the flow given, or where that is NaN, the test's.

    Zero has no logarithm, so it is a low outlier whatever is asked.
    """
    thresholds = np.nan_to_num(given)
    if (tested := np.isnan(given)).any():
        thresholds[tested] = np.nan_to_num(grubbs_beck(history, tested).thresholds[tested])
    zeros = (thresholds == 0.0) & (history.count(history.upper == 0.0) > 0)
    wet = history.least(history.upper, history.exact & (history.upper > 0.0))
    return np.where(zeros & (wet < np.inf), wet, thresholds)


def recoded(
    history: History, thresholds: Floats, tested: Bools, floor: float = FLOOR
) -> tuple[History, Ints]:
    """The rows with every flow under its station's threshold censored, and the counts of those."""
    station = history.stations
    limit = thresholds[station]
    low = history.upper < limit
    above = (history.exact & ~history.historic & ~low) | (history.upper == limit)
    next_peak = history.least(history.upper, above)
    top = np.where(tested, next_peak, thresholds)[station]
    rows = replace(
        history,
        lower=np.where(low, np.minimum(floor, 1e-3 * limit), history.lower),
        upper=np.where(low, top, history.upper),
        perceived_lower=np.maximum(history.perceived_lower, limit),
        perceived_upper=np.maximum(history.perceived_upper, limit),
    )
    return rows, history.count(low)
