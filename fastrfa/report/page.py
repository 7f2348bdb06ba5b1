"""A report as one HTML file that needs no network: text, tables and figures under headings."""

import base64
import hashlib
import io
import json
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from importlib.util import find_spec
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fastrfa.errors import require
from fastrfa.io.writing import replacing
from fastrfa.report.canvas import SIZE
from fastrfa.report.tables import grids
from fastrfa.summary import Summary

_ASSETS = Path(__file__).parent / "assets"
_SCRIPTS = ("elements", "charts", "tables", "sheets", "report")
_FIRST_ROWS = 15  # that a long table shows until it is asked for more


@dataclass(frozen=True)
class Cover:
    """What the user says of a report. ``sheets`` are the sites that get one; by default, all."""

    title: str | None = None
    author: str | None = None
    sheets: Sequence[str] | None = None


@dataclass
class Section:
    """Blocks under a heading. The template escapes all their text."""

    title: str
    blocks: list[dict[str, Any]] = field(default_factory=list)
    appendix: bool = False  # the analyst's detail, which follows the client's part

    def heading(self, text: str) -> None:
        self.blocks.append({"kind": "heading", "text": text})

    def text(self, text: str, kind: str = "text") -> None:
        """A paragraph, a "finding", or "code"."""
        self.blocks.append({"kind": kind, "text": text})

    def items(self, items: Iterable[str], kind: str = "items") -> None:
        """A list, or "doubts": one that stands out."""
        if items := list(items):
            self.blocks.append({"kind": kind, "lines": items})

    def table(
        self,
        table: pd.DataFrame,
        digits: int = 3,
        folded: str = "",
        units: str = "",
        links: str = "",
    ) -> None:
        """A table that sorts and filters.

        With ``folded``, it waits behind that line. ``units`` are those of its columns like Q100.
        With ``links``, "target" or "gauge", each row leads to that site's sheet.
        """
        parts = [part | {"links": links} for part in grids(table, digits, units)]
        self.blocks.append({"kind": "table", "parts": parts, "total": len(table), "folded": folded})

    def summary(self, summary: Summary) -> None:
        for heading, part in summary.sections.items():
            self.heading(heading)
            (self.text if isinstance(part, str) else self.table)(part)

    def chart(self, caption: str, chart: dict[str, Any], wide: bool = False) -> None:
        """A chart of ``report.charts``, which the page draws. Neighbouring figures share a row."""
        self._add_figure({"caption": caption, "chart": chart, "wide": wide})

    def figure(self, caption: str, plot: Callable[..., Any], *data: Any, **options: Any) -> None:
        """A plot of ``rfa.plot``, drawn at once."""
        self._add_figure({"caption": caption, "image": _svg(plot, data, options)})

    def sheets(self, sheets: dict[str, Any]) -> None:
        """The sheets of ``report.sheets``, which the page draws as the reader asks for them."""
        self.blocks.append({"kind": "sheets", "sheets": sheets})

    def _add_figure(self, figure: dict[str, Any]) -> None:
        if not self.blocks or self.blocks[-1]["kind"] != "figures":
            self.blocks.append({"kind": "figures", "figures": []})
        self.blocks[-1]["figures"].append(figure)


def check_extra() -> None:
    require("jinja2", "report")
    if find_spec("matplotlib") is None:  # slow to import, and most reports do without it
        require("matplotlib", "report")


def write_page(
    subject: str, lead: str, sections: list[Section], path: str | PathLike[str], cover: Cover
) -> None:
    """``subject`` is the title, unless the cover has one."""
    jinja = require("jinja2", "report")
    style, layout = _asset("report.css"), _asset("report.html")
    script = "\n".join(_asset(f"{name}.js") for name in _SCRIPTS)
    # The page's policy lets only this very script run, and forbids every request.
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    template = jinja.Template(layout, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    today = date.today()
    html = template.render(
        subject=subject,
        cover=cover,
        date=f"{today.day} {today:%B %Y}",
        lead=lead,
        sections=sorted(sections, key=lambda section: section.appendix),
        first_rows=_FIRST_ROWS,
        embedded=_embedded,
        style=style,
        script=script,
        digest=digest,
    )
    with replacing(path) as draft:
        draft.write_bytes(html.encode("utf-8", "replace"))


def compact(values: Any, digits: int = 3) -> Any:
    """Numbers as nested lists that are short in JSON, with None for what is not finite.

    >>> compact([[123456.0, 0.012345], [np.inf, 0.0]])
    [[123000, 0.0123], [None, 0]]
    """
    values = np.asarray(values, dtype=float)
    known = np.isfinite(values) & (np.abs(values) < 1e300)
    values = np.where(known & (np.abs(values) > 1e-300), values, 0.0)
    places = digits - 1 - np.floor(np.log10(np.abs(values) + (values == 0)))
    up, down = 10.0 ** places.clip(0), 10.0 ** (-places).clip(0)
    values = np.round(values * up / down) * down / up
    whole = (values == np.round(values)) & (np.abs(values) < 1e15)
    found = values.astype(object)
    found[whole], found[~known] = values[whole].astype(np.int64), None
    return found.tolist()


def _embedded(data: Any) -> str:
    """JSON for a script element. With no "<" in it, no text can end that element."""
    text = json.dumps(data, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
    return text.replace("<", "\\u003c")


def _asset(name: str) -> str:
    return (_ASSETS / name).read_text(encoding="utf-8")


def _svg(plot: Callable[..., Any], data: tuple[Any, ...], options: Mapping[str, Any]) -> str:
    """The plot as a data address. Text stays text, so the browser's fonts show any script."""
    matplotlib, figures = require("matplotlib", "report"), require("matplotlib.figure", "report")
    style = {
        "svg.fonttype": "none",
        "svg.hashsalt": "fastrfa",
        "text.usetex": False,
        "font.size": 11,
    }
    with matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure, svg = figures.Figure(SIZE, layout="constrained"), io.BytesIO()
        plot(*data, ax=figure.subplots(), **options)
        figure.savefig(svg, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()
