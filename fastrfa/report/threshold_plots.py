"""Plots to choose a threshold by. Above a good one, each is straight within its band."""

from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fastrfa.atsite.threshold_choice import threshold_table
from fastrfa.data.estimates import columns_of
from fastrfa.data.periods import flow_name
from fastrfa.errors import check_level
from fastrfa.report import canvas
from fastrfa.report.canvas import BLUE, Axes


def mean_excess(
    daily: Any,
    *,
    candidates: ArrayLike | None = None,
    separation: int = 7,
    level: float = 0.9,
    ax: Axes | None = None,
) -> Axes:
    """The mean excess of one station's floods by threshold: linear where they are Pareto.

    Args:
        daily: one station's daily flows, as for ``peaks_over_threshold``.
        candidates: the thresholds to try. By default they run from that of five floods a year to
            that of ten floods in all.
        separation: days above a threshold are one flood, unless over this many days apart.
        level: the probability of the band.
        ax: the axes to draw on; by default, those of a new figure.
    """
    z = NormalDist().inv_cdf((1.0 + check_level(level)) / 2.0)
    table = threshold_table(daily, candidates, 100, separation, "lmoments", None)
    mean, margin = table["mean_excess"], z * table["mean_excess_se"]
    label = canvas.with_units("Mean excess", table.attrs.get("units"))
    return _draw(ax, table, label, level, mean, mean - margin, mean + margin)


def threshold_stability(
    daily: Any,
    return_period: float | None = None,
    *,
    candidates: ArrayLike | None = None,
    separation: int = 7,
    estimator: str = "lmoments",
    level: float = 0.9,
    ax: Axes | None = None,
) -> Axes:
    """The shape k, or a design flood, by threshold: level where the model holds.

    Args:
        daily: one station's daily flows, as for ``peaks_over_threshold``.
        return_period: shows its flow in place of k.
        candidates: the thresholds to try. By default they run from that of five floods a year to
            that of ten floods in all.
        separation: days above a threshold are one flood, unless over this many days apart.
        estimator: "lmoments" or "ml".
        level: the probability of the band.
        ax: the axes to draw on; by default, those of a new figure.
    """
    period = 100 if return_period is None else return_period
    table = threshold_table(daily, candidates, period, separation, estimator, check_level(level))
    name, label = "k", "Shape k (negative is a heavy tail)"
    if return_period is not None:
        name = flow_name(period)
        label = canvas.with_units(name, table.attrs.get("units"))
    ax = _draw(ax, table, label, level, *(table[column] for column in columns_of(name)))
    if return_period is not None and ax.get_ylim()[1] > (top := 3 * table[name].max()):
        ax.set_ylim(0, top)  # the bounds from a few floods would flatten the rest
    return ax


def _draw(ax: Axes | None, table: pd.DataFrame, label: str, level: float, *ys: Any) -> Axes:
    ax = canvas.axes(ax, canvas.with_units("Threshold", table.attrs.get("units")), label)
    at, (values, lower, upper) = table["threshold"], ys
    drawn = {
        "estimate": ax.plot(at, values, ".-", color=BLUE)[0],
        f"{100 * level:g}% interval": canvas.band(ax, at, lower, upper),
    }
    marked = table.iloc[np.unique(np.linspace(0, len(table) - 1, 6).round().astype(int))]
    top = ax.secondary_xaxis("top")
    top.set_xticks(marked["threshold"], [f"{rate:.2g}" for rate in marked["rate"]])
    top.set_xlabel("Floods a year")
    canvas.legend(ax, drawn)
    return ax
