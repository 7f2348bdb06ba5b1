"""Quantiles of samples: one station's peaks, or the rows of an array."""

from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fastrfa.atsite.base import Method, even_offsets, fit_samples, whole
from fastrfa.atsite.methods import with_study
from fastrfa.atsite.own import Estimator, method_for
from fastrfa.data.arrays import as_numbers
from fastrfa.data.frames import as_pandas
from fastrfa.data.notes import Note, sentence
from fastrfa.data.periods import check_periods, non_exceedance
from fastrfa.errors import InputError, counted, listing, warn
from fastrfa_kernels.distributions.codes import FAILED
from fastrfa_kernels.jit import Floats, Ints

if TYPE_CHECKING:
    from fastrfa.data.records import Records

_PLAIN = np.ndarray | list | tuple
_PEAK_COLUMNS = {"peak", "year", "date", "status"}
_UNUSED = ("historic_peaks", "censored_peaks", "interval_peaks")
_SLIPS = ("unlikely_threshold", "wild_peak", "wild_run")


def quantiles(
    samples: Any,
    return_periods: ArrayLike,
    method: str | Estimator = "gev",
    *,
    estimator: str | None = None,
    thresholds: Any = None,
    **options: Any,
) -> Floats:
    """The flows of each return period, for one sample or for each row of an array.

    A row that cannot be fitted gets NaN and a warning; a single sample that cannot be fitted is an
    error. Hosking and Wallis (1997) give the default, GEV by L-moments.

    Args:
        samples: one station's peaks as ``fit`` takes them, or an array with a sample in each row.
            NaN is a missing peak, so rows may differ in length. A table indexed by year has a
            sample in each column.
        return_periods: in years.
        method: a name or your own function, as for ``at_site``.
        estimator: as for ``fit``.
        thresholds: one station's perception thresholds, as for ``fit``.
        **options: the method's own, as for ``fit``.

    Returns:
        A flow for each return period, or a row of them for each sample.

    Examples:
        >>> quantiles([[1, 2, 3, 4, 10], [2, 4, 6, 8, 20]], [2, 100]).round(1)
        array([[ 2.5, 25.5],
               [ 5. , 51. ]])
    """
    periods = check_periods(return_periods)
    thresholds, options = with_study(samples, method, estimator, thresholds, options)
    chosen, probabilities = method_for(method, estimator, options, periods), non_exceedance(periods)
    samples, with_history = for_method(chosen, samples, thresholds)
    if with_history:
        from fastrfa.atsite.history_curve import HistoryCurve

        curve = HistoryCurve(chosen, samples)
        _warn_of_unused(curve._notes)
        return curve.quantile(periods)
    array, notes = _given_peaks(samples)
    _warn_of_unused(notes)
    if array.ndim == 1:
        peaks = _finite_peaks(array, chosen.takes_sorted)
        flows, status = chosen.quantiles(peaks, whole(peaks), probabilities)
        report_fit(chosen, peaks, status, notes)
        return flows[0]
    if array.ndim != 2:
        raise InputError(f"give one sample, or one a row: these have the shape {array.shape}")
    if not len(array):
        return np.empty((0, probabilities.size))
    values, offsets, remarks = _rows(array)
    _, status, flows, lowest, _ = fit_samples(chosen, values, offsets, probabilities)
    remarks += [
        f"{text} ({counted(int(rows.sum()), 'row')}: {listing(np.flatnonzero(rows), 5)})"
        for text, rows in chosen.notes(status, lowest).items()
    ]
    if remarks:
        warn("; ".join(remarks))
    return flows


def _warn_of_unused(notes: list[Note]) -> None:
    """Bare flows have no note to say it in."""
    if unused := [note for note in notes if note.code in _UNUSED + _SLIPS]:
        warn(sentence(unused))


def one_sample(sample: Any, ascending: bool = True) -> tuple[Floats, list[Note]]:
    """One station's peaks, from its values or its rows of a table, and notes on those rows."""
    peaks, notes = _given_peaks(sample)
    return _finite_peaks(peaks, ascending), notes


