"""Plots of one station."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fastrfa.atsite.annual import curve_bounds
from fastrfa.atsite.curve import FrequencyCurve
from fastrfa.atsite.history_curve import HistoryCurve
from fastrfa.atsite.smoothed import KernelCurve, LocpolyCurve
from fastrfa.errors import InputError
from fastrfa.report import canvas
from fastrfa.report.canvas import BLUE, GREY, RED, Axes
from fastrfa_kernels.jit import Floats

_SEASONS = ["spring", "summer", "fall", "winter"]


class Band(NamedTuple):
    """What is drawn of an interval; a ``Bootstrap`` has the same fields."""

    return_periods: Floats
    lower: Floats
    upper: Floats
    level: float


def band_of(curve: FrequencyCurve, span: ArrayLike, level: float, **how: Any) -> Band:
    """A curve's intervals from one return period to another. ``how`` is for ``at_site``."""
    shortest, longest = np.asarray(span) - 1.0
    periods = 1.0 + np.geomspace(shortest, longest, 24)
    parts = curve_bounds(curve, periods, level, **how).parts()
    return Band(periods, parts["lower"][0], parts["upper"][0], level)


def frequency_curve(
    curves: Any,
    intervals: Any = None,
    *,
    level: float | None = None,
    longest: float = 500,
    units: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Fitted curves and their peaks, against return period.

    Args:
        curves: one result of ``fit``, a list, or a mapping by name. The peaks shown are the
            first's.
        intervals: results of ``bootstrap``, in the curves' order, drawn over their own return
            periods.
        level: in their place, adds bands of this probability: the intervals of ``at_site``.
        longest: the return period at which the curves end, in years.
        units: of the flows, for the labels.
        ax: the axes to draw on; by default, those of a new figure.
    """
    curves = canvas.named(curves, _method)
    if level is not None and intervals is not None:
        raise InputError("give level or intervals, not both")
    bands: list[Any] = [] if intervals is None else [*canvas.named(intervals, id).values()]
    ax = canvas.axes(ax, "Return period (years)", canvas.with_units("Flow", units))
    first = next(iter(curves.values()))
    observed = 1 / (1 - first.plotting_positions())
    periods = canvas.period_grid(observed.min(initial=1.1), observed.max(initial=longest))
    if level is not None:
        bands = [band_of(curve, periods[[0, -1]], level) for curve in curves.values()]
    drawn: dict[str, Any] = {}
    if isinstance(first, HistoryCurve):
        drawn |= _floods(ax, first.floods())
    elif observed.size:
        drawn["annual peaks"] = canvas.points(ax, observed, first.peaks, zorder=3)
    for k, (name, curve) in enumerate(curves.items()):
        style = canvas.line_style(k)
        drawn[name] = ax.plot(periods, curve.quantile(periods), **style)[0]
        for boot in bands[k : k + 1]:
            order = np.argsort(boot.return_periods)
            at, lower, upper = (v[order] for v in (boot.return_periods, boot.lower, boot.upper))
            label = f"{100 * boot.level:g}% interval" + (f", {name}" if len(curves) > 1 else "")
            if len(at) > 1:
                drawn[label] = canvas.band(ax, at, lower, upper, style["color"])
            else:
                drawn[label] = ax.vlines(at, lower, upper, style["color"])
    # The upper bound of a short record would flatten everything else.
    top = max(first.peaks.max(initial=0), *(c.quantile(periods[-1]) for c in curves.values()))
    if ax.get_ylim()[1] > 2.5 * top > 0:
        ax.set_ylim(max(ax.get_ylim()[0], -0.05 * top), 2.5 * top)
    canvas.period_scale(ax, periods)
    canvas.legend(ax, drawn)
    return ax


def _floods(ax: Axes, floods: pd.DataFrame) -> dict[str, Any]:
    """Gauged and historic floods at their plotting positions, with a bar for each interval."""
    periods, flows, old = floods["return_period"], floods["peak"], floods["historic"]
    drawn = {"annual peaks": canvas.points(ax, periods[~old], flows[~old], zorder=3)}
    if old.any():
        drawn["historic floods"] = ax.scatter(
            periods[old], flows[old], 28, RED, marker="D", zorder=3
        )
    lower, upper = floods["peak_lower"], floods["peak_upper"]
    if (vague := lower < upper).any():
        upper = upper.where(upper < np.inf, 1.15 * lower)
        drawn["known as intervals"] = ax.vlines(periods[vague], lower[vague], upper[vague], GREY)
        if (open_ended := floods["peak_upper"] == np.inf).any():
            ax.scatter(periods[open_ended], upper[open_ended], 16, GREY, marker="^")
    return drawn


def density(
    curves: Any, *, cumulative: bool = False, units: str | None = None, ax: Axes | None = None
) -> Axes:
    """The density or the CDF of fitted curves, over a histogram and a rug of the peaks.

    Args:
        curves: one result of ``fit``, a list, or a mapping by name. The peaks shown are the
            first's.
        cumulative: draws the CDF in place of the density.
        units: of the flows, for the labels.
        ax: the axes to draw on; by default, those of a new figure.
    """
    curves = canvas.named(curves, _method)
    per = canvas.with_units("Probability density", f"per {units or 'unit of flow'}")
    label = "Probability of not being exceeded" if cumulative else per
    ax = canvas.axes(ax, canvas.with_units("Annual peak", units), label)
    peaks = next(iter(curves.values())).peaks
    ends = np.append([curve.quantile([1.002, 200]) for curve in curves.values()], peaks)
    flows, drawn = np.linspace(max(ends.min(), 0), ends.max() * 1.05, 400), {}
    if peaks.size:
        if cumulative:
            ax.ecdf(peaks, color=GREY, linewidth=0.8)
        else:
            ax.hist(peaks, "sqrt", density=True, color="#DDDDDD", edgecolor="white")
        rug = ax.plot(peaks, 0 * peaks + 0.02, "|", color="k", transform=ax.get_xaxis_transform())
        drawn["annual peaks"] = rug[0]
    for k, (name, curve) in enumerate(curves.items()):
        values = curve.cdf(flows) if cumulative else curve.density(flows)
        drawn[name] = ax.plot(flows, values, **canvas.line_style(k))[0]
    ax.set_ylim(bottom=0)
    canvas.legend(ax, drawn)
    return ax


def smoothing_criterion(
    curve: FrequencyCurve, *, units: str | None = None, ax: Axes | None = None
) -> Axes:
    """What chose a curve's smoothing: by bandwidth for kernel, by span and degree for locpoly.

    Args:
        curve: the result of ``fit`` with "kernel" or "locpoly".
        units: of the flows, for the labels.
        ax: the axes to draw on; by default, those of a new figure.
    """
    if isinstance(curve, KernelCurve):
        ax = canvas.axes(ax, canvas.with_units("Bandwidth", units), "Cross-validated risk")
        risk, chosen = curve.criterion(), curve.params["bandwidth"]
        drawn = {"risk": ax.plot(risk.index, risk, color=BLUE)[0]}
        # Ties send the risk to minus infinity, which would flatten the part that matters.
        near = risk[risk.index > chosen / 3]
        ax.set_ylim(near.min() - 0.3 * np.ptp(near), near.max() + 0.1 * np.ptp(near))
        canvas.log_scale(ax, "x")
    elif isinstance(curve, LocpolyCurve):
        scores, chosen = curve.criterion(), curve.params["span"]
        ax = canvas.axes(ax, "Span", f"{scores.name.upper()} (squared flow)")
        drawn = {
            f"degree {degree}": ax.plot(part.droplevel(0), ".", **canvas.line_style(k))[0]
            for k, (degree, part) in enumerate(scores.groupby("degree"))
        }
        canvas.log_scale(ax, "y")
    else:
        raise InputError(f"only kernel and locpoly curves are smoothed, not {curve.method}")
    canvas.legend(ax, drawn | {"chosen": ax.axvline(chosen, color=GREY, linestyle=":")})
    return ax


def left_out_peaks(
    curve: FrequencyCurve, *, units: str | None = None, ax: Axes | None = None
) -> Axes:
    """A locpoly curve's estimate of each peak from the other peaks.

    Args:
        curve: the result of ``fit`` with "locpoly".
        units: of the flows, for the labels.
        ax: the axes to draw on; by default, those of a new figure.
    """
    if not isinstance(curve, LocpolyCurve):
        raise InputError(f"only a locpoly curve has leave-one-out estimates, not {curve.method}")
    table = curve.leave_one_out()
    ax = canvas.axes(ax, "Return period (years)", canvas.with_units("Flow", units))
    periods = table["return_period"]
    drawn = {
        "annual peaks": canvas.points(ax, periods, table["peak"]),
        "estimate without the peak": ax.plot(periods, table["estimate"], color=RED)[0],
    }
    canvas.period_scale(ax, periods)
    canvas.legend(ax, drawn)
    return ax


def seasons(counts: pd.DataFrame | pd.Series, *, ax: Axes | None = None) -> Axes:
    """Annual floods by season.

    Args:
        counts: the result of ``flood_seasons``: one station's row, or a table, which is summed.
        ax: the axes to draw on; by default, those of a new figure.
    """
    totals = (counts[_SEASONS].sum() if counts.ndim == 2 else counts[_SEASONS]).astype(float)
    ax = canvas.axes(ax, "Season", "Annual floods")
    bars = ax.bar(_SEASONS, totals, 0.6, color=BLUE)
    ax.bar_label(bars, [f"{share:.0%}" for share in totals / max(totals.sum(), 1)], padding=2)
    ax.xaxis.grid(False)
    ax.margins(y=0.1)
    return ax


def _method(curve: FrequencyCurve) -> str:
    if not isinstance(curve, FrequencyCurve):
        raise InputError(f"expected a curve from rfa.fit, not a {type(curve).__name__}")
    return curve.method
