"""A network divided into regions, each of them tested."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from fastrfa.data.records import Records
from fastrfa.errors import InputError, counted, listing, warn
from fastrfa.regions.catchments import Catchments
from fastrfa.regions.growth import GrowthCurve, fit_growth
from fastrfa.regions.heterogeneity import Homogeneity, check_simulations
from fastrfa.runtime.scheduler import progress
from fastrfa.summary import Summarised, Summary
from fastrfa_kernels.jit import Floats

_SLOW_FROM = 2000  # stations, whose simulations take seconds


@dataclass(frozen=True, repr=False, eq=False)
class Regions(Summarised):
    """Stations in regions, each of them tested.

    Attributes:
        method: how they were formed, in words.
        stations: by site: the region, the L-moments, the discordancy within the region, whether
            that is discordant, and a note. A station that could not be placed has no region.
        tests: each region's ``Homogeneity``.
    """

    method: str
    stations: pd.DataFrame
    tests: dict[str, Homogeneity]
    _records: Records | None
    _seed: int
    _catchments: Catchments | None
    _placed: np.ndarray  # the region of each of the catchments
    _centres: Floats | None

    @property
    def labels(self) -> pd.Series:
        """Each station's region, as a column for ``ByRegion`` and ``IndexFlood``."""
        return self.stations["region"]

    @cached_property
    def table(self) -> pd.DataFrame:
        """By region: size, ratios, H1 to H3, verdict, Z, distribution and discordant stations."""
        rows = [
            {
                "stations": len(test._region),
                "years": test._region.years.sum(),
                **test.regional,
                **dict(zip(["H1", "H2", "H3"], test.H, strict=True)),
                "verdict": test.verdict,
                **test.Z.add_prefix("Z_"),
                "distribution": test.distribution,
                "discordant": ", ".join(test.discordant),
                "note": "; ".join(test.notes),
            }
            for test in self.tests.values()
        ]
        return pd.DataFrame(rows, pd.Index(list(self.tests), name="region"))

    def assign(self, sites: Any) -> pd.DataFrame:
        """Place ungauged sites in the regions.

        Args:
            sites: a row a site, with the descriptors or location that the regions were given.

        Returns:
            By site: its region, the agreement of nearby stations as a share, and a note.
        """
        if self._catchments is None:
            raise InputError(
                "these regions have only names: give given_regions the sites' descriptors or "
                "location, by which a new site can be placed"
            )
        return self._catchments.assign(sites, self._placed, self._centres)

    def growth_curves(
        self,
        distribution: str | None = None,
        *,
        correlation: float | None = None,
        spread: float | None = None,
        simulations: int = 1000,
    ) -> dict[str, GrowthCurve]:
        """Each region's ``growth_curve``, by name.

        Args:
            distribution: one for all. By default each region's is chosen by Z.
            correlation: between stations' peaks, from 0 to 1. By default it is estimated from the
                years that they share.
            spread: the standard deviation of the stations' true L-CV. By default it is estimated.
            simulations: how many regions are drawn for the bounds of each curve.
        """
        data = self.stations, self._records, check_simulations(simulations), self._seed
        curves, stations = {}, int(self.labels.count())
        announce("Simulating the bounds of the growth curves", stations)
        with progress("Growth curves", stations) as advance:
            for name, test in self.tests.items():
                curves[name] = fit_growth(test, *data, distribution, correlation, spread)
                advance(len(test._region))
        warn_by_region("Growth curves", curves)
        return curves

    def summary(self) -> Summary:
        """Each region's tests and ratios, and the discordant stations."""
        table, unplaced = self.table, self.stations.index[self.labels.isna()]
        apart = {name: listing(test.discordant, 20) for name, test in self.tests.items()}
        sections: dict[str, Any] = {
            "Method": self.method,
            "Heterogeneity": table[["stations", "years", "H1", "H2", "H3", "verdict"]].round(2),
            "Regional ratios, and goodness of fit": table.filter(regex="^(lcv|t[34]|Z_|distrib)"),
            "Discordant stations": "\n".join(f"{k}: {v}" for k, v in apart.items() if v) or "None",
            "In no region": listing(unplaced, 20),
            "Notes": "\n".join(f"{k}: {v}" for k, v in table["note"].items() if v),
        }
        size = counted(table["stations"].sum(), "station")
        return Summary(f"{counted(len(table), 'region')} of {size}", sections)


def announce(step: str, stations: int) -> None:
    """Log a step that takes a while, for those who see no progress bar."""
    if stations >= _SLOW_FROM:
        logging.getLogger("fastrfa").info("%s: %s", step, counted(stations, "station"))


def warn_by_region(lead: str, results: Mapping[str, Homogeneity | GrowthCurve]) -> None:
    """One warning for all the regions' notes."""
    regions: dict[str, list[str]] = {}
    for name, result in results.items():
        for text in result.notes:
            regions.setdefault(text, []).append(name)
    if regions:
        warn(
            f"{lead}: " + "; ".join(f"{text} [{listing(names)}]" for text, names in regions.items())
        )
