"""The procedure of Gingras (1992, section 5.6), from annual peaks to regional equations."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fastrfa.atsite.annual import at_site
from fastrfa.atsite.screening import screen
from fastrfa.atsite.seasons import SEASONS
from fastrfa.atsite.shape import SHAPES, density_shape
from fastrfa.data.location import location
from fastrfa.data.records import MIN_YEARS
from fastrfa.data.tables import aligned, as_table
from fastrfa.errors import InputError, check_choice, counted, listing, silenced, warning_once
from fastrfa.models.base import Model
from fastrfa.models.verdicts import reviewing_once
from fastrfa.regions.delineation import OFF_SEASON, has_mixed_seasons
from fastrfa.regions.forming import Network, cluster_regions, shape_regions
from fastrfa.regions.heterogeneity import DEFINITELY
from fastrfa.regions.partition import Regions
from fastrfa.runtime.seeds import check_seed
from fastrfa.summary import Sections, Summarised, Summary
from fastrfa.validation.by_region import WHOLE
from fastrfa.validation.linearity import regional_regressions

# Sampling alone can give a third of the records of one unimodal parent another shape.
_MOSTLY = 0.6


class Step(NamedTuple):
    title: str
    found: str
    decided: str


@dataclass(frozen=True, repr=False, eq=False)
class ThreeStep(Summarised):
    """What ``three_step`` found.

    Attributes:
        steps: each step's title, what it found and what it decided.
        screening: the table of ``screen``.
        shapes: the table of ``density_shape``.
        regions: the final ``Regions``.
        flows: the stations' own flows, as from ``at_site``.
        regressions: by region: the evidence for linear and for kernel regression, and the choice.
        models: the one chosen for each region large enough, and for the "whole network".
    """

    steps: tuple[Step, Step, Step]
    screening: pd.DataFrame
    shapes: pd.DataFrame
    regions: Regions
    flows: pd.DataFrame
    regressions: pd.DataFrame
    models: dict[str, Model]

    def estimate(self, sites: Any, level: float = 0.9) -> pd.DataFrame:
        """By ungauged site: its region, and the flows and intervals of that region's model.

        Args:
            sites: the descriptors and location, a row a site.
            level: the probability of the intervals.
        """
        sites = as_table(sites, "sites")
        placed = self.regions.assign(sites).reset_index(drop=True)
        fits = placed["region"].where(placed["region"].isin(list(self.models)), WHOLE)
        parts = [
            self.models[name].estimate(sites.iloc[rows], level).set_axis(rows)
            for name, rows in fits.groupby(fits).indices.items()
        ]
        table = pd.concat(parts).sort_index()
        borrowed = (fits == WHOLE) & placed["region"].notna() & (len(self.regions.tests) > 1)
        texts = placed["note"], table["note"], np.where(borrowed, f"the {WHOLE}'s model", "")
        table["note"] = [
            "; ".join(dict.fromkeys(filter(None, notes))) for notes in zip(*texts, strict=True)
        ]
        table.insert(0, "region", placed["region"])
        return table.set_axis(sites.index)

    def summary(self) -> Summary:
        """Each step's findings and decision, the regions and the regressions."""
        sections: Sections = {
            f"Step {number}: {step.title}": f"{step.found}\n{step.decided}"
            for number, step in enumerate(self.steps, 1)
        }
        sections["Regions"] = self.regions.table[["stations", "H1", "verdict", "distribution"]]
        sections["Regressions, as means over the flows"] = self.regressions
        return Summary("Three-step regional analysis", sections)


@warning_once()
@reviewing_once()
def three_step(
    peaks: Any,
    sites: Any,
    return_periods: ArrayLike = (2, 10, 100),
    *,
    coords: Any = None,
    transform: Any = "auto",
    mixed: bool | None = None,
    min_years: int = MIN_YEARS,
    simulations: int = 500,
    seed: int | None = 0,
) -> ThreeStep:
    """Class the densities, form and test regions, then set linear against kernel regression.

    Where Gingras (1992, section 5.6) judges by eye, a rule decides, and each step states it.

    Args:
        peaks: a table of peaks, with their dates if seasons are to count.
        sites: the descriptors and location, a row a station.
        return_periods: in years.
        coords: the two columns of ``sites`` that are a location, which regions by shape need. By
            default they are found by their names.
        transform: of the descriptors, as for ``Model``.
        mixed: overrules the first step: whether the densities point to mixed distributions.
        min_years: the shortest record to use.
        simulations: how many simulated regions each homogeneity test uses.
        seed: of the random numbers; None draws one.

    Examples:
        >>> rng, area = np.random.default_rng(0), np.geomspace(10, 1000, 20)
        >>> flows = np.repeat(area**0.7, 40) * rng.normal(1, 0.2, 800)
        >>> peaks = pd.DataFrame({"site": np.repeat(range(20), 40), "peak": flows})
        >>> three_step(peaks, pd.DataFrame({"area": area}), [10]).regressions["choice"].tolist()
        ['linear']
    """
    check_choice("mixed", mixed, (None, True, False))
    seed = check_seed(seed)
    testing: dict[str, Any] = {"simulations": simulations, "seed": seed}
    screening = screen(peaks, min_years=min_years)
    shapes = density_shape(peaks, seed=seed, min_years=min_years)
    first, mixed = _class_shapes(screening, shapes, mixed)

    sites = aligned(as_table(sites, "sites"), shapes.index, "sites")
    coords = (location(sites) or None) if coords is None else coords
    tables = {"coords": coords, "transform": transform}
    network = Network.of(peaks, simulations, seed)
    regions = network.labelled(None, sites, coords, transform)
    said = [f"As one region, the network is {_verdict(regions, 'all')}."]
    if mixed and coords is None:
        said.append("Shapes cannot be mapped without coords, so they form no regions.")
    elif mixed:
        regions = shape_regions(peaks, sites[list(coords)], shapes=shapes, **testing)
        network.remember(regions)
        said += _by_shape(regions)
    labels, divisions = _divided(network, regions, sites, tables | testing)
    regions = network.labelled(labels, sites, coords, transform)
    flows, source = _flows(peaks, regions, mixed, return_periods, min_years)
    title = "regions by shape and season" if mixed else "L-moment analysis"
    second = Step(title, "\n".join(said), "\n".join([*divisions, source]))

    regressions, models, found, decided = regional_regressions(sites, flows, labels, tables, seed)
    third = Step("linear and kernel regression", found, decided)
    return ThreeStep((first, second, third), screening, shapes, regions, flows, regressions, models)