def _given_peaks(given: Any) -> tuple[Floats, list[Note]]:
    """Plain values as they are; or one station's systematic peaks, with notes on its rows."""
    if isinstance(given, _PLAIN):  # these need no import of pandas
        return as_numbers(given), []
    from fastrfa.atsite.wild_peaks import wild_peak_notes
    from fastrfa.data.axes import samples_in_rows

    given = as_pandas(given, "samples")
    if not _holds_records(given):
        return as_numbers(samples_in_rows(given) if hasattr(given, "columns") else given), []
    records = _one_station(given)
    return as_numbers(records.values), [*records.notes, *wild_peak_notes(records)]


def for_method(method: Method, sample: Any, thresholds: Any) -> tuple[Any, bool]:
    """A sample, as records if it need be; and whether it has more than values for the method."""
    if thresholds is not None:
        method.check_history()
    elif (
        not method.takes_history
        or isinstance(sample, _PLAIN)
        or not _holds_records(sample := as_pandas(sample, "samples"))
    ):
        return sample, False
    records = _one_station(sample)
    if thresholds is not None:
        from fastrfa.io.thresholds import with_thresholds

        records = with_thresholds(records, thresholds)
    return records, method.censors or records.others is not None or records.thresholds is not None


def plain_records(sample: Any) -> "Records":
    """One station's values as records, with no years."""
    import pandas as pd

    from fastrfa.data.records import Records

    peaks, _ = one_sample(sample)
    return Records(whole(peaks), pd.RangeIndex(1), peaks)


def _one_station(given: Any) -> "Records":
    from fastrfa.io.records import as_records

    try:
        records = as_records(given, dates=False)
    except InputError as error:  # its advice names arguments that a fit does not have
        raise InputError(
            f"{error}. To say how they are read, pass them through read_peaks"
        ) from None
    if len(records) != 1:
        raise InputError(
            f"these are the peaks of {counted(len(records), 'station')} "
            f"({listing(records.sites, 3)}): use at_site, or give one station's rows, "
            'as in peaks[peaks["site"] == name]'
        )
    return records


def _finite_peaks(peaks: Floats, ascending: bool) -> Floats:
    if peaks.ndim != 1:
        raise InputError(f"give one station's peaks as a flat list, not the shape {peaks.shape}")
    ordered = np.sort(peaks)
    if peaks.size and not -np.inf < ordered[0] <= ordered[-1] < np.inf:
        if np.isinf(peaks).any():
            raise InputError(f"peak {np.isinf(peaks).argmax()} is infinite: correct or remove it")
        missing = np.isnan(peaks)
        warn(f"{counted(int(missing.sum()), 'missing peak')} left out")
        peaks, ordered = peaks[~missing], ordered[: -missing.sum()]
    return ordered if ascending else peaks


def _holds_records(given: Any) -> bool:
    """Whether this is a table or a file of peaks, or a series that is not of annual peaks."""
    import pandas as pd

    from fastrfa.data.axes import has_finer_rows, names_years
    from fastrfa.data.records import Records

    if not isinstance(given, pd.Series | pd.DataFrame):
        return isinstance(given, Records | str | PathLike)
    names = {str(name).lower() for name in getattr(given, "columns", ())}
    timed = sum(map(names_years, names)) == 1 < len(names)  # year_1, year_2, ... hold peaks
    return bool(names & _PEAK_COLUMNS) or timed or has_finer_rows(given)


def report_fit(method: Method, peaks: Floats, status: Ints, on_rows: list[Note]) -> list[Note]:
    """Raise if a single sample's fit failed; else warn of its notes, and return them."""
    if (code := status.item()) >= FAILED:
        cause = sentence([method.explain(code), *on_rows])
        raise InputError(f"{cause}. Check the {counted(peaks.size, 'peak')}, or try another method")
    ascending = peaks if method.takes_sorted else np.sort(peaks)
    if not code and (not peaks.size or ascending[0] > 0.0):
        return []
    notes = list(method.notes(status, ascending[:1]))
    warn(sentence(notes))
    return notes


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
