"""The at-site methods by name."""

from os import PathLike
from typing import Any

from fastrfa.atsite.b17c.plain import LogPearson
from fastrfa.atsite.base import Method
from fastrfa.atsite.by_likelihood import PROFILED, ByLikelihood
from fastrfa.atsite.parametric import Parametric
from fastrfa.distributions.families import FAMILIES
from fastrfa.errors import InputError, check_choice, warn

METHODS = (*FAMILIES, "b17c", "kernel", "locpoly")


def choose_method(method: str, estimator: str | None = None, /, **options: Any) -> Method:
    """A method with its options checked. An option left at None is chosen by the fit.

    >>> import numpy as np
    >>> samples, offsets = np.array([1.0, 2, 3, 4, 10, 5, 5, 5]), np.array([0, 5, 8])
    >>> flows, status = choose_method("gumbel").quantiles(samples, offsets, np.array([0.99]))
    >>> flows.round(1).tolist(), status.tolist()
    ([[15.6], [nan]], [0, 3])
    """
    options = given_options(options)
    if check_choice("method", method, METHODS) in FAMILIES:
        if estimator == "ml" and method in PROFILED:
            return ByLikelihood(method, **options)
        return (LogPearson if method == "lp3" else Parametric)(method, estimator, **options)
    if estimator is not None:
        raise InputError(f"{method} has no estimator to choose: leave estimator out")
    if method == "b17c":
        from fastrfa.atsite.b17c.method import Bulletin17C

        return Bulletin17C(**options)
    if method == "kernel":
        from fastrfa.atsite.kernel import Kernel

        return Kernel(**options)
    from fastrfa.atsite.locpoly import Locpoly

    return Locpoly(**options)


def with_study(
    peaks: Any,
    method: Any,
    estimator: str | None,
    thresholds: Any,
    options: dict[str, Any],
    reading: dict[str, Any] | None = None,
) -> tuple[Any, dict[str, Any]]:
    """The thresholds and options that were given, and the rest from ``peaks`` if it is a .psf.

    A PeakFQ study's options are those of b17c. Its thresholds are for any method that takes them.
    ``reading`` is the options with which the peaks are read. A table that was read from a study
    has neither, so it gets a warning unless some are given.
    """
    left = getattr(peaks, "attrs", {}).get("study", ())
    if left and isinstance(method, str) and choose_method(method, estimator).takes_history:
        lacking = {
            "thresholds": thresholds is None,
            "settings": method == "b17c" and not given_options(options),
        }
        if lost := " and ".join(part for part in left if lacking.get(part)):
            warn(f"the PeakFQ study's {lost} are not in its table of peaks: give the .psf's path")
    first = peaks[0] if isinstance(peaks, list | tuple) and peaks else peaks
    if not (isinstance(first, str | PathLike) and isinstance(method, str)):
        return thresholds, options
    from fastrfa.io.study import as_specified, studies_in, thresholds_of

    encoding, units = map((reading or {}).get, ("encoding", "to_units"))
    if choose_method(method, estimator).takes_history and (studies := studies_in(peaks, encoding)):
        thresholds = thresholds_of(studies) if thresholds is None else thresholds
        if method == "b17c":
            options = options | as_specified(studies, given_options(options), units)
    return thresholds, options


def study_thresholds(peaks: Any, thresholds: Any, reading: dict[str, Any] | None = None) -> Any:
    """``with_study`` for an analysis that uses thresholds, and none of b17c's options."""
    return with_study(peaks, "gev", "ml", thresholds, {}, reading)[0]


def given_options(options: dict[str, Any]) -> dict[str, Any]:
    """The options that are not left to the fit. ``low_outliers=None`` is a choice: no test."""
    return {
        name: value
        for name, value in options.items()
        if value is not None or name == "low_outliers"
    }
