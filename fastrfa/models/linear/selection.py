"""The choice of descriptors for one flow, for every model that offers ``select``."""

from collections.abc import Callable

import numpy as np

from fastrfa.data.sites import Stations
from fastrfa.errors import check_choice
from fastrfa.models.linear.least_squares import LinearFit, left_out
from fastrfa.runtime.scheduler import gather, stop_if_cancelled
from fastrfa_kernels.jit import Floats
from fastrfa_kernels.linear.subsets import subset_errors

SELECTIONS = (None, "subsets", "stepwise", "correlation")
_SIGNIFICANCE = 0.05
_MOST_CORRELATED = 5
_MOST_EXHAUSTIVE = 18  # descriptors; 2**18 subsets of 1,000 stations take about a second


def linear_p_values(stations: Stations) -> Floats:
    """Each descriptor's p-value in the log-linear model of the one flow."""
    return LinearFit.of(stations.x, stations.y[:, 0], stations.weights).coefficients()[2][1:]


def select_descriptors(
    how: str | None, stations: Stations, p_values: Callable[[Stations], Floats] = linear_p_values
) -> list[int]:
    """The ascending columns of the descriptors chosen for stations with one flow: at least one.

    "subsets" has the lowest log-linear jackknife RMSE. "stepwise" drops the descriptor with the
    largest of ``p_values`` until all are under 5%. "correlation" takes the five most correlated
    with the log flow.
    """
    check_choice("select", how, SELECTIONS)
    if how == "subsets":
        return min(best_subsets(stations), key=lambda found: found[1])[0]
    if how == "correlation":
        return most_correlated(stations, _MOST_CORRELATED)
    if how is None:
        return list(range(len(stations.names)))
    # With more descriptors than the stations can test, start from the most correlated.
    columns = most_correlated(stations, max(len(stations) - 3, 1))
    while len(columns) > 1:
        stop_if_cancelled()
        found = np.nan_to_num(p_values(stations.with_descriptors(columns)), nan=1.0)
        if found.max() <= _SIGNIFICANCE:
            break
        del columns[found.argmax()]
    return columns


def most_correlated(stations: Stations, count: int) -> list[int]:
    """The ascending columns of the descriptors most correlated with the log flows, on average."""
    x, y = (values - values.mean(axis=0) for values in (stations.x, stations.y))
    lengths = np.outer(np.linalg.norm(x, axis=0), np.linalg.norm(y, axis=0))
    strength = (np.abs(x.T @ y) / np.where(lengths > 0, lengths, np.inf)).mean(axis=1)
    return sorted(np.argsort(-strength, kind="stable")[:count].tolist())


def best_subsets(stations: Stations) -> list[tuple[list[int], float]]:
    """For each size from one up, the subset with the lowest jackknife RMSE, and that RMSE.

    Of more than 18 descriptors, those that forward selection takes first are searched.
    """
    pool = _shortlist(stations)
    x, y = stations.x[:, pool], stations.y[:, 0]
    share = stations.weights / stations.weights.sum()
    root = np.sqrt(share)
    centred = np.where(np.ptp(x, axis=0) > 0, x - share @ x, 0.0)
    shared = np.ascontiguousarray(centred.T * root), (y - share @ y) * root, root
    errors = gather(subset_errors, 2 ** len(pool), *shared, cost=4e-9 * len(y), label="subsets")
    errors = np.where(np.isfinite(errors), errors, np.inf)
    sizes = np.bitwise_count(np.arange(len(errors)))
    found = []
    for size in range(1, max(min(len(pool), len(y) - 3), 1) + 1):
        subsets = np.flatnonzero(sizes == size)
        best = subsets[errors[subsets].argmin()]
        found.append(([j for bit, j in enumerate(pool) if best >> bit & 1], float(errors[best])))
    return found


def _shortlist(stations: Stations) -> list[int]:
    rest = list(range(len(stations.names)))
    if len(rest) <= _MOST_EXHAUSTIVE:
        return rest
    y, taken = stations.y[:, 0], list[int]()

    def error(column: int) -> float:
        return float(
            np.sum((y - left_out(stations.x[:, [*taken, column]], y, stations.weights)) ** 2)
        )

    while len(taken) < min(_MOST_EXHAUSTIVE, max(len(y) - 3, 1)):
        stop_if_cancelled()
        taken.append(min(rest, key=error))
        rest.remove(taken[-1])
    return sorted(taken)
