"""A report as one HTML file that needs no network: text, tables and figures under headings."""

import base64
import hashlib
import io
import re
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import groupby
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
_MOST_COLUMNS = 11  # beside the labels and a note: more would run off a printed page
_LONG = 30  # characters of a cell that may break anywhere, such as a path
_SUFFIX = re.compile(r"_(lower|upper|weight|se)$")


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
        names = [" ".join(map(str, c)) if isinstance(c, tuple) else str(c) for c in table.columns]
        shown = table[:_MOST_ROWS].set_axis(names, axis=1)
        parts = [_grid(shown.iloc[:, part], digits) for part in _narrow_parts(names)]
        self.blocks.append({"kind": "table", "parts": parts, "total": len(table), "folded": folded})

    def summary(self, summary: Summary) -> None:
        for heading, part in summary.sections.items():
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


def _narrow_parts(names: list[str]) -> list[list[int]]:
    """The columns of each part of a wide table. A flow keeps its bounds, and every part the note.

    >>> _narrow_parts([*"abcdefghi", "Q2", "Q2_lower", "Q2_upper", "note"])
    [[0, 1, 2, 3, 4, 5, 6, 7, 8, 12], [9, 10, 11, 12]]
    """
    note = [k for k, name in enumerate(names) if name == "note"]
    parts: list[list[int]] = [[]]
    others = (k for k in range(len(names)) if k not in note)
    for _, group in groupby(others, lambda k: _SUFFIX.sub("", names[k])):
        columns = list(group)
        if len(parts[-1]) + len(columns) > _MOST_COLUMNS:
            parts.append([])
        parts[-1] += columns
    return [part + note for part in parts]


def _grid(table: pd.DataFrame, digits: int) -> dict[str, Any]:
    names = [*(str(name or "") for name in table.index.names), *table.columns]
    columns = [table.index.get_level_values(k) for k in range(table.index.nlevels)]
    columns += [column for _, column in table.items()]
    cells = [[_cell(value, digits) for value in column] for column in columns]
    styles = []
    for name, column, texts in zip(names, columns, cells, strict=True):
        if column.dtype.kind in "iuf":
            styles.append("number aside" if _SUFFIX.search(name) else "number")
        else:
            styles.append("long" if max(map(len, texts), default=0) > _LONG else "")
    headings = [_SUFFIX.sub(r" \1", name) for name in names]  # so that they can wrap
    return {"names": headings, "styles": styles, "rows": list(zip(*cells, strict=True))}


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
