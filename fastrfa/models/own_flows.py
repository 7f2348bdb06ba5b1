"""The stations' own flows, for a caller who gives peaks and no Q."""

from typing import Any

import pandas as pd

from fastrfa.data.tables import as_table
from fastrfa.errors import InputError, argument

USUAL_PERIODS = (2, 10, 100)


def own_flows(
    X: Any, peaks: Any, return_periods: Any, distribution: str = "gev"
) -> tuple[pd.DataFrame, pd.Series]:
    """For each row of X: the flows of ``at_site``, NaN if its record is short, and its years."""
    from fastrfa.atsite.annual import at_site_estimates
    from fastrfa.io.records import as_records

    if peaks is None:
        raise InputError(f"give the stations' flows Q, or their annual {argument('peaks')}")
    sites = as_table(X, "X").index
    records = as_records(peaks).aligned(sites)
    periods = USUAL_PERIODS if return_periods is None else return_periods
    found = at_site_estimates(records, periods, distribution)
    flows = pd.DataFrame(found.flows, sites, list(found.names))
    if records.units:
        flows.attrs["units"] = records.units
    return flows, pd.Series(records.counts, sites)
