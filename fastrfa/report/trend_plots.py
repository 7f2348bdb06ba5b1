"""Plots of floods that change with time."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastrfa.data.estimates import FlowEstimates
from fastrfa.data.notes import FAULT, sentence
from fastrfa.data.periods import check_periods
from fastrfa.errors import InputError, check_level, counted
from fastrfa.report import canvas
from fastrfa.report.canvas import Axes


def trend(
    peaks: Any,
    return_periods: ArrayLike = (2, 100),
    *,
    level: float | None = 0.9,
    units: str | None = None,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """One station's floods by year, under the flows of ``nonstationary`` in each year.

    Args:
        peaks: the station's rows of a table of peaks.
        return_periods: in years.
        level: of the bands, which are profile-likelihood intervals. None draws none.
        units: of the flows, if the table does not state them.
        ax: the axes to draw on; by default, those of a new figure.
        **options: ``varying``, ``covariates``, ``method``, ``thresholds`` and ``min_years``.
    """
    from fastrfa.atsite.trends import Trends

    periods, level = check_periods(return_periods), None if level is None else check_level(level)
    trends = Trends(peaks, **options)
    history, records = trends.history, trends.records
    if len(records) != 1:
        raise InputError(f"give one station's rows: these have {counted(len(records), 'station')}")
    if not trends.fitted[0]:
        raise InputError(sentence(n for n in records.notes | trends.notes if n.severity == FAULT))
    ax = canvas.axes(ax, "Year", canvas.with_units("Flow", units or records.units))
    exact, vague = history.exact, history.recorded & ~history.exact
    drawn = {
        "annual peaks": canvas.points(ax, history.years[exact], history.lower[exact], zorder=3)
    }
    if vague.any():
        tops = np.where(history.upper < np.inf, history.upper, 1.15 * history.lower)[vague]
        drawn["intervals"] = ax.vlines(
            history.years[vague], history.lower[vague], tops, canvas.GREY
        )
    years = history.years[np.unique(np.linspace(0, history.years.size - 1, 200).astype(int))]
    by_year = [trends.flows(periods, trends.values_in(year), level) for year in years]
    flows = FlowEstimates.joined(by_year)
    for j in np.argsort(periods):
        style = canvas.line_style(j)
        drawn[flows.names[j]] = ax.plot(years, flows.flows[:, j], **style)[0]
        if level and flows.lower is not None and flows.upper is not None:
            band = canvas.band(ax, years, flows.lower[:, j], flows.upper[:, j], style["color"])
            drawn[f"{100 * level:g}% interval, {flows.names[j]}"] = band
    ax.set_title(f"Against no trend, p = {trends.tests()['p_value'][0]:.2g}", loc="right")
    canvas.legend(ax, drawn, outside=True)
    return ax
