"""Plots of regions and networks."""

from typing import Any

import numpy as np
import pandas as pd

from fastrfa.data.frames import as_locations
from fastrfa.data.projection import Projection
from fastrfa.data.tables import aligned
from fastrfa.errors import InputError
from fastrfa.regions import diagram
from fastrfa.report import canvas
from fastrfa.report.canvas import GREY, Axes


def ratio_diagram(
    moments: Any, groups: Any = None, *, tcev: bool = False, ax: Axes | None = None
) -> Axes:
    """The stations among the distributions, by L-skewness and L-kurtosis.

    Args:
        moments: a table of peaks or of L-moments, or the result of ``rfa.ratio_diagram``.
        groups: a label for each station, such as its region, which colours it.
        tcev: shades the space that the two-component extreme value distribution can reach.
        ax: the axes to draw on; by default, those of a new figure.
    """
    found = moments if isinstance(moments, diagram.RatioDiagram) else diagram.ratio_diagram(moments)
    ax = canvas.axes(ax, "L-skewness", "L-kurtosis")
    stations, curves = found.stations, found.curves
    drawn = _grouped(ax, stations[["t3", "t4"]], groups)
    for k, name in enumerate(curves.columns.drop("bound")):
        style: Any = canvas.line_style(k) | ({} if groups is None else {"color": "k"})
        drawn[name] = ax.plot(curves[name], linewidth=1.2, **style)[0]
    drawn["lower bound"] = ax.plot(curves["bound"], color="#BBBBBB", linewidth=2)[0]
    if tcev:
        space = found.tcev
        drawn["tcev"] = canvas.band(ax, space.index, space["lower"], space["upper"], GREY)
    for name, marker in zip(found.points.index, "vs^DP", strict=False):
        drawn[name] = ax.plot(*found.points.loc[name], marker, color="k", mfc="w", ms=5)[0]
    regional = found.regional[["t3", "t4"]]
    drawn["regional mean"] = ax.plot(*regional, "*", color="k", mfc="#F0E442", ms=14)[0]
    low, high = stations[["t3", "t4"]].min() - 0.04, stations[["t3", "t4"]].max() + 0.04
    ax.set_xlim(min(low["t3"], -0.05), max(high["t3"], 0.5))
    ax.set_ylim(min(low["t4"], -0.05), max(high["t4"], 0.4))
    canvas.legend(ax, drawn, outside=True)
    return ax


def growth_curves(
    curves: Any, *, level: float | None = 0.9, longest: float = 500, ax: Axes | None = None
) -> Axes:
    """Regional growth curves and their bounds.

    Args:
        curves: one result of ``growth_curve``, a list, or a mapping by region.
        level: the probability of the bands. None draws none.
        longest: the return period at which the curves end, in years.
        ax: the axes to draw on; by default, those of a new figure.
    """
    ax = canvas.axes(ax, "Return period (years)", "Flood over the mean annual flood")
    periods = canvas.period_grid(1.1, longest)[[*range(0, 120, 4), -1]]
    drawn: dict[Any, Any] = {}
    for k, (name, curve) in enumerate(canvas.named(curves, lambda c: c.distribution).items()):
        style = canvas.line_style(k)
        drawn[name] = ax.plot(periods, curve.quantile(periods), **style)[0]
        if level is not None:
            table = curve.table(periods, level)
            shade = canvas.band(ax, periods, table["lower"], table["upper"], style["color"])
            drawn[name] = shade, drawn[name]
    canvas.period_scale(ax, periods)
    canvas.legend(ax, drawn)
    return ax


def station_map(
    coords: pd.DataFrame,
    colour: Any = None,
    *,
    targets: pd.DataFrame | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Stations on a map.

    Args:
        coords: a table of two coordinates, by site.
        colour: a column by site: labels such as region or shape, or numbers such as residuals,
            which are white at zero if they have both signs.
        targets: other sites with the same coordinates, to mark with crosses.
        ax: the axes to draw on; by default, those of a new figure.
    """
    coords, targets = as_locations(coords), as_locations(targets)
    projection = Projection.of(coords)
    names = list(projection.columns)
    labels = ("Longitude (°)", "Latitude (°)") if projection.centre else map(str, names)
    ax = canvas.axes(ax, *labels)
    places = coords[names].dropna()
    values = None if colour is None else aligned(colour, coords.index, "colour").iloc[:, 0]
    drawn = {}
    if values is not None and values.dtype.kind == "f":
        values = values.loc[places.index]
        reach = np.nanquantile(values.abs(), 0.98)
        signed = {"cmap": "RdBu", "vmin": -reach, "vmax": reach}
        both = values.min() < 0 < values.max()
        scale: dict[str, Any] = signed if both else {"cmap": "viridis"}
        scale |= {"s": 36 if len(places) < 150 else 14, "alpha": 1}
        east, north = places.to_numpy().T
        dots = canvas.points(ax, east, north, c=values, edgecolors=GREY, linewidths=0.3, **scale)
        label = values.name if isinstance(values.name, str) else ""
        canvas.colour_bar(ax, dots, label, extend="both" if both else "neither")
    else:
        drawn = _grouped(ax, places, values)
    if targets is not None and len(targets):
        cross = {"color": "k", "marker": "x", "linewidths": 1.3, "alpha": 1}
        drawn["targets"] = canvas.points(ax, *targets[names].to_numpy(dtype=float).T, **cross)
    if drawn and list(drawn) != ["stations"]:
        canvas.legend(ax, drawn, outside=list(drawn) != ["targets"])
    ax.set_aspect(1 / np.cos(projection.centre[1]) if projection.centre else 1, "datalim")
    ax.locator_params(nbins=5)
    ax.ticklabel_format(style="plain", useOffset=False)
    return ax


def _grouped(ax: Axes, places: pd.DataFrame, groups: Any) -> dict[Any, Any]:
    """Points with a colour and a marker for each group."""
    if groups is None:
        return {"stations": canvas.points(ax, *places.to_numpy().T)}
    labels = aligned(groups, places.index, "groups").iloc[:, 0].astype(object).fillna("none")
    if labels.nunique() > len(canvas.COLOURS) * len(canvas.MARKERS):
        raise InputError(
            f"{labels.nunique()} groups are too many to tell apart: give numbers as floats"
        )
    names = sorted(labels.unique(), key=lambda name: (len(str(name)), str(name)))
    return {
        name: canvas.points(ax, *places[labels == name].to_numpy().T, **canvas.point_style(k))
        for k, name in enumerate(names)
    }
