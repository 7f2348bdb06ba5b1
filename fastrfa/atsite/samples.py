"""Quantiles of samples that come as arrays."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastrfa.atsite.base import Method, even_offsets, part, whole
from fastrfa.atsite.methods import choose_method
from fastrfa.data.arrays import as_numbers
from fastrfa.data.notes import sentence
from fastrfa.data.periods import check_periods, non_exceedance
from fastrfa.errors import InputError, counted, listing, warn
from fastrfa.runtime.scheduler import gather
from fastrfa_kernels.atsite.samples import sorted_samples
from fastrfa_kernels.distributions.codes import FAILED
from fastrfa_kernels.jit import Floats, Ints


def quantiles(
    samples: ArrayLike,
    return_periods: ArrayLike,
    method: str = "gev",
    *,
    estimator: str | None = None,
    **options: Any,
) -> Floats:
    """The flows of each return period, for one sample or for each row of an array.

    ``method``, ``estimator`` and ``options`` are those of ``fit``. NaN is a missing peak, so rows
    may differ in length. A row that cannot be fitted gets NaN and a warning; a single sample that
    cannot be fitted is an error. Hosking and Wallis (1997) give the default, GEV by L-moments.

    >>> quantiles([[1, 2, 3, 4, 10], [2, 4, 6, 8, 20]], [2, 100]).round(1)
    array([[ 2.5, 25.5],
           [ 5. , 51. ]])
    """
    chosen = choose_method(method, estimator, **options)
    probabilities = non_exceedance(check_periods(return_periods))
    array = as_numbers(samples)
    if array.ndim == 1:
        sample = ascending_sample(array)
        flows, status = chosen.quantiles(sample, whole(sample), probabilities)
        report_fit(chosen, sample, status)
        return flows[0]
    if array.ndim != 2:
        raise InputError(f"give one sample, or one a row: these have the shape {array.shape}")
    if not len(array):
        return np.empty((0, probabilities.size))
    values, offsets, remarks = _rows(array)
    flows, status, lowest, _ = fit_samples(chosen, values, offsets, probabilities)
    remarks += [
        f"{text} ({counted(int(rows.sum()), 'row')}: {listing(np.flatnonzero(rows), 5)})"
        for text, rows in chosen.notes(status, lowest).items()
    ]
    if remarks:
        warn("; ".join(remarks))
    return flows


def fit_samples(
    method: Method, values: Floats, offsets: Ints, probabilities: Floats
) -> tuple[Floats, Ints, Floats, Floats]:
    """The quantiles, the status and the lowest and largest peak of finite samples in any order."""
    count = offsets.size - 1
    cost = method.cost(values.size / max(count, 1))
    shared = (method, values, offsets, probabilities)
    return gather(_fit_range, count, *shared, cost=cost, label="Fitting")


def _fit_range(
    start: int, stop: int, method: Method, values: Floats, offsets: Ints, probabilities: Floats
) -> tuple[Floats, Ints, Floats, Floats]:
    values, offsets = part(start, stop, values, offsets)
    ascending = sorted_samples(values, offsets)
    (lowest, largest), filled = np.full((2, stop - start), np.nan), offsets[1:] > offsets[:-1]
    lowest[filled], largest[filled] = (
        ascending[offsets[:-1][filled]],
        ascending[offsets[1:][filled] - 1],
    )
    return *method.quantiles(ascending, offsets, probabilities), lowest, largest


def ascending_sample(sample: ArrayLike) -> Floats:
    """One station's peaks, checked and sorted. Missing ones are left out, with a warning."""
    array = as_numbers(sample)
    if array.ndim != 1:
        raise InputError(f"give one station's peaks as a flat list, not the shape {array.shape}")
    ascending = np.sort(array)
    if ascending.size and not -np.inf < ascending[0] <= ascending[-1] < np.inf:
        if np.isinf(array).any():
            raise InputError(f"peak {np.isinf(array).argmax()} is infinite: correct or remove it")
        missing = int(np.isnan(array).sum())
        warn(f"{counted(missing, 'missing peak')} left out")
        return ascending[:-missing]
    return ascending


def report_fit(method: Method, sample: Floats, status: Ints) -> str:
    """Raise if a single sample's fit failed; else warn of its notes, and return them."""
    if status[0] >= FAILED:
        cause = method.explain(int(status[0]))
        raise InputError(
            f"{cause}. Check the {counted(sample.size, 'peak')}, or try another method"
        )
    if not status[0] and (not sample.size or sample[0] > 0.0):
        return ""
    note = sentence(method.notes(status, sample[:1]))
    warn(note)
    return note


def _rows(array: Floats) -> tuple[Floats, Ints, list[str]]:
    """The finite values of each row end to end, and what was left out."""
    finite = np.isfinite(array)
    if finite.all():
        return array.ravel(), even_offsets(*array.shape), []
    remarks = []
    if missing := int(np.isnan(array).sum()):
        remarks.append(f"{counted(missing, 'missing peak')} left out")
    if (spoilt := np.flatnonzero(np.isinf(array).any(axis=1))).size:
        remarks.append(f"rows with an infinite peak emptied ({listing(spoilt, 5)})")
        finite[spoilt] = False
    return array[finite], np.concatenate([[0], finite.sum(axis=1).cumsum()]), remarks
