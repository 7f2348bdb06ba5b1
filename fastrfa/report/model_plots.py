"""Plots of any fitted model, and of its validation."""

from typing import Any

import numpy as np
import pandas as pd

from fastrfa.data.sites import Sites, Stations
from fastrfa.data.transforms import is_catchment_area, restored
from fastrfa.errors import InputError
from fastrfa.models.base import Model
from fastrfa.models.support import Support
from fastrfa.report import canvas
from fastrfa.report.canvas import BLUE, GREY, RED, Axes
from fastrfa.validation.result import Validation
from fastrfa_kernels.jit import Floats

_GRID = 50
_THIN = "#F7EBD7"


def term(model: Any, descriptor: str | int, flow: Any = None, *, ax: Axes | None = None) -> Axes:
    """One term of an Additive or a GAM, with its 95% band and partial residuals.

    Args:
        model: a fitted ``Additive`` or ``GAM``.
        descriptor: its name or position.
        flow: its name, or its position from 0. By default, the last.
        ax: the axes to draw on; by default, those of a new figure.
    """
    found = offering(model, "term").term(descriptor, flow)
    ax = canvas.axes(ax, found.descriptor, f"Effect on ln {found.flow}")
    curve, residuals = found.curve, found.partial_residuals
    drawn = {"partial residuals": canvas.points(ax, residuals["value"], residuals["residual"])}
    shade = canvas.band(ax, curve["value"], curve["lower"], curve["upper"])
    line = ax.plot(curve["value"], curve["effect"], color=BLUE)[0]
    drawn[f"{found.degrees_of_freedom:.1f} degrees of freedom, 95% band"] = shade, line
    if found.transform == "log":
        canvas.log_scale(ax, "x")
    canvas.legend(ax, drawn)
    return ax


def correlation(model: Any, *, ax: Axes | None = None) -> Axes:
    """The correlation of two stations' peaks against their distance, and the model's curve.

    Args:
        model: a ``Hierarchical`` or a ``GLS``, fitted with a location and peaks.
        ax: the axes to draw on; by default, those of a new figure.
    """
    table = offering(model, "correlogram").correlogram()
    ax = canvas.axes(ax, f"Distance ({table.index.name})", "Correlation in shared years")
    mean, deviation = table["correlation"], table["deviation"]
    shade = canvas.band(ax, table.index, mean - deviation, mean + deviation, GREY)
    sizes = 8 + 60 * np.sqrt(table["pairs"] / table["pairs"].max())
    dots = canvas.points(ax, table.index, mean, s=sizes)
    line = ax.plot(table.index, table["curve"], color=BLUE)[0]
    ax.set(xlim=(0, None), ylim=(None, 1))
    label = "pairs of stations: mean and standard deviation"
    canvas.legend(ax, {label: (shade, dots), type(model).__name__: line})
    return ax


def response(
    model: Model,
    descriptor: Any = None,
    flow: Any = None,
    *,
    level: float = 0.9,
    ax: Axes | None = None,
) -> Axes:
    """A flow against one descriptor, with the others at their medians.

    Args:
        model: any fitted model.
        descriptor: its name or position. By default the area, or else the first.
        flow: its name, or its position from 0. By default, the last.
        level: the probability of the band.
        ax: the axes to draw on; by default, those of a new figure.
    """
    encoding, stations = model.predictor_.encoding, model.learned_.stations
    j, k = descriptor_column(stations, descriptor), stations.flow(flow)
    sites = typical_sites(model, [j])
    flows, lower, upper, *_ = model.predictor_.estimates(sites, level).parts().values()
    units = encoding.layout.units
    ax = canvas.axes(ax, stations.names[j], canvas.with_units(stations.flows[k], units))
    observed, along = np.exp(stations.y[:, k] + stations.offset), values_of(model, sites, j)
    drawn = {"stations": canvas.points(ax, values_of(model, stations, j), observed)}
    shade = canvas.band(ax, along, lower[:, k], upper[:, k])
    label = f"{type(model).__name__}, {100 * level:g}% interval"
    drawn[label] = shade, ax.plot(along, flows[:, k], color=BLUE)[0]
    canvas.log_scale(ax, "y" + log_axes(model, [j]))
    canvas.legend(ax, drawn)
    return ax


