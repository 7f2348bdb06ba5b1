"""Plots that set methods or models side by side."""

from typing import Any

import numpy as np
import pandas as pd

from fastrfa.errors import check_choice
from fastrfa.report import canvas
from fastrfa.report.canvas import Axes
from fastrfa.summary import number


def study_boxes(
    study: Any, parent: str | None = None, size: int | None = None, *, ax: Axes | None = None
) -> Axes:
    """A study's estimates by return period and method, beside the true flow.

    Whiskers span 5% to 95%. In a study of networks each target has its own true flow, so estimates
    are divided by it.

    Args:
        study: the result of ``simulate`` with ``estimates=True``.
        parent: the name of the one to show. By default, the first.
        size: the record length or count of stations to show. By default, the first.
        ax: the axes to draw on; by default, those of a new figure.
    """
    table = study.estimates
    for name, value in (("parent", parent), ("size", size)):
        known = table[name].unique().tolist()
        table = table[
            table[name] == (known[0] if value is None else check_choice(name, value, known))
        ]
    label = "Estimate (units of the parent)"
    if "target" in table:
        table = table.assign(estimate=table["estimate"] / table["true"], true=1.0)
        label = "Estimate over true flow"
    ax = canvas.axes(ax, "Return period (years)", label)
    truth = table.groupby("return_period")["true"].first()
    places, methods = np.arange(len(truth)), table["method"].unique()
    width, drawn = 0.8 / len(methods), {}
    for k, method in enumerate(methods):
        by_period = table[table["method"] == method].groupby("return_period")["estimate"]
        look = {
            "facecolor": canvas.COLOURS[k % 6],
            "hatch": ["", "///", "...", "xx", "\\\\"][k % 5],
        }
        drawn[method] = ax.boxplot(
            [estimates.dropna() for _, estimates in by_period],
            positions=places - 0.4 + (k + 0.5) * width,
            widths=0.8 * width,
            whis=(5, 95),
            showfliers=False,
            patch_artist=True,
            boxprops=look | {"alpha": 0.75},
            medianprops={"color": "k"},
        )["boxes"][0]
    drawn["true flow"] = ax.hlines(truth, places - 0.46, places + 0.46, "k", "--", linewidth=1.2)
    ax.set_xticks(places, [number(period) for period in truth.index])
    ax.set_title(canvas.plain(f"{table['parent'].iloc[0]}, size {table['size'].iloc[0]}"))
    canvas.legend(ax, drawn)
    return ax


def comparison(
    table: pd.DataFrame, flow: str | None = None, score: str = "rmse_log", *, ax: Axes | None = None
) -> Axes:
    """A score of each model, for one flow.

    Bars on the nested rmse_log span two standard errors of its difference from the baseline's.

    Args:
        table: the result of ``compare``.
        flow: its name. By default, the last.
        score: a column of the table.
        ax: the axes to draw on; by default, those of a new figure.
    """
    flows = table.index.unique("flow").tolist()
    flow = flows[-1] if flow is None else check_choice("flow", flow, flows)
    check_choice("score", score, list(table.select_dtypes("number")))
    nested, once = (
        table.xs((flow, kind), level=["flow", "validation"]) for kind in ("nested", "jackknife")
    )
    nested = nested.sort_values(score, ascending=False)
    percent = " (%)" if score in ("rrmse", "rbias", "ise", "coverage") else ""
    ax = canvas.axes(ax, f"{score} of {flow}{percent}", "")
    rows = np.arange(len(nested))
    bars = 2 * nested["difference_se"] if score == "rmse_log" else None
    drawn = {
        "nested": ax.errorbar(
            nested[score], rows, xerr=bars, fmt="o", color=canvas.BLUE, capsize=3
        ),
        "jackknife": ax.plot(once.loc[nested.index, score], rows - 0.15, "^", color=canvas.RED)[0],
    }
    names = [" ".join(name) if isinstance(name, tuple) else name for name in nested.index]
    ax.set_yticks(rows, [canvas.plain(name) for name in names])
    ax.set_ylim(-0.6, len(rows) - 0.4)
    canvas.legend(ax, drawn, outside=True)
    return ax
