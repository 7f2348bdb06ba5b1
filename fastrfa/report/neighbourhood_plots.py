"""Plots of the models that fit a regression around each target."""

from typing import Any

import numpy as np
import pandas as pd

from fastrfa.errors import InputError, check_choice
from fastrfa.report import canvas
from fastrfa.report.canvas import BLUE, GREY, RED, Axes
from fastrfa.report.model_plots import descriptor_pair, log_axes, offering, plane
from fastrfa.summary import number

_TARGET: dict[str, Any] = {"marker": "*", "color": "k", "mfc": "#F0E442", "ms": 15, "linestyle": ""}


def canonical_space(
    model: Any, target: Any = None, *, space: tuple[str, str] | None = None, ax: Axes | None = None
) -> Axes:
    """A CCARegion's stations in two canonical scores, and one target's neighbourhood.

    Args:
        model: a fitted ``CCARegion``.
        target: the descriptors of one site.
        space: the two scores, such as ("V1", "W1"). The default is that of the flows, W1 and W2.
        ax: the axes to draw on; by default, those of a new figure.
    """
    scores = offering(model, "canonical_scores").canonical_scores()
    pair = list(space or (("W1", "W2") if "W2" in scores else ("V1", "W1")))
    kinds = {"V": "descriptors", "W": "flows"}
    labels = [f"{check_choice('space', name, list(scores))} ({kinds[name[0]]})" for name in pair]
    ax = canvas.axes(ax, *labels)
    drawn = {"stations": canvas.points(ax, *scores[pair].to_numpy().T)}
    if target is not None:
        inside = scores.loc[_weights(model, target, None).index, pair]
        drawn["neighbourhood"] = canvas.points(ax, *inside.to_numpy().T, color=BLUE, marker="s")
        centre = model.canonical_scores(target)[pair].iloc[0].to_numpy()
        drawn["target"] = ax.plot(*centre, **_TARGET)[0]
        if all(name.startswith("W") for name in pair) and np.isfinite(model.radius_):
            correlations = model.correlations_[[int(name[1:]) - 1 for name in pair]]
            turn = np.linspace(0, 2 * np.pi, 200)
            circle = np.column_stack([np.cos(turn), np.sin(turn)])
            edge = centre + model.radius_ * np.sqrt(1 - correlations**2) * circle
            drawn[f"alpha = {model.alpha_:.3g}"] = ax.plot(*edge.T, color=RED)[0]
        canvas.legend(ax, drawn)
    return ax


def station_weights(
    model: Any, target: Any, descriptors: Any = None, flow: Any = None, *, ax: Axes | None = None
) -> Axes:
    """Each station's weight in one target's estimate, in the plane of two descriptors.

    Args:
        model: a fitted ``RegionOfInfluence``, ``CCARegion``, ``DepthWeighted`` or
            ``KernelRegression``.
        target: the descriptors of one site.
        descriptors: two names. By default, the area and the first other one.
        flow: its name, or its position from 0. By default, the last.
        ax: the axes to draw on; by default, those of a new figure.
    """
    weights = _weights(model, target, flow)[::-1]
    stations, pair = model.learned_.stations, descriptor_pair(model, descriptors)
    ax = canvas.axes(ax, *(stations.names[j] for j in pair))
    places = pd.DataFrame(plane(model, stations, pair).T, stations.ids)
    unused = places.drop(weights.index).to_numpy().T
    drawn = {"not used": canvas.points(ax, *unused, color="#999999", marker="x", linewidths=0.7)}
    style = {"c": 100 * weights, "s": 8 + 60 * weights / weights.max(), "alpha": 1, "vmin": 0}
    style |= {"cmap": "Blues", "edgecolors": GREY, "linewidths": 0.3}
    dots = canvas.points(ax, *places.loc[weights.index].to_numpy().T, **style)
    canvas.colour_bar(ax, dots, "Weight (%)")
    site = model.predictor_.targets(target)[0]
    drawn = drawn if unused.size else {}
    drawn["target"] = ax.plot(*plane(model, site, pair), **_TARGET)[0]
    canvas.log_scale(ax, log_axes(model, pair))
    canvas.legend(ax, drawn)
    return ax


def weight_functions(models: Any, *, ax: Axes | None = None) -> Axes:
    """The weight that a station gets, against its depth.

    Args:
        models: one fitted ``DepthWeighted``, a list, or a mapping by name.
        ax: the axes to draw on; by default, those of a new figure.
    """
    ax = canvas.axes(ax, "Mahalanobis depth", "Weight, relative to that at depth 1")

    def name_of(model: Any) -> str:
        offering(model, "weight_function")
        return f"{model.family} ({'; '.join(number(c, 3) for c in model.coefficients_)})"

    drawn = {}
    for k, (name, model) in enumerate(canvas.named(models, name_of).items()):
        weights = offering(model, "weight_function").weight_function()
        drawn[name] = ax.plot(weights, **canvas.line_style(k))[0]
    canvas.legend(ax, drawn)
    return ax


def convergence(model: Any, score: str = "rrmse", *, ax: Axes | None = None) -> Axes:
    """A jackknife score after each iteration of the depth-weighted regression.

    Args:
        model: a fitted ``DepthWeighted``.
        score: "rrmse", "rbias" or "rmse_log".
        ax: the axes to draw on; by default, those of a new figure.
    """
    table = offering(model, "criterion_by_iteration").criterion_by_iteration()
    by_flow = table[check_choice("score", score, list(table.columns.unique(0)))]
    ax = canvas.axes(ax, "Iteration", f"Jackknife {score}" + ("" if "log" in score else " (%)"))
    flows = model.learned_.stations.flows
    drawn = {q: ax.plot(by_flow[q], ".", **canvas.line_style(k))[0] for k, q in enumerate(flows)}
    ax.locator_params("x", integer=True)
    canvas.legend(ax, drawn)
    return ax


def _weights(model: Any, target: Any, flow: Any) -> pd.Series:
    """The weights of one target's stations, heaviest first."""
    weights = offering(model, "station_weights").station_weights(target, flow)["weight"]
    if (count := weights.index.get_level_values("site").nunique()) != 1:
        raise InputError(f"this plot needs exactly one target that can be estimated, not {count}")
    return weights.droplevel("site")
