"""The job of ``fastrfa regions``: form regions, test them, and fit their growth curves."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fastrfa.data.encoding import label_text
from fastrfa.data.matching import among, relabelled, site_index
from fastrfa.errors import InputError, warn
from fastrfa.job import columns
from fastrfa.job.assembly import assemble, choose_location, filled_targets, settle_transforms
from fastrfa.regions.forming import cluster_regions, given_regions, shape_regions
from fastrfa.regions.growth import GrowthCurve
from fastrfa.regions.moments import lmoments
from fastrfa.regions.partition import Regions
from fastrfa.summary import Sections, Summarised, Summary
from fastrfa.validation.by_region import compare_regions
from fastrfa.validation.three_step import ThreeStep, three_step

_SCORES = ["rmse_log", "rrmse", "coverage", "difference", "difference_se"]


@dataclass(frozen=True, repr=False, eq=False)
class RegionalAnalysis(Summarised):
    """``tables`` has all the results by the name of their file."""

    regions: Regions
    curves: dict[str, GrowthCurve]
    locations: pd.DataFrame | None
    procedure: ThreeStep | None
    tables: dict[str, pd.DataFrame]

    def summary(self) -> Summary:
        regions = self.regions.summary()
        sections: Sections = dict(self.procedure.summary().sections) if self.procedure else {}
        sections.pop("Regions", None)
        sections |= {k: v for k, v in regions.sections.items() if k != "Method" or not sections}
        if "growth" in self.tables:
            growth = self.tables["growth"].rename(index="{:g}".format, level="return_period")
            growth = growth.drop(columns="region_note")
            sections["Growth curves, as multiples of the mean annual flood"] = growth
        if "comparison" in self.tables:
            heading = "By region against the whole network (a negative difference favours regions)"
            sections[heading] = self.tables["comparison"][_SCORES]
        if "targets" in self.tables:
            counts = self.tables["targets"]["region"].fillna("none").value_counts()
            sections["Targets by region"] = counts.to_frame("sites")
        return Summary(regions.heading, sections)


def analyse_regions(
    data: pd.DataFrame,
    sites: pd.DataFrame | None,
    targets: pd.DataFrame | None,
    *,
    by: str | None,
    column: str | None,
    count: int | None,
    descriptors: Sequence[str] | None,
    coords: Sequence[str] | None,
    transform: str,
    return_periods: Sequence[float],
    distribution: str | None,
    correlation: float | None,
    compare: str | None,
    simulations: int,
    level: float,
    seed: int,
) -> RegionalAnalysis:
    """``data`` is peaks or L-moments. ``by`` is "cluster", "shape", "three-step" or None."""
    by = "cluster" if by is None and count is not None else by
    if count is not None and by != "cluster":
        raise InputError(f"--count is for --by cluster, not --by {by}")
    if by and column:
        raise InputError("give --column, or else --by and --count: each sets the regions")
    if sites is None and (by or column or compare or targets is not None):
        raise InputError("--by, --count, --column, --compare and --targets need --sites")
    if distribution and (by == "three-step" or compare):
        others = "--by three-step chooses its own for the stations' flows and the targets"
        others = others if by == "three-step" else "--compare does not use it"
        warn(f"--distribution applies only to growth.csv and flows.csv: {others}")
    testing: dict[str, Any] = {"simulations": simulations, "seed": seed}
    places = procedure = None
    if sites is None:
        regions = given_regions(data, **testing)
    else:
        stations = lmoments(data).index
        sites = sites.set_axis(relabelled(site_index(sites.index), stations))
        labels = sites.pop(columns.resolve([column], sites, "the sites")[0]) if column else None
        targets = None if targets is None else filled_targets(targets, sites)
        X, how = _space(sites, stations, targets, by, descriptors, coords, transform)
        places = sites[list(how["coords"])] if how["coords"] else None
        if by == "cluster":
            regions = cluster_regions(data, X, count, **how, **testing)
        elif by == "shape":
            regions = shape_regions(data, X, **testing)
        elif by == "three-step":
            procedure = three_step(data, X, return_periods, **how, **testing)
            regions = procedure.regions
        else:
            regions = given_regions(data, labels, None if targets is None else X, **how, **testing)

    tables = {"regions": regions.table, "stations": regions.stations}
    curves = {}
    if regions.table["lcv"].notna().all():
        curves = regions.growth_curves(distribution, correlation=correlation)
        factors = {
            (name, curve.distribution): curve.table(return_periods, level).assign(
                region_note="; ".join(curve.notes)
            )
            for name, curve in curves.items()
        }
        tables["growth"] = pd.concat(factors, names=["region", "distribution"])
    if curves and regions.stations["l1"].notna().any():
        flows = {name: curve.flows(return_periods, level) for name, curve in curves.items()}
        tables["flows"] = pd.concat(flows, names=["region"]).reset_index("region").sort_index()
    if procedure:
        tables |= {"at_site": procedure.flows, "regressions": procedure.regressions}
    if targets is not None:
        tables["targets"] = (
            procedure.estimate(targets, level) if procedure else regions.assign(targets)
        )
        if column and (own := [c for c in targets if str(c).casefold() == column.casefold()]):
            tables["targets"] = _as_labelled(tables["targets"], targets[own[0]])
    if compare and sites is not None:
        if len(regions.tests) < 2:
            raise InputError("--compare needs more than one region: set --by, --count or --column")
        choices = {"descriptors": descriptors, "coords": coords, "transform": transform}
        tables["comparison"] = _compared(
            compare, regions, sites, data, level, seed, return_periods=return_periods, **choices
        )
    return RegionalAnalysis(regions, curves, places, procedure, tables)


def _space(
    sites: pd.DataFrame,
    stations: pd.Index,
    targets: pd.DataFrame | None,
    by: str | None,
    descriptors: Sequence[str] | None,
    coords: Sequence[str] | None,
    transform: str,
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The columns that group the stations and place the targets, and how to read them."""
    gauged = sites[among(sites.index, stations)]
    if gauged.empty:
        raise InputError(
            "the stations and the sites have no name in common: check the column that names the "
            "site in each"
        )
    others = sites[:0] if targets is None else targets
    named = list(dict.fromkeys(columns.resolve(descriptors or [], sites, "the sites")))
    location = choose_location(coords, gauged.drop(columns=named), others)
    if by == "shape":
        if location is None:
            raise InputError("regions by shape need the stations' location: name it with --coords")
        named = []
    elif not named and (by in ("cluster", "three-step") or (len(others) and not location)):
        named = columns.default_descriptors(gauged, others.columns)[0]
    columns.resolve([*named, *(location or ())], others, "the targets")
    transforms = settle_transforms(named, transform, gauged)
    return sites[[*named, *(location or ())]], {"coords": location, "transform": transforms}


def _as_labelled(placed: pd.DataFrame, labels: pd.Series) -> pd.DataFrame:
    """A target that names its own region keeps it."""
    given = {"region": label_text(labels), "agreement": np.nan, "note": "as given"}
    return placed.assign(**{k: placed[k].mask(labels.notna(), v) for k, v in given.items()})


def _compared(
    model: str,
    regions: Regions,
    sites: pd.DataFrame,
    peaks: pd.DataFrame,
    level: float,
    seed: int,
    **choices: Any,
) -> pd.DataFrame:
    network = assemble(sites, peaks, sites[:0], models=[model], **choices)
    data = network.X, network.Q, regions, network.years
    how = {"folds": network.folds(10), "peaks": network.records}
    table = compare_regions(network.model(model), *data, level=level, seed=seed, **how)
    return table[table.index.isin(network.asked, level="flow")]
