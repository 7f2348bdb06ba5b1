"""Design floods with their uncertainty, in arrays until they are on their way to the user."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from fastrfa.data.arrays import ungrouping
from fastrfa.data.notes import Notes, merged, note_column, stacked, taken
from fastrfa.data.periods import period_of
from fastrfa_kernels.jit import Bools, Floats

# What follows a flow's name in the column of each part, in the order of the columns.
SUFFIXES = {
    "flows": "",
    "lower": "_lower",
    "upper": "_upper",
    "se_log": "_se_log",
    "expected": "_expected",
    "weight": "_weight",
    "climate_factor": "_climate_factor",
}


def columns_of(flow: str, parts: Sequence[str] = ("flows", "lower", "upper")) -> list[str]:
    """The columns of a flow and its bounds, or of other parts.

    >>> columns_of("Q100")
    ['Q100', 'Q100_lower', 'Q100_upper']
    """
    return [flow + SUFFIXES[part] for part in parts]


@dataclass(frozen=True, eq=False)
class FlowEstimates:
    """Flows by site (rows) and name (columns). Every other array is like ``flows``, or None.

    Flows are kept in the user's units, since a curve at one station can give zero or less.
    """

    names: tuple[str, ...]
    flows: Floats
    lower: Floats | None = None
    upper: Floats | None = None
    se_log: Floats | None = None  # the standard error of the natural log
    weight: Floats | None = None  # the share of a site's own record, where two are combined
    notes: Notes = field(default_factory=dict)
    expected: Floats | None = None  # the flow with a chance of 1 in T, given what is unknown
    climate_factor: Floats | None = None  # by which the flows have been multiplied

    @classmethod
    def of(cls, table: pd.DataFrame, flows: Sequence[str]) -> Self:
        """The parts that a table has for all of some flows, without its notes."""
        parts: dict[str, Any] = {
            part: table[names].to_numpy(float)
            for part, suffix in SUFFIXES.items()
            if set(names := [flow + suffix for flow in flows]) <= set(table)
        }
        return cls(tuple(flows), **parts)

    def __len__(self) -> int:
        return len(self.flows)

    @property
    def periods(self) -> Floats:
        """Of each flow: NaN where its name gives none."""
        return np.array([period_of(name) or np.nan for name in self.names])

    @property
    def logs(self) -> Floats:
        """Natural logs of the flows: NaN where there is none."""
        return np.log(np.where((self.flows > 0) & (self.flows < np.inf), self.flows, np.nan))

    def parts(self) -> dict[str, Floats]:
        """The arrays that it has, by name."""
        return {part: values for part in SUFFIXES if (values := getattr(self, part)) is not None}

    def take(self, rows: Any) -> Self:
        """Some sites: a mask, positions or a slice."""
        parts: dict[str, Any] = {part: values[rows] for part, values in self.parts().items()}
        return replace(self, notes=taken(self.notes, rows), **parts)

    def with_flows(self, names: Sequence[str]) -> Self:
        """The same sites with only some flows."""
        columns = [self.names.index(name) for name in names]
        parts: dict[str, Any] = {part: values[:, columns] for part, values in self.parts().items()}
        return replace(self, names=tuple(names), **parts)

    def noting(self, notes: Notes) -> Self:
        """The same estimates with more notes."""
        return replace(self, notes=merged(self.notes, notes))

    @classmethod
    def joined(cls, blocks: Sequence["FlowEstimates"]) -> "FlowEstimates":
        """Consecutive blocks of sites as one."""
        parts: dict[str, Any] = {
            part: np.concatenate([getattr(block, part) for block in blocks])
            for part in blocks[0].parts()
        }
        notes = stacked([block.notes for block in blocks], [len(block) for block in blocks])
        return cls(blocks[0].names, notes=notes, **parts)

    def replacing(self, rows: Bools, others: "FlowEstimates") -> "FlowEstimates":
        """The same sites, with ``others`` in place of those that ``rows`` marks."""
        both = self.joined([self.take(~rows), others])
        return both.take(ungrouping(rows))

    def columns(self) -> dict[str, Floats]:
        """Q2, Q2_lower, Q2_upper, Q10 and so on."""
        parts = self.parts().items()
        return {
            name + SUFFIXES[part]: values[:, j]
            for j, name in enumerate(self.names)
            for part, values in parts
        }

    def table(self, sites: pd.Index, units: str | None = None) -> pd.DataFrame:
        """By site: the columns, and a note."""
        table = pd.DataFrame({**self.columns(), "note": note_column(self.notes, len(self))}, sites)
        if units:
            table.attrs["units"] = units
        return table