def surface(
    model: Model, descriptors: Any = None, flow: Any = None, *, ax: Axes | None = None
) -> Axes:
    """Contours of a flow over two descriptors, with the others at their medians.

    Args:
        model: any fitted model.
        descriptors: two names. By default, the area and the first other one.
        flow: its name, or its position from 0. By default, the last.
        ax: the axes to draw on; by default, those of a new figure.
    """
    encoding, stations = model.predictor_.encoding, model.learned_.stations
    pair, k = descriptor_pair(model, descriptors), stations.flow(flow)
    sites = typical_sites(model, pair)
    flows = model.predictor_.estimates(sites).flows[:, k]
    ax = canvas.axes(ax, *(stations.names[j] for j in pair))
    x, y, z = np.reshape([*plane(model, sites, pair), flows], (3, _GRID, _GRID))
    levels = np.outer(10.0 ** np.arange(-9, 12), [1, 2, 5]).ravel()
    levels = levels[levels.searchsorted(z.min()) - 1 : levels.searchsorted(z.max()) + 1]
    filled = ax.contourf(x, y, z, levels, cmap="viridis", norm="log")
    label = canvas.with_units(stations.flows[k], encoding.layout.units)
    canvas.colour_bar(ax, filled, label)
    dots = {"color": "white", "edgecolors": "k", "linewidths": 0.4}
    canvas.points(ax, *plane(model, stations, pair), **dots)
    canvas.log_scale(ax, log_axes(model, pair))
    return ax


def data_gaps(
    model: Model, X: Any = None, descriptors: Any = None, *, ax: Axes | None = None
) -> Axes:
    """The stations in two descriptors, shaded where they are thin.

    Targets are judged in all descriptors, so an unsupported one may lie among the stations here.

    Args:
        model: any fitted model.
        X: the descriptors of targets to mark.
        descriptors: two names. By default, the area and the first other one.
        ax: the axes to draw on; by default, those of a new figure.
    """
    stations, pair = model.learned_.stations, descriptor_pair(model, descriptors)
    ax = canvas.axes(ax, *(stations.names[j] for j in pair))
    flat, grid = stations.with_descriptors(pair), typical_sites(model, pair)
    mass = Support.of(flat).around(grid.with_descriptors(pair), flat).mass
    x, y, z = np.reshape([*plane(model, grid, pair), mass], (3, _GRID, _GRID))
    ax.set_facecolor(_THIN)
    thin = ax.contourf(x, y, z, [-1, 0.5, np.inf], colors=[_THIN, "white"])
    drawn = {
        "stations": canvas.points(ax, *plane(model, stations, pair)),
        "few or no stations": thin.legend_elements()[0][0],
    }
    if X is not None:
        sites, rows = model.predictor_.targets(X)
        supported = model.diagnose(X)["supported"].to_numpy()[rows.usable]
        kinds = {"targets": (supported, BLUE, "^"), "unsupported targets": (~supported, RED, "X")}
        for name, (chosen, colour, marker) in kinds.items():
            if chosen.any():
                places = plane(model, sites, pair)[:, chosen]
                style = {"color": colour, "marker": marker, "s": 45 if len(sites) < 150 else 14}
                drawn[name] = canvas.points(ax, *places, alpha=1, **style)
    ax.use_sticky_edges = False
    canvas.log_scale(ax, log_axes(model, pair))
    canvas.legend(ax, drawn, outside=True)
    return ax


def left_out(result: Validation, flow: Any = None, *, ax: Axes | None = None) -> Axes:
    """Each station's own flow against the estimate of a fit that did not see it.

    Args:
        result: that of ``jackknife`` or ``cross_validate``.
        flow: its name, or its position from 0. By default, the last.
        ax: the axes to draw on; by default, those of a new figure.
    """
    k, units = result._stations.flow(flow), result._encoding.layout.units
    name = result._stations.flows[k]
    labels = f"{name} estimated without the station", f"{name} at the station"
    ax = canvas.axes(ax, *(canvas.with_units(label, units) for label in labels))
    pairs = np.array([result._estimates.flows[:, k], result._stations.observed[:, k]])
    canvas.points(ax, *pairs, color=BLUE)
    ends = np.array([pairs.min(), pairs.max()])
    twice = ax.plot(ends, ends * 2, ends, ends / 2, color=GREY, linestyle=":", linewidth=1)[0]
    canvas.legend(ax, {"equal": ax.plot(ends, ends, "k", linewidth=1)[0], "a factor of 2": twice})
    ax.set(xlim=ends * [0.8, 1.25], ylim=ends * [0.8, 1.25])
    canvas.log_scale(ax, "xy")
    return ax


