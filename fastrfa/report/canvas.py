"""What all plots share: axes, colours, scales and safe text. No global style is touched."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from fastrfa.errors import require
from fastrfa.summary import number

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
else:
    Axes = Any

# Okabe and Ito's colours, which colour-blind readers can tell apart. Dashes and markers help.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BLUE, RED = COLOURS[:2]
GREY = "#6B6B6B"
DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
MARKERS = "osD^vPX<>*"
SIZE = (6.0, 4.0)
_MOST_VECTOR_POINTS = 500
_LEGEND_ROWS = 16
_PERIOD_TICKS = (1.1, 2, 5, 10, 25, 100, 500, 2000, 10_000, 100_000)


def axes(ax: Axes | None, x: str, y: str) -> Axes:
    """The given axes or new ones, labelled."""
    if ax is None:
        ax = require("matplotlib.pyplot", "report").subplots(figsize=SIZE, layout="constrained")[1]
    assert ax is not None
    ax.set(xlabel=plain(x), ylabel=plain(y), axisbelow=True)
    ax.grid(color="#E4E4E4", linewidth=0.6)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def plain(text: object) -> str:
    """Text that matplotlib will show as it is, and not as mathematics."""
    return str(text).replace("$", r"\$")


def with_units(name: str, units: str | None) -> str:
    return f"{name} ({units.replace('3/', '³/') if units else 'units of the input'})"


def line_style(k: int) -> dict[str, Any]:
    return {"color": COLOURS[k % len(COLOURS)], "linestyle": DASHES[k % len(DASHES)]}


def point_style(k: int) -> dict[str, Any]:
    return {"color": COLOURS[k % len(COLOURS)], "marker": MARKERS[k % len(MARKERS)]}


def points(ax: Axes, x: Any, y: Any, **style: Any) -> Any:
    """A scatter that stays readable, and small as a file, however many points it has."""
    count = np.size(x)
    usual: dict[str, Any] = {
        "s": 22 if count < 150 else 9,
        "alpha": 0.85 if count < 150 else 0.6,
        "linewidths": 0,
    }
    usual |= {"rasterized": count > _MOST_VECTOR_POINTS} | ({} if "c" in style else {"color": GREY})
    return ax.scatter(x, y, **(usual | style))


def band(ax: Axes, x: Any, lower: Any, upper: Any, colour: str = BLUE) -> Any:
    return ax.fill_between(x, lower, upper, color=colour, alpha=0.16, linewidth=0)


def legend(ax: Axes, entries: Mapping[Any, Any], outside: bool = False) -> None:
    """A legend of handles by name; beside the axes if they have no empty corner."""
    where: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "frameon": False}
    if not outside and len(entries) <= 5:
        where = {"loc": "best", "framealpha": 0.9, "edgecolor": "#BBBBBB"}
    where |= {"fontsize": "small", "handlelength": 2.8}  # long enough to tell the dashes apart
    if len(entries) > _LEGEND_ROWS:
        where |= {"fontsize": "x-small", "labelspacing": 0.2}
    box = ax.legend(list(entries.values()), ["."] * len(entries), **where)
    # Set afterwards, since matplotlib drops a label that starts with an underscore.
    for text, name in zip(box.get_texts(), entries, strict=True):
        text.set_text(plain(name))


def colour_bar(ax: Axes, drawn: Any, label: str, **style: Any) -> None:
    ax.figure.colorbar(drawn, ax=ax, label=plain(label), shrink=0.85, format="{x:,g}", **style)


def log_scale(ax: Axes, which: str) -> None:
    """A logarithmic scale on "x", "y" or both, with ordinary numbers. Call it after drawing."""
    ticker = require("matplotlib.ticker", "report")
    for name in which:
        ax.set(**{f"{name}scale": "log"})
        axis = getattr(ax, f"{name}axis")
        decades = np.ptp(np.log10(axis.get_view_interval()))
        steps = (1,) if decades > 2.8 else (1, 3) if decades > 1.7 else (1, 2, 5)
        axis.set_major_locator(
            ticker.LogLocator(subs=steps, numticks=9) if decades > 1 else ticker.MaxNLocator(5)
        )
        axis.set_major_formatter(lambda value, _: number(value))
        axis.set_minor_locator(ticker.NullLocator())


def period_scale(ax: Axes, periods: Iterable[float]) -> None:
    """Return periods on Gumbel paper, on which Gumbel's distribution is a straight line."""

    def forward(period: Any) -> Any:
        return -np.log(-np.log1p(-1.0 / np.maximum(period, 1 + 1e-9)))

    def inverse(reduced: Any) -> Any:
        return -1.0 / np.expm1(-np.exp(-np.clip(reduced, -3.0, 30.0)))

    low, high = inverse(forward(np.array([min(periods), max(periods)])) + np.array([-0.1, 0.1]))
    ticks = [period for period in _PERIOD_TICKS if low <= period <= high]
    ax.set_xscale("function", functions=(forward, inverse))
    ax.set_xticks(ticks, [number(period) for period in ticks])
    ax.set_xlim(low, high)


def period_grid(first: float, last: float) -> np.ndarray:
    """Return periods that draw a smooth curve."""
    return 1.0 + np.geomspace(first - 1.0, last - 1.0, 120)


def named(things: Any, name_of: Any) -> dict[Any, Any]:
    """One thing, a list of them or a mapping, as a mapping by name."""
    if isinstance(things, Mapping):
        return dict(things)
    found: dict[Any, Any] = {}
    for k, thing in enumerate(things if isinstance(things, list | tuple) else [things]):
        name = name_of(thing)
        found[f"{name} ({k + 1})" if name in found else name] = thing
    return found
