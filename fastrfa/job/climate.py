"""A climate allowance: factors on the design floods, by site or return period."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from os import PathLike
from typing import Any, Self

import numpy as np
import pandas as pd

from fastrfa.data.encoding import sort_by_period
from fastrfa.data.estimates import FlowEstimates
from fastrfa.data.matching import match_sites
from fastrfa.data.notes import Note, applying, note_column
from fastrfa.data.periods import flow_name, period_of
from fastrfa.data.tables import as_table, numbers
from fastrfa.errors import InputError, argument, listing
from fastrfa.io.sites import read_sites

_PLAUSIBLE = 0.5, 4.0  # outside these it is a percentage, or a share to be added
_LACKING = Note("no_climate_factor", "no climate factor was given: these are today's flows")
_SORTED = Note("sorted", "the climate factors made flows fall with the period, so they were sorted")


@dataclass(frozen=True)
class Allowance:
    """A row for each site or one for all, and a column for each flow or one for all."""

    factors: pd.DataFrame
    by_site: bool
    by_flow: bool

    @classmethod
    def of(cls, given: Any) -> Self:
        """From a number, a mapping by return period, or a Series, table or file by site."""
        by_site = not isinstance(given, Real | Mapping)
        if isinstance(given, str | PathLike):
            given = read_sites(given).select_dtypes("number")
        elif isinstance(given, Real):
            given = {"factor": given}
        name = argument("climate_factor")
        table = as_table(given if by_site else [dict(given)], name).rename(columns=_flow_of)
        if twice := list(table.columns[table.columns.duplicated()]):
            raise InputError(f"{name} has more than one factor for {listing(twice)}")
        flows = [column for column in table if period_of(column)]
        named = flows or [column for column in table if "factor" in str(column).lower()]
        if not flows and (len(named or table.columns) != 1 or not (named or by_site)):
            raise InputError(
                f"{name} must be a number, factors by return period, or a table by site with a "
                f"column named factor or one for each flow, like Q100; not {listing(table.columns)}"
            )
        factors = pd.DataFrame({c: numbers(table, c, name) for c in named or table}, table.index)
        values, (least, most) = factors.to_numpy(), _PLAUSIBLE
        if (wrong := (values < least) | (values > most) | (np.isnan(values) & (not by_site))).any():
            raise InputError(
                f"{name} multiplies the flows, so it lies from {least:g} to {most:g} (1.2 adds "
                f"20%), and cannot be {values[wrong][0]:g}"
            )
        if twice := list(factors.index[factors.index.duplicated()]):
            raise InputError(f"{name} lists a site more than once ({listing(twice)})")
        return cls(factors, by_site, bool(flows))

    def check(self, flows: list[str], sites: pd.Index) -> None:
        """Refuse factors that leave out a flow, or are for none of the sites."""
        name = argument("climate_factor")
        if self.by_flow and (lacking := [flow for flow in flows if flow not in self.factors]):
            raise InputError(f"{name} has no factor for {listing(lacking)}: give one for each flow")
        if self.by_site and len(sites) and (match_sites(sites, self.factors.index) < 0).all():
            raise InputError(
                f"{name} ({listing(self.factors.index, 3)}) names none of the sites "
                f"({listing(sites, 3)}). For factors by return period, give a mapping"
            )

    def applied(self, found: FlowEstimates, sites: pd.Index) -> FlowEstimates:
        """The flows, bounds and expected flows times their factors."""
        table = self.factors[list(found.names)] if self.by_flow else self.factors
        rows = match_sites(sites, table.index) if self.by_site else np.zeros(len(sites), int)
        given = np.vstack([table, np.full(table.shape[1], np.nan)])[rows]
        factors = np.broadcast_to(np.nan_to_num(given, nan=1.0), found.flows.shape)
        parts: dict[str, Any] = {
            part: values * factors
            for part, values in found.parts().items()
            if part in ("flows", "lower", "upper", "expected")
        }
        falling, *_ = [sort_by_period(values, found.periods) for values in parts.values()]
        notes = applying({_LACKING: np.isnan(given).any(axis=1), _SORTED: falling})
        return replace(found, climate_factor=factors, **parts).noting(notes)

    def on_table(self, table: pd.DataFrame, flows: list[str]) -> pd.DataFrame:
        """``applied`` to a table of flows by site. Its other columns stay as they are."""
        found = self.applied(FlowEstimates.of(table, flows), table.index)
        note = (table["note"] + "; " + note_column(found.notes, len(found))).str.strip("; ")
        return table.drop(columns="note").assign(**found.columns(), note=note)

    def __str__(self) -> str:
        low, high = self.factors.min(), self.factors.max()
        sizes = [
            (f"{low[c]:g}" if low[c] == high[c] else f"{low[c]:g} to {high[c]:g}")
            + (f" for {c}" if self.by_flow else "")
            for c in self.factors
        ]
        return (
            f"The design floods include a climate allowance: a factor of {listing(sizes)}"
            f"{', by site' if self.by_site else ''}. It is an assumption, whose own uncertainty "
            "is not in the intervals."
        )


def _flow_of(label: object) -> object:
    """A flow's usual name, from a return period or another spelling."""
    period = float(label) if isinstance(label, Real) and float(label) > 1 else period_of(label)
    return flow_name(period) if period else label
