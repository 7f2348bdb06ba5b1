"""Whether stations share one growth curve, and which distribution it has."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from fastrfa.data.notes import Note
from fastrfa.distributions.families import FAMILIES
from fastrfa.errors import InputError, check_count, counted, listing, warn
from fastrfa.limits import MAX_RESAMPLES
from fastrfa.regions.discordancy import FEWEST_STATIONS, critical_discordancy, discordancy
from fastrfa.regions.distributions import FALLBACKS, THREE_PARAMETER, fit_ratios, lkurtosis
from fastrfa.regions.moments import RATIOS, moments_and_records
from fastrfa.regions.region import Region
from fastrfa.runtime.scheduler import gather
from fastrfa.runtime.seeds import check_seed
from fastrfa.summary import Summarised, Summary
from fastrfa_kernels.distributions.codes import FAILED, FELL_BACK
from fastrfa_kernels.jit import Floats
from fastrfa_kernels.regions.heterogeneity import BATCH, dispersions, kappa_curve, simulate_regions

POSSIBLY, DEFINITELY = 1.0, 2.0  # the H from which a region is heterogeneous
LARGEST_Z = 1.64  # of a distribution that fits, at the 10% level
_FEWEST_SIMULATIONS = 20
_TOO_ALIKE = Note(
    "low_h", "H1 is below -2, which points to correlated stations or repeated records"
)


@dataclass(frozen=True, repr=False, eq=False)
class Homogeneity(Summarised):
    """What ``homogeneity`` found.

    Attributes:
        H: the heterogeneity measures H1 (of L-CV), H2 (L-CV and t3) and H3 (t3 and t4).
        V: the stations' scatter, in the same three ways.
        simulated_mean: the mean of each V in homogeneous regions.
        simulated_sd: its standard deviation there.
        kappa: the parameters of the distribution that those regions were drawn from.
    """

    H: Floats
    V: Floats
    simulated_mean: Floats  # of V
    simulated_sd: Floats
    kappa: dict[str, float]
    _notes: tuple[Note, ...]
    _region: Region
    _simulated_t4: Floats

    @property
    def notes(self) -> tuple[str, ...]:
        """What to know about the tests."""
        return tuple(map(str, self._notes))

    @cached_property
    def regional(self) -> pd.Series:
        """The record-weighted lcv, t3, t4 and t5."""
        return pd.Series(self._region.average(), RATIOS, name="regional")

    @cached_property
    def Z(self) -> pd.Series:
        """Each distribution's L-kurtosis less the region's, freed of bias, in standard errors."""
        _, t3, t4, _ = self._region.average()
        implied = np.concatenate([lkurtosis(name, np.array([t3])) for name in THREE_PARAMETER])
        scores = (implied - 2 * t4 + self._simulated_t4.mean()) / self._simulated_t4.std(ddof=1)
        return pd.Series(scores, pd.Index(THREE_PARAMETER, name="distribution"), name="Z")

    @cached_property
    def discordancy(self) -> pd.Series:
        """By station: D, how far its L-moment ratios lie from the others'."""
        region = self._region
        return pd.Series(discordancy(region.ratios[:, :3]), region.sites, name="discordancy")

    @property
    def critical_discordancy(self) -> float:
        """The D above which a station is discordant, in a region of this size."""
        return critical_discordancy(len(self._region))

    @property
    def discordant(self) -> list[str]:
        """The stations above the critical discordancy, worst first."""
        worst = self.discordancy.sort_values(ascending=False, kind="stable")
        return worst.index[worst > self.critical_discordancy].tolist()

    @property
    def verdict(self) -> str:
        """H1 in Hosking and Wallis's words."""
        if np.isnan(self.H[0]):
            return "not tested"
        if self.H[0] < POSSIBLY:
            return "acceptably homogeneous"
        return "possibly heterogeneous" if self.H[0] < DEFINITELY else "definitely heterogeneous"

    @property
    def accepted(self) -> list[str]:
        """The distributions with |Z| of at most 1.64, closest first."""
        closest = self.Z.abs().sort_values(kind="stable")
        return closest.index[closest <= LARGEST_Z].tolist()

    @property
    def distribution(self) -> str:
        """The accepted distribution that is closest, or kappa if there is none."""
        return next(iter(self.accepted), "kappa")

    def summary(self) -> Summary:
        """The verdict, the regional ratios, H and Z."""
        region = self._region
        measures = {"H": self.H, "V": self.V}
        measures |= {"simulated_mean": self.simulated_mean, "simulated_sd": self.simulated_sd}
        sections: dict[str, Any] = {
            "Verdict": "\n".join(self._findings()),
            "Regional ratios": self.regional.to_frame().T,
            f"Heterogeneity, from {self._simulated_t4.size:,} simulations": pd.DataFrame(
                measures, ["1: lcv", "2: lcv and t3", "3: t3 and t4"]
            ),
            "Goodness of fit": self.Z.to_frame().T.rename_axis(columns=None),
            "Notes": "\n".join(self.notes),
        }
        size = f"{counted(len(region), 'station')}, {counted(int(region.years.sum()), 'peak')}"
        return Summary(f"Homogeneity of {size}", sections)

    def _findings(self) -> list[str]:
        fits = listing(f"{FAMILIES[name].title} ({name})" for name in self.accepted)
        worst = listing(f"{site} ({self.discordancy[site]:.2f})" for site in self.discordant)
        if self.discordancy.isna().all():
            apart = f"Discordancy needs {FEWEST_STATIONS} stations with unlike lcv, t3 and t4."
        elif worst:
            apart = f"Discordant (D above {self.critical_discordancy:.2f}): {worst}."
        else:
            apart = "No station is discordant."
        measured = "" if np.isnan(self.H[0]) else f" (H1 = {self.H[0]:.2f})"
        return [
            f"The region is {self.verdict}{measured}.",
            f"Fits, closest first: {fits}." if fits else "No three-parameter distribution fits.",
            apart,
        ]


