"""Figures of gauged stations that more than one report shows."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from fastrfa.atsite.fitting import fit
from fastrfa.atsite.resampling import bootstrap
from fastrfa.errors import silenced
from fastrfa.io.records import Peaks, as_records
from fastrfa.regions.moments import lmoments
from fastrfa.report import plot
from fastrfa.report.page import Section

_BAND_PERIODS = [1.05, 1.2, 1.5, 2, 3, 5, 10, 20, 50, 100, 200, 500]


@silenced()
def add_curves(
    section: Section,
    peaks: Peaks,
    sites: Iterable[str],
    fitting: Mapping[str, Any],
    level: float,
    remark: str = "",
) -> None:
    """The frequency curve of each site. The table beside them has already given their notes."""
    records = as_records(peaks, dates=False)
    for site in sites:
        sample = records.sample(records.sites.get_loc(site))
        curve = fit(sample, **fitting)
        bands = bootstrap(sample, _BAND_PERIODS, level=level, **fitting)
        caption = f"Station {site}: a record of {sample.size} years{remark}."
        section.figure(caption, plot.frequency_curve, curve, bands, units=records.units)


@silenced()
def add_ratio_diagram(section: Section, peaks: Peaks) -> None:
    moments = lmoments(peaks)
    moments = moments[np.isfinite(moments["t4"]) & (moments["years"] >= 10)]
    if len(moments) > 1:
        caption = "L-moment ratios of the stations with ten years or more, among the distributions."
        section.figure(caption, plot.ratio_diagram, moments)
