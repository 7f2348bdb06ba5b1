"""A report as one HTML file that needs no network: text, tables and figures under headings."""

import base64
import hashlib
import io
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from fastrfa.errors import require
from fastrfa.io.writing import replacing
from fastrfa.report.canvas import SIZE
from fastrfa.summary import Summary, number

_ASSETS = Path(__file__).parent / "assets"
_MOST_ROWS = 2000  # a longer table would slow the page; the CSV files are whole


@dataclass
class Section:
    """Blocks under a heading. The template escapes all their text."""

    title: str
    blocks: list[dict[str, Any]] = field(default_factory=list)

    def heading(self, text: str) -> None:
        self.blocks.append({"kind": "heading", "text": text})

    def text(self, text: str, kind: str = "text") -> None:
        """A paragraph, or "code"."""
        self.blocks.append({"kind": kind, "text": text})

    def items(self, items: Iterable[str], kind: str = "items") -> None:
        """A list, or "doubts": one that stands out."""
        if items := list(items):
            self.blocks.append({"kind": kind, "lines": items})

    def table(self, table: pd.DataFrame, digits: int = 4, folded: str = "") -> None:
        """A table that sorts and filters. With ``folded``, it waits behind that line."""
        shown = table[:_MOST_ROWS]
        labels = [name or "" for name in shown.index.names]
        columns = [*(shown.index.get_level_values(k) for k in range(len(labels)))]
        columns += [column for _, column in shown.items()]
        cells = [[_cell(value, digits) for value in column] for column in columns]
        numeric = [column.dtype.kind in "iuf" for column in columns]
        block = {"kind": "table", "rows": list(zip(*cells, strict=True)), "numeric": numeric}
        names = [" ".join(map(str, c)) if isinstance(c, tuple) else c for c in shown.columns]
        self.blocks.append(block | {"names": labels + names, "total": len(table), "folded": folded})

    def summary(self, summary: Summary, without: tuple[str, ...] = ()) -> None:
        for heading, part in summary.sections.items():
            if heading not in without:
                self.heading(heading)
                (self.text if isinstance(part, str) else self.table)(part)

    def figure(self, caption: str, plot: Callable[..., Any], *data: Any, **options: Any) -> None:
        """A plot of ``rfa.plot``, drawn at once. Neighbouring figures share a row."""
        if not self.blocks or self.blocks[-1]["kind"] != "figures":
            self.blocks.append({"kind": "figures", "figures": []})
        self.blocks[-1]["figures"].append((caption, _svg(plot, data, options)))


def check_extra() -> None:
    for module in ("matplotlib", "jinja2"):
        require(module, "report")


def write_page(title: str, lead: str, sections: list[Section], path: str | PathLike[str]) -> None:
    jinja = require("jinja2", "report")
    style, script, layout = (
        (_ASSETS / f"report.{kind}").read_text(encoding="utf-8") for kind in ("css", "js", "html")
    )
    # The page's policy lets only this very script run, and forbids every request.
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    template = jinja.Template(layout, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    html = template.render(
        title=title, lead=lead, sections=sections, style=style, script=script, digest=digest
    )
    with replacing(path) as draft:
        draft.write_bytes(html.encode("utf-8", "replace"))


def _cell(value: Any, digits: int) -> str:
    if isinstance(value, float):
        return "" if pd.isna(value) else number(value, digits)
    return "" if value is None or value is pd.NA else str(value)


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
