"""The figures that the page draws itself, as data for assets/charts.js.

A chart has two axes and some layers: points, a line, a band or bars.
"""

from typing import Any

import numpy as np
import pandas as pd

from fastrfa.data.projection import Projection
from fastrfa.data.transforms import restored
from fastrfa.errors import InputError, silenced
from fastrfa.io.records import Peaks
from fastrfa.models.base import Model
from fastrfa.report import model_plots
from fastrfa.report.page import Section, compact
from fastrfa.report.wording import flood
from fastrfa.validation.result import Validation

Chart = dict[str, Any]
_MOST_POINTS = 5000  # of a layer; of more, an even selection is drawn
_SEASONS = ["spring", "summer", "fall", "winter"]
_TONES = ("blue", "red", "green", "purple", "gold")


def layer(kind: str, x: Any, y: Any, label: str = "", digits: int = 3, **more: Any) -> Chart:
    """``more`` are a ``tone``, a ``marker``, ``dashed``, and a band's ``upper`` edge."""
    rows = slice(None, None, -(-len(x) // _MOST_POINTS) or 1)
    numbers = {"x": x, "y": y} | {k: more.pop(k) for k in ("upper", "shade") if k in more}
    texts: Chart = {k: list(map(str, more.pop(k)))[rows] for k in ("sites", "names") if k in more}
    arrays = {name: compact(np.asarray(v, float)[rows], digits) for name, v in numbers.items()}
    return {"kind": kind, "label": label, **arrays, **texts, **more}


def chart(x: str, y: str, layers: list[Chart], log: str = "") -> Chart:
    """``log`` names the logarithmic axes."""
    axes = {
        k: {"label": v, "scale": "log" if k in log else "linear"} for k, v in (("x", x), ("y", y))
    }
    return {**axes, "layers": layers}


def site_map(coords: Any, groups: list[tuple[pd.DataFrame, Chart]]) -> Chart | None:
    """Tables of sites, each with the options of its layer; or None if no site has a place."""
    tables = [
        table.reindex(columns=list(coords)).apply(pd.to_numeric, errors="coerce").astype(float)
        for table, _ in groups
    ]
    try:
        projection = Projection.of(pd.concat(tables))
    except InputError:  # named like degrees, which none is
        return None
    layers, centre = [], projection.centre
    for table, (_, options) in zip(tables, groups, strict=True):
        known = np.isfinite(projection.apply(table)).all(axis=1, keepdims=True)
        x, y = np.where(known, table[list(projection.columns)], np.nan).T
        if centre:  # so that a network may straddle the 180th meridian
            x = (x - np.degrees(centre[0]) + 180) % 360 - 180 + np.degrees(centre[0])
        if known.any():
            layers.append(layer("points", x, y, digits=7, sites=table.index, **options))
    axes = ("Longitude (°)", "Latitude (°)") if centre else ("Easting", "Northing")
    found = chart(*axes, layers) | {"map": {"degrees": bool(centre)}}
    return found if layers else None


def about_map(counts: list[int]) -> str:
    """The caption of a map whose layers have so many sites."""
    some = f" Of a kind with over {_MOST_POINTS:,}, only some are drawn." * (
        max(counts) > _MOST_POINTS
    )
    return f"The sites of the study, named where there is room.{some}"


def left_out(result: Validation, flow: str, units: str) -> Chart:
    """Each station's own flow against the estimate of a fit that did not see it."""
    estimated, observed = result.predictions[flow], result.observed[flow]
    both = pd.concat([estimated, observed])
    ends = both[(both > 0) & (both < np.inf)].agg(["min", "max"]).to_numpy()
    guide: Chart = {"tone": "grey", "guide": True}
    layers = [
        layer("points", estimated, observed, "Gauges", sites=observed.index, links="gauge"),
        layer("line", ends, ends, "Equal", **guide),
        layer("line", ends, 2 * ends, "A factor of 2", dashed=True, **guide),
        layer("line", ends, ends / 2, dashed=True, **guide),
    ]
    axes = f"Estimated without the gauge ({units})", f"{flood(flow)} at the gauge ({units})"
    return chart(*axes, layers, "xy")


def errors(result: Validation, flow: str) -> Chart:
    """Left-out errors against the area, with their running median."""
    stations = result._stations
    j = model_plots.descriptor_column(stations, None)
    how = result._encoding.transforms[stations.names[j]]
    ratio = (result.observed[flow] / result.predictions[flow]).reindex(stations.ids)
    ratios = pd.Series(ratio.to_numpy(), restored(stations.x[:, j], how)).sort_index()
    running = ratios.rolling(max(len(ratios) // 6, 11), min_periods=1, center=True).median()
    running = running.iloc[:: len(running) // 200 + 1]
    layers = [
        layer("points", ratios.index, ratios, "Gauges"),
        layer("line", ratios.index[[0, -1]], [1, 1], tone="grey"),
        layer("line", running.index, running, "Running median", tone="red"),
    ]
    label = f"{flood(flow)}: observed ÷ estimated"
    return chart(stations.names[j], label, layers, "xy" if how == "log" else "y")


def response(model: Model, flow: str, level: float, units: str) -> Chart:
    """A flow against the area, with the other descriptors at their medians."""
    stations = model.learned_.stations
    j, k = model_plots.descriptor_column(stations, None), stations.flow(flow)
    sites = model_plots.typical_sites(model, [j])
    parts = model.predictor_.estimates(sites, level).parts()
    flows, lower, upper = (parts[name][:, k] for name in ("flows", "lower", "upper"))
    along, gauged = (model_plots.values_of(model, some, j) for some in (sites, stations))
    layers = [
        layer("points", gauged, stations.observed[:, k], "Gauges", tone="grey"),
        layer("band", along, lower, f"{100 * level:g}% interval", upper=upper),
        layer("line", along, flows, "Model"),
    ]
    log = "y" + model_plots.log_axes(model, [j])
    return chart(stations.names[j], f"{flood(flow)} ({units})", layers, log)


def data_gaps(model: Model, targets: pd.DataFrame) -> Chart:
    """The stations and the targets in two descriptors."""
    stations, pair = model.learned_.stations, model_plots.descriptor_pair(model, None)
    x, y = model_plots.plane(model, stations, pair)
    layers = [layer("points", x, y, "Gauges", tone="grey")]
    if len(targets := targets[:: len(targets) // _MOST_POINTS + 1]):
        sites, rows = model.predictor_.targets(targets)
        supported = model.diagnose(targets)["supported"].to_numpy()[rows.usable]
        x, y = model_plots.plane(model, sites, pair)
        kinds = {"Targets": (supported, "blue"), "Unsupported targets": (~supported, "red")}
        for name, (some, tone) in kinds.items():
            layers.append(layer("points", x[some], y[some], name, tone=tone, marker="triangle"))
    names = [stations.names[j] for j in pair]
    return chart(names[0], names[1], layers, model_plots.log_axes(model, pair))


def correlation(table: pd.DataFrame) -> Chart:
    """A model's correlogram."""
    distance, mean, deviation = table.index, table["correlation"], table["deviation"]
    spread = {"upper": mean + deviation, "tone": "grey"}
    layers = [
        layer("band", distance, mean - deviation, "Standard deviation", **spread),
        layer("points", distance, mean, "Mean of the pairs", tone="grey"),
        layer("line", distance, table["curve"], "Model"),
    ]
    return chart(f"Distance ({table.index.name})", "Correlation in shared years", layers)


def seasons(counts: pd.DataFrame) -> Chart:
    """Annual floods by season, summed over the stations."""
    found = chart(
        "Season", "Annual floods", [layer("bars", range(4), counts[_SEASONS].sum(), "", 9)]
    )
    found["x"]["categories"] = _SEASONS
    return found


@silenced()
def add_ratio_diagram(section: Section, peaks: Peaks) -> None:
    """The stations' L-moment ratios among the distributions, if there are two or more."""
    from fastrfa.regions.diagram import THREE_PARAMETER, lkurtosis
    from fastrfa.regions.moments import lmoments

    moments = lmoments(peaks)
    moments = moments[np.isfinite(moments["t4"]) & (moments["years"] >= 10)]
    if len(moments) < 2:
        return
    t3 = np.linspace(np.clip(moments["t3"].min(), -0.5, 0), np.clip(moments["t3"].max(), 0.5, 0.9))
    layers = [layer("points", moments["t3"], moments["t4"], "Gauges", tone="grey")]
    for k, (name, tone) in enumerate(zip(THREE_PARAMETER, _TONES, strict=False)):
        curve = lkurtosis(name, t3)
        layers.append(layer("line", t3, curve, name.upper(), tone=tone, dashed=k % 2 == 1))
    caption = "L-moment ratios of the stations with ten years or more, among the distributions."
    section.chart(caption, chart("L-skewness", "L-kurtosis", layers))