def homogeneity(moments: Any, simulations: int = 500, seed: int | None = 0) -> Homogeneity:
    """Test whether stations form one region (Hosking and Wallis 1997).

    The stations' scatter is set against that of simulated regions with the same record lengths,
    drawn from one kappa distribution.

    Args:
        moments: a table of L-moments, or of peaks.
        simulations: how many regions to draw.
        seed: of the random numbers; None draws one.

    Examples:
        >>> flows = np.random.default_rng(1).gumbel(90, 30, 480)
        >>> peaks = pd.DataFrame({"site": np.repeat(range(12), 40), "peak": flows})
        >>> test = homogeneity(peaks)
        >>> test.verdict, "gev" in test.accepted
        ('acceptably homogeneous', True)
    """
    region = Region.of(moments_and_records(moments)[0])
    if len(region) < 2:
        raise InputError("a region needs at least 2 stations with L-moment ratios, and has 1")
    test = examine(region, check_simulations(simulations), check_seed(seed))
    if test.notes:
        warn("; ".join(test.notes))
    return test


def check_simulations(simulations: int) -> int:
    return check_count("simulations", simulations, _FEWEST_SIMULATIONS, MAX_RESAMPLES)


def examine(region: Region, simulations: int, seed: int) -> Homogeneity:
    """The tests of a region. One station has a Z, but no H."""
    average = region.average()
    has_lcv = not np.isnan(average[0])
    # Sample t3 and t4 do not depend on the L-CV, so any will do where there is none.
    (kappa,), (status,) = fit_ratios("kappa", np.nan_to_num(average, nan=0.2)[None])
    if status >= FAILED:
        raise InputError(
            f"no distribution has the lcv {average[0]:.3g} and t3 {average[1]:.3g} of "
            f"{listing(region.sites, 3)}: check their peaks"
        )
    observed = np.empty((1, 4))
    dispersions(np.ascontiguousarray(region.ratios[:, :3, None]), region.years, observed)
    simulated = gather(
        simulate_regions,
        -(-simulations // BATCH),
        *(region.years, region.keys, seed, kappa_curve(kappa)),
        cost=2e-9 * BATCH * region.years.sum(),
        label="Heterogeneity",
    )[:simulations]
    V = observed[0, :3] if len(region) > 1 else np.full(3, np.nan)
    known = np.where(np.isnan(V), np.nan, simulated[:, :3])
    mean, deviation = known.mean(axis=0), known.std(axis=0, ddof=1)
    H = (V - mean) / deviation

    if not has_lcv:
        kappa[:2] = np.nan
    remarks = {
        Note("fell_back", FALLBACKS["kappa"] + " for the simulation"): status == FELL_BACK,
        Note("no_lcv", "with no L-CV there is no H1, H2 or discordancy"): not has_lcv,
        _TOO_ALIKE: H[0] < -2.0,
    }
    notes = tuple(note for note, holds in remarks.items() if holds)
    params = dict(zip(FAMILIES["kappa"].parameters, kappa.tolist(), strict=False))
    return Homogeneity(H, V, mean, deviation, params, notes, region, simulated[:, 3].copy())
