"""Figures of gauged stations that more than one report shows."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from fastrfa.atsite.fitting import fit
from fastrfa.atsite.intervals import interval_of
from fastrfa.errors import silenced
from fastrfa.io.records import Peaks, as_records
from fastrfa.regions.moments import lmoments
from fastrfa.report import plot
from fastrfa.report.page import Section
from fastrfa.report.site_plots import band_of

_BANDS = {
    "pivotal": "The band is a pivotal interval.",
    "profile": "The band is a profile likelihood interval.",
    "bootstrap": "The band is a bootstrap interval, which is too narrow for rare floods.",
}


@silenced()
def add_curves(
    section: Section,
    peaks: Peaks,
    sites: Iterable[str],
    fitting: Mapping[str, Any],
    level: float,
    remark: str = "",
    how: Mapping[str, Any] | None = None,
) -> None:
    """The frequency curve of each site, with the intervals that ``how`` asks of ``at_site``.

    The table beside them has already given their notes.
    """
    records, how = as_records(peaks, dates=False), how or {}
    for site in sites:
        station = records.take([records.sites.get_loc(site)])
        curve = fit(station, **fitting)
        bands = [band_of(curve, (1.05, 500), level, **how)]
        kind = interval_of(curve._fitter, how.get("interval"))
        caption = f"Station {site}: a record of {station.values.size} years{remark}. "
        caption += _BANDS.get(kind, "The band is the method's own interval.")
        section.figure(caption, plot.frequency_curve, curve, bands, units=records.units)


@silenced()
def add_ratio_diagram(section: Section, peaks: Peaks) -> None:
    moments = lmoments(peaks)
    moments = moments[np.isfinite(moments["t4"]) & (moments["years"] >= 10)]
    if len(moments) > 1:
        caption = "L-moment ratios of the stations with ten years or more, among the distributions."
        section.figure(caption, plot.ratio_diagram, moments)
