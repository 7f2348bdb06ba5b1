"""What a caller's peaks give a model: the stations' own flows, and records with thresholds."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import pandas as pd

from fastrfa.data.periods import USUAL_PERIODS
from fastrfa.data.records import Records
from fastrfa.data.tables import as_table
from fastrfa.errors import InputError, argument, listing

if TYPE_CHECKING:
    from fastrfa.models.base import Model


def own_flows(
    X: Any, peaks: Any, return_periods: Any, distribution: str = "gev"
) -> tuple[pd.DataFrame, pd.Series, Records]:
    """For each row of X: the flows of ``at_site``, NaN if its record is short, and its years.

    The peaks come back as records, so that they are read only once.
    """
    from fastrfa.atsite.annual import fit_stations
    from fastrfa.atsite.methods import choose_method
    from fastrfa.io.records import as_records

    if peaks is None:
        raise InputError(f"give the stations' flows Q, or their annual {argument('peaks')}")
    sites = as_table(X, "X").index
    given = as_records(peaks)
    if not (records := given.aligned(sites)).counts.any():
        raise InputError(
            f"no site of X ({listing(sites, 3)}) has peaks in {argument('peaks')} "
            f"({listing(given.sites, 3)}): index X by site"
        )
    periods = USUAL_PERIODS if return_periods is None else return_periods
    found = fit_stations(records, periods, choose_method(distribution)).estimates
    flows = pd.DataFrame(found.flows, sites, list(found.names))
    if records.units:
        flows.attrs["units"] = records.units
    return flows, pd.Series(records.counts, sites), given


def peaks_for(models: Iterable["Model[Any]"], peaks: Any, thresholds: Any) -> Any:
    """The peaks with their perception thresholds, which one of the models must use."""
    if thresholds is None:
        return peaks
    from fastrfa.io.records import as_records

    if not any(model.needs.curves for model in models):
        raise InputError(
            f"only a model of whole curves, such as Hierarchical, takes {argument('thresholds')}. "
            "For a regression on flows, give them to at_site, and its flows as Q"
        )
    if peaks is None:
        raise InputError(f"{argument('thresholds')} needs {argument('peaks')}")
    return as_records(peaks, thresholds=thresholds)
