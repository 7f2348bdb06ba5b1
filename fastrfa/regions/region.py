"""The stations of one region as arrays, and their record-weighted ratios."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fastrfa.data.notes import FAULT, Note, warn_of
from fastrfa.errors import InputError, counted
from fastrfa.regions.moments import RATIOS
from fastrfa.runtime.seeds import station_keys
from fastrfa_kernels.jit import Floats, Ints

FEWEST_YEARS = 4  # that give an L-kurtosis


@dataclass(frozen=True)
class Region:
    """Stations with L-moment ratios, in the order of their names, whatever that of the rows."""

    sites: pd.Index
    years: Ints
    ratios: Floats  # lcv, t3, t4, t5. Any t5 may be missing, and lcv if all are
    keys: Ints  # of their random streams

    @classmethod
    def of(cls, moments: pd.DataFrame) -> "Region":
        """The usable stations of a table from ``lmoments``, with a warning of the others."""
        years = moments["years"].to_numpy()
        ratios = np.column_stack([moments[name] for name in RATIOS])
        short, usable = years < FEWEST_YEARS, has_ratios(years, ratios)
        faults = {
            Note("short_record", f"fewer than {FEWEST_YEARS} years", FAULT): short,
            Note("no_ratios", "no L-moment ratios", FAULT): ~short & ~usable,
        }
        rows = np.flatnonzero(usable)
        warn_of(faults, moments.index, f"Left {counted(len(years) - len(rows), 'station')} out")
        if not rows.size:
            raise InputError(
                f"no station has L-moment ratios: each needs {FEWEST_YEARS} peaks or more that are "
                "not all equal"
            )
        rows = rows[moments.index[rows].argsort()]
        sites = moments.index[rows]
        return cls(sites, years[rows], ratios[rows], station_keys(sites.tolist()))

    def __len__(self) -> int:
        return len(self.years)

    def take(self, rows: np.ndarray) -> "Region":
        return Region(self.sites[rows], self.years[rows], self.ratios[rows], self.keys[rows])

    def average(self) -> Floats:
        """Each ratio's mean over the stations that have it (Gingras 1992, equation 3.33)."""
        weights = self.years[:, None] * ~np.isnan(self.ratios)
        with np.errstate(invalid="ignore"):
            return (weights * np.nan_to_num(self.ratios)).sum(axis=0) / weights.sum(axis=0)


def has_ratios(years: np.ndarray, ratios: Floats) -> np.ndarray:
    """Which stations can join a region. A table with no L-CV at all still has its shape ratios."""
    known = ~np.isnan(ratios[:, :3])
    return (years >= FEWEST_YEARS) & known[:, 1:].all(axis=1) & (known[:, 0] == known[:, 0].any())
