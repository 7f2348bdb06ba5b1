"""What a report says first, and its tables of design floods."""

import numpy as np
import pandas as pd

from fastrfa.data.estimates import columns_of
from fastrfa.data.history import history_of
from fastrfa.data.periods import period_of
from fastrfa.data.records import Records
from fastrfa.errors import counted
from fastrfa.report.page import Section
from fastrfa.report.wording import flood, headline, significant

_MOST_NAMED = 3


def about_records(records: Records, uses_history: bool) -> str:
    """How many peaks there are and of which years, and the historical floods that were used."""
    text = counted(records.values.size, "annual peak")
    if records.years is not None and not np.isnan(records.years).all():
        text += f" of {np.nanmin(records.years):.0f} to {np.nanmax(records.years):.0f}"
    if uses_history and records.thresholds is not None:
        old = int(history_of(records)[0].historic.sum())
        text += f" and {counted(old, 'historical flood')}" * bool(old)
    return text


def about_floods(
    table: pd.DataFrame, flows: list[str], names: pd.Series, kind: str, units: str, level: float
) -> str:
    """The headline flood at a few sites, or its range at many."""
    flow = headline(flows)
    found = table.reindex(columns=columns_of(flow))[np.isfinite(table[flow].to_numpy(float))]
    if found.empty:
        return f"No {flood(flow)} could be estimated."

    def at(row: int) -> str:
        site, (value, lower, upper) = found.index[row], found.iloc[row]
        place = f"{name} ({site})" if (name := names.get(site)) else f"{kind} {site}"
        bounds = f" ({100 * level:g}% interval {significant(lower)} to {significant(upper)})"
        return f"{significant(value)} {units}{bounds if lower <= upper else ''} at {place}"

    chance = f"{100 / (period_of(flow) or np.nan):.3g}%"
    lead = f"The {flood(flow)}, whose annual exceedance probability is {chance},"
    if len(found) <= _MOST_NAMED:
        return f"{lead} is {'; '.join(map(at, range(len(found))))}."
    return f"{lead} ranges from {at(found[flow].argmin())} to {at(found[flow].argmax())}."


def add_floods(
    section: Section, table: pd.DataFrame, flows: list[str], names: pd.Series, kind: str, units: str
) -> None:
    """A row a site: every flood, the bounds of the headline one, and the notes."""
    bounded = [
        c for flow in flows for c in (columns_of(flow) if flow == headline(flows) else [flow])
    ]
    shown = table[[c for c in ("years", *bounded, "note") if c in table]].rename_axis("site")
    if (named := names.reindex(table.index).fillna("")).any():
        shown = shown.set_index(named.rename("name"), append=True)
    section.table(shown, units=units, links=kind)
