"""The report of ``pot``."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

import pandas as pd

from fastrfa.atsite.over_threshold import PeaksOverThreshold
from fastrfa.errors import InputError, counted
from fastrfa.report import plot
from fastrfa.report.page import Section, write_page
from fastrfa.report.provenance import Provenance
from fastrfa.report.wording import about_flows, flow_units


def write_pot(
    path: str | PathLike[str],
    provenance: Provenance,
    found: PeaksOverThreshold,
    daily: pd.DataFrame | None,
    choices: Mapping[str, Any],
) -> None:
    """``daily`` are the flows of a lone station, whose threshold is then examined."""
    floods, choice = Section("Design floods"), Section("The choice of threshold")
    flows = about_flows(found.flows.attrs.get("units"), choices["level"])
    floods.text(f"{flows} They are daily flows, which a flood's instantaneous peak passes.")
    floods.table(found.flows, units=flow_units(found.flows.attrs.get("units")))
    data = Section("Notes on the data", appendix=True)
    if provenance.warnings:
        floods.text(f"The appendix has {counted(len(provenance.warnings), 'note')} on the data.")
        data.items(provenance.warnings)
    how = {"separation": choices["separation"], "level": choices["level"] or 0.9}
    period, fitting = max(choices["return_periods"]), how | {"estimator": choices["estimator"]}
    if daily is None:
        choice.text("Run the command on one station for the plots that test its threshold.")
    else:
        try:
            caption = "The mean excess should be a straight line above the threshold."
            choice.figure(caption, plot.mean_excess, daily, **how)
            for what, T in {"shape": None, f"{period:g}-year flow": period}.items():
                caption = f"The {what} should stay within its band above the threshold."
                choice.figure(caption, plot.threshold_stability, daily, T, **fitting)
        except InputError as error:
            choice.text(f"There are no plots: {error}.")
    lead = f"{counted(len(found.floods), 'flood')} at {counted(len(found.flows), 'station')}."
    parts = [part for part in (floods, choice, data, provenance.section()) if part.blocks]
    write_page("Peaks over a threshold", lead, parts, path, provenance.cover)
