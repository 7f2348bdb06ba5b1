"""A summary that reads as text, and keeps its tables for notebooks and reports."""

from collections.abc import Mapping
from html import escape

import pandas as pd

Sections = dict[str, str | pd.DataFrame]


class Summary(str):
    """Text to print. ``heading`` and ``sections`` hold the parts, tables as tables."""

    heading: str
    sections: Sections

    def __new__(cls, title: str, sections: Mapping[str, str | pd.DataFrame]) -> "Summary":
        kept = {heading: part for heading, part in sections.items() if len(part)}
        parts = [f"{heading}\n{_indented(as_text(part))}" for heading, part in kept.items()]
        self = super().__new__(cls, "\n\n".join([title, *parts]))
        self.heading, self.sections = title, kept
        return self

    def __getnewargs__(self) -> tuple[str, Sections]:  # type: ignore[override]
        return self.heading, self.sections

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        html = [f"<h4>{escape(self.heading)}</h4>"]
        for heading, part in self.sections.items():
            html.append(f"<h5>{escape(heading)}</h5>")
            if isinstance(part, str):
                html.append(f'<p style="white-space: pre-wrap">{escape(part)}</p>')
            else:
                html.append(part.to_html(float_format=number, na_rep="", border=0))
        return "\n".join(html)


class Summarised:
    """A result that prints as its summary, in a terminal and in a notebook."""

    def summary(self) -> Summary:
        raise NotImplementedError

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


def number(value: float, digits: int = 4) -> str:
    """A number for reading: a few significant digits, with no exponent on large flows.

    >>> number(0.123456), number(123456.7), number(2e-9)
    ('0.1235', '123,457', '2e-09')
    """
    return f"{value:,.0f}" if 999.5 <= abs(value) < 1e12 else f"{value:.{digits}g}"


def as_text(part: str | pd.DataFrame) -> str:
    """A table as aligned text. Text stays as it is."""
    return part if isinstance(part, str) else part.to_string(float_format=number, na_rep="-")


def _indented(text: str) -> str:
    return "\n".join("  " + line.rstrip() for line in text.splitlines())