def _class_shapes(
    screening: pd.DataFrame, shapes: pd.DataFrame, told: bool | None
) -> tuple[Step, bool]:
    """The first step, and whether the shapes point to mixed distributions."""
    counts = shapes["shape"].value_counts().reindex(SHAPES, fill_value=0)
    if not counts.sum():
        raise InputError(f"no station has a density shape: {listing(shapes['note'].unique(), 3)}")
    tests = screening[["trend_p", "change_p", "lag1_p"]]
    flagged = screening.index[(tests < 0.05).any(axis=1)]
    found = [
        f"Screening found a trend, change point or serial dependence, at 5%, at {len(flagged):,} "
        f"of {counted(tests.notna().any(axis=1).sum(), 'station')}"
        + (f" ({listing(flagged, 5)}). All are kept." if len(flagged) else "."),
        f"Kernel densities: {', '.join(f'{count:,} {shape}' for shape, count in counts.items())}.",
    ]
    share = counts["unimodal"] / counts.sum()
    mixed = bool(share < _MOSTLY) if told is None else told
    why = f"the rule asks for {_MOSTLY:.0%}" if told is None else "the choice was given"
    route = (
        "Taken as mixed distributions, so regions follow shape and season."
        if mixed
        else "Taken as mostly unimodal, so L-moments test whether one distribution serves."
    )
    decided = f"{share:.0%} are unimodal, and {why}. {route}"
    return Step("density shapes", "\n".join(found), decided), mixed


def _by_shape(regions: Regions) -> list[str]:
    seasons = regions.stations[list(SEASONS)].to_numpy(float)
    dated = (seasons.sum(axis=1) > 0).sum()
    mechanisms = (
        f"{has_mixed_seasons(seasons).sum():,} of {counted(dated, 'dated station')} have over "
        f"{OFF_SEASON:.0%} of their floods outside their main season, a sign of several mechanisms."
        if dated
        else "No peak has a date, so the mechanisms of floods cannot be told apart."
    )
    sizes = listing(f"{name} ({size})" for name, size in regions.table["stations"].items())
    return [
        mechanisms,
        f"Neighbours of one shape form {counted(len(regions.tests), 'region')}: {sizes}.",
    ]


def _divided(
    network: Network, regions: Regions, sites: pd.DataFrame, how: dict[str, Any]
) -> tuple[pd.Series, list[str]]:
    """The labels, with each definitely heterogeneous region cut into clusters where that helps."""
    labels, said = regions.labels.astype(object), []
    for name in regions.table.index[regions.table["H1"] >= DEFINITELY]:
        lead = "It" if name == "all" else f"Region {name}"
        lead, members = f"{lead} is {_verdict(regions, name)}", labels == name
        try:
            with silenced():  # the final regions warn of the same stations
                parts = cluster_regions(regions.stations[members], sites, **how)
        except InputError as error:
            said.append(f"{lead}, and stays whole: {error}.")
            continue
        sound = parts.table["H1"] < DEFINITELY
        if not sound.any() or len(parts.tests) == 1:
            said.append(f"{lead}, and stays whole: no cluster of its descriptors is any better.")
            continue
        network.remember(parts)
        labels[members] = parts.labels if name == "all" else name + "." + parts.labels
        said.append(
            f"{lead}, so it is divided into {len(sound)} clusters of its descriptors. "
            f"Still definitely heterogeneous: {(~sound).sum() or 'none'}."
        )
    if not said:
        said.append("No region is definitely heterogeneous, so none is divided further.")
    return labels, said


def _flows(
    peaks: Any, regions: Regions, mixed: bool, periods: ArrayLike, min_years: int
) -> tuple[pd.DataFrame, str]:
    """The stations' flows, and where they come from."""
    if mixed:
        why = "Flows come from the kernel curves, since no unimodal distribution suits such shapes"
        caution = ". They run low beyond the length of a record."
        return at_site(peaks, periods, "kernel", min_years=min_years), why + caution
    closest = {name: test.Z.abs().idxmin() for name, test in regions.tests.items()}
    usual = pd.Series(closest).mode().iloc[0]
    methods = regions.labels.map(closest).fillna(usual)
    parts = [
        at_site(peaks, periods, method, min_years=min_years).loc[members]
        for method, members in methods.groupby(methods).groups.items()
    ]
    named = listing(f"{method} in region {name}" for name, method in closest.items())
    return pd.concat(parts).sort_index(), f"Flows come from the closest distribution by Z: {named}."


def _verdict(regions: Regions, name: str) -> str:
    test = regions.tests[name]
    return f"{test.verdict} (H1 = {test.H[0]:.2f})"