def errors(
    result: Validation, descriptor: Any = None, flow: Any = None, *, ax: Axes | None = None
) -> Axes:
    """Left-out errors against a descriptor, with their running median.

    Args:
        result: that of ``jackknife`` or ``cross_validate``.
        descriptor: its name or position. By default the area, or else the first.
        flow: its name, or its position from 0. By default, the last.
        ax: the axes to draw on; by default, those of a new figure.
    """
    stations, k = result._stations, result._stations.flow(flow)
    j = descriptor_column(stations, descriptor)
    how = result._encoding.transforms[stations.names[j]]
    ax = canvas.axes(ax, stations.names[j], f"{stations.flows[k]}: observed over estimated")
    ratio = stations.observed[:, k] / result._estimates.flows[:, k]
    ratios = pd.Series(ratio, restored(stations.x[:, j], how)).sort_index()
    drawn = {"stations": canvas.points(ax, ratios.index, ratios)}
    ax.axhline(1, color="k", linewidth=1)
    running = ratios.rolling(max(len(ratios) // 6, 11), min_periods=1, center=True).median()
    drawn["running median"] = ax.plot(running, color=RED)[0]
    canvas.log_scale(ax, "xy" if how == "log" else "y")
    canvas.legend(ax, drawn)
    return ax


def tuning_curve(model: Any, *, ax: Axes | None = None) -> Axes:
    """What tuned a model: the jackknife by k or by alpha, or an Additive's search move by move.

    Args:
        model: a ``RegionOfInfluence``, ``CCARegion`` or ``Additive`` that searched for its tuning.
        ax: the axes to draw on; by default, those of a new figure.
    """
    found = model._tuning_curve() if "tuning" in model.offers else None
    if found is None:
        raise InputError(f"this {type(model).__name__} searched no tuning curve")
    table, ax = found.table, canvas.axes(ax, found.x_label, found.y_label)
    if not len(found.chosen):  # the moves of a search
        ax.locator_params("x", integer=True)
    else:
        # The smallest neighbourhoods can be far worse than the rest, and would hide the minimum.
        top = table.min().max() + 3 * (table.quantile(0.9) - table.min()).max()
        if table.min().min() < top < table.max().max():
            ax.set_ylim(table.min().min() - 0.05 * (top - table.min().min()), top)
    drawn = {q: ax.plot(table[q].dropna(), **canvas.line_style(k))[0] for k, q in enumerate(table)}
    for flow, at in zip(table, found.chosen, strict=False):
        if at in table.index:
            drawn["chosen"] = ax.plot(at, table.at[at, flow], "o", color="k", mfc="w")[0]
    if found.log_x:
        canvas.log_scale(ax, "x")
    canvas.legend(ax, drawn)
    return ax


def offering(model: Any, name: str) -> Any:
    """The model, if it has this method, which only some have."""
    if not isinstance(model, Model) or name not in model.offers:
        raise InputError(
            f"this plot needs a model with {name}(), which {type(model).__name__} lacks"
        )
    return model


def descriptor_pair(model: Model, descriptors: Any) -> list[int]:
    """The columns of two descriptors: those named, or the area and the first other one."""
    stations = model.learned_.stations
    pair = list(dict.fromkeys([descriptor_column(stations, None), *range(len(stations.names))]))[:2]
    pair = pair if descriptors is None else [stations.descriptor(name) for name in descriptors]
    if len(set(pair)) != 2 or len(pair) != 2:
        raise InputError(f"this plot needs two of the descriptors {', '.join(stations.names)}")
    return pair


def values_of(model: Model, sites: Sites, column: int) -> Floats:
    """A descriptor in the user's units."""
    return restored(sites.x[:, column], model.transforms_[sites.names[column]])


def plane(model: Model, sites: Sites, pair: list[int]) -> Floats:
    """The sites' x and y in a plot of two descriptors."""
    return np.array([values_of(model, sites, j) for j in pair])


def log_axes(model: Model, columns: list[int]) -> str:
    forms = list(model.transforms_.values())
    return "".join(axis for axis, j in zip("xy", columns, strict=False) if forms[j] == "log")


def descriptor_column(stations: Stations, descriptor: Any) -> int:
    """The column of a descriptor, by default the area."""
    if descriptor is not None:
        return stations.descriptor(descriptor)
    names = [name.removeprefix("log_") for name in stations.names]
    return next((j for j, name in enumerate(names) if is_catchment_area(name)), 0)


def typical_sites(model: Model, columns: list[int]) -> Sites:
    """Sites over the gauged range of some descriptors, and like the most central station else."""
    stations, per = model.learned_.stations, model.predictor_.encoding.per
    middle = np.median(stations.x, axis=0)
    central = (np.abs(stations.x - middle) / np.ptp(stations.x, axis=0)).sum(axis=1).argmin()
    sites = stations.take(np.full(_GRID ** len(columns), central))
    sites.x[:] = middle
    ranges = [np.linspace(stations.x[:, j].min(), stations.x[:, j].max(), _GRID) for j in columns]
    sites.x[:, columns] = np.column_stack([along.ravel() for along in np.meshgrid(*ranges)])
    if per in sites.names:
        sites.offset[:] = np.log(values_of(model, sites, sites.names.index(per)))
    return sites
