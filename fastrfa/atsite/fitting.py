"""One sample, or known parameters, to a frequency curve."""

from typing import Any

import numpy as np

from fastrfa.atsite.base import whole
from fastrfa.atsite.curve import FrequencyCurve
from fastrfa.atsite.methods import choose_method, with_study
from fastrfa.atsite.parametric import Parametric
from fastrfa.atsite.samples import for_method, one_sample, plain_records, report_fit
from fastrfa.data.notes import sentence
from fastrfa.distributions.families import FAMILIES
from fastrfa.errors import InputError, check_choice


def fit(
    sample: Any,
    method: str = "gev",
    *,
    estimator: str | None = None,
    thresholds: Any = None,
    **options: Any,
) -> FrequencyCurve:
    """Fit a frequency curve to one station's annual peaks.

    Args:
        sample: one station's rows of a table of peaks, whose statuses and intervals count as in
            ``at_site``; or plain values, which have no status and are all fitted.
        method: gev, glo, gpa, gumbel, ln2, ln3, pe3, lp3, kappa or wakeby (Hosking and Wallis
            1997), tcev, b17c, kernel (Gingras 1992) or locpoly (Apipattanavis et al.).
        estimator: "lmoments", "moments" or "ml".
        thresholds: perception thresholds, as for ``read_thresholds``: for b17c, and for gev and
            gumbel by likelihood.
        **options: any of the curve's ``params``, to fix it. kernel also takes ``kernel`` and
            ``variable``, and locpoly takes ``criterion`` and ``positions``. b17c takes only
            ``skew_option``, ``regional_skew``, ``regional_skew_mse``, ``low_outliers`` and
            ``weighting`` (docs/bulletin17c.md).

    Returns:
        The curve, whose ``note`` also tells of any peaks that were set aside. With historical or
        censored floods, its ``floods()`` lists them all with their plotting positions.

    Examples:
        >>> curve = fit([10, 20, 30], "kernel", bandwidth=5)
        >>> round(curve.quantile(100), 3), round(curve.cdf(39.408), 4)
        (39.408, 0.99)
    """
    thresholds, options = with_study(sample, method, estimator, thresholds, options)
    chosen = choose_method(method, estimator, **options)
    sample, with_history = for_method(chosen, sample, thresholds)
    if chosen.censors:
        from fastrfa.atsite.b17c.curve import BulletinCurve

        return BulletinCurve(chosen, sample if with_history else plain_records(sample))
    if with_history:
        from fastrfa.atsite.history_curve import HistoryCurve

        return HistoryCurve(chosen, sample)
    peaks, on_rows = one_sample(sample)
    offsets = whole(peaks)
    if chosen.may_fall:
        params, _, status = chosen.fit_and_read(peaks, offsets, 1.0 - np.geomspace(0.9, 1e-4, 40))
    else:
        params, status = chosen.fit(peaks, offsets)
    notes = on_rows + report_fit(chosen, peaks, status, on_rows)
    if peaks.size:
        notes += chosen.doubts(params, peaks, offsets, peaks[-1:])
    note = sentence(notes)
    if isinstance(chosen, Parametric):
        return FrequencyCurve(chosen, params[0], peaks, note)
    from fastrfa.atsite.smoothed import CURVES

    return CURVES[method](chosen, params[0], peaks, note)


def distribution(method: str, **params: float) -> FrequencyCurve:
    """The curve of a distribution with known parameters.

    Args:
        method: the distribution's name, as for ``fit``.
        **params: all of its parameters, named as in a fitted curve's ``params``. The shape ``k``
            has the sign of Hosking and Wallis (1997): negative is a heavy tail.

    Examples:
        >>> round(distribution("gev", location=100, scale=30, k=-0.1).quantile(100), 3)
        275.229
    """
    names = FAMILIES[check_choice("method", method, FAMILIES)].parameters
    known = Parametric(method, None, **params)
    if known.free:
        raise InputError(f"{method} needs all of its parameters: {', '.join(names)}")
    none = np.empty(0)
    return FrequencyCurve(known, known.fit(none, whole(none))[0][0], none)
