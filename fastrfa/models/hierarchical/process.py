"""One value over a network: a trend, a broad and a local process, and each site's own part."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from fastrfa.data.sites import Sites, Stations
from fastrfa.models.hierarchical.dependence import Dependence
from fastrfa.models.kriging.likelihood import Block, most_probable
from fastrfa.models.kriging.patches import tuning_blocks
from fastrfa.models.kriging.process import NOISE, KrigingParameters, KrigingUnits, prior
from fastrfa.tags import stored
from fastrfa_kernels.hierarchical.covariance import cross_covariance
from fastrfa_kernels.jit import Floats, Ints
from fastrfa_kernels.kriging.covariance import add_covariance

_FEW_STATIONS = 20
_JITTER = 1e-4
_TRUSTED = 1.5e-3  # a gain in log likelihood, for each station, too small to change the errors


class Plan(NamedTuple):
    """How one value's process is tuned."""

    stationary: tuple[bool, ...]  # for each member
    steepness: float  # scales the slopes that the trend is expected to have
    block: int  # stations in each block of the likelihood


class Observed(NamedTuple):
    """One value at each station, less its bias."""

    y: Floats
    loadings: Floats  # (3, stations): its sampling error, as in ``Dependence.add_covariance``
    doubt: Floats  # more variance, where a record cannot give the value or is not believed

    @property
    def variance(self) -> Floats:
        return (self.loadings**2).sum(axis=0) + self.doubt


class Places(NamedTuple):
    """Sites as a process sees them, a column each, in its standard units."""

    features: Floats
    trend: Floats
    amplitudes: Floats  # by member, part and site
    own: Floats  # the variance of each site's own part

    def take(self, rows: Ints) -> "Places":
        return Places(*(part.take(rows, -1) for part in self))

    @property
    def variance(self) -> Floats:
        """Of the trend and the processes, before any station is seen."""
        return (self.trend**2).sum(axis=0) + (self.amplitudes[:, :NOISE] ** 2).sum(axis=(0, 1))


@stored("hierarchical process")
@dataclass(frozen=True, eq=False)
class Process:
    """Its covariance is a weighted mean of its members' and, last, of a plain regression's."""

    columns: list[int]  # the descriptors that passed the screening
    units: KrigingUnits
    members: list[KrigingParameters]
    shares: Floats
    scatter: float  # the plain regression's variance, net of sampling error
    optimism: float  # how much larger variances are at new sites than at the tuning's stations

    @classmethod
    def tuned(
        cls,
        stations: Stations,
        observed: Observed,
        dependence: Dependence,
        columns: list[int],
        plan: Plan,
    ) -> Self:
        """By marginal likelihood, on one trusted station of each river."""
        rows = np.flatnonzero(dependence.leading & (observed.doubt == 0))
        rows = rows if len(rows) >= 3 else np.arange(len(stations))
        used = replace(stations, y=observed.y[:, None], records=None)
        used = used.take(rows).with_descriptors(columns)
        units, y = KrigingUnits.of(used)
        units = replace(units, slope_sd=plan.steepness * units.slope_sd)
        features, scale = units.features(used), units.flow_scale[0]
        trend, blocks = units.trend(features), []
        for block in tuning_blocks(features, stations.coords is not None, plan.block):
            noise = np.diag(observed.doubt[rows[block]] / scale**2)
            dependence.add_covariance(rows[block], observed.loadings / scale, noise)
            terms = features.take(block, 1), trend.take(block, 1)
            blocks.append(Block(*terms, np.zeros(len(block)), y[block], noise))
        priors = (prior(len(columns), len(features), kind) for kind in plan.stationary)
        count = sum(len(block.y) for block in blocks)
        # Each starts from its own prior: a member that starts from another adds less to their mean.
        found = [most_probable(blocks, *belief, _TRUSTED * count) for belief in priors]
        members, effective = zip(*found, strict=True)
        # The fewer the stations, the less of what the processes find is real.
        plain = _FEW_STATIONS / (_FEW_STATIONS + len(rows))
        shares = np.append(np.full(len(found), (1.0 - plain) / len(found)), plain)
        scatter = max(1.0 - float(np.median(observed.variance[rows])) / scale**2, 0.1)
        share = min(np.mean(effective) / count, 0.5)
        return cls(columns, units, list(members), shares, scatter, float((1 + share) / (1 - share)))

    @property
    def centre(self) -> float:
        return float(self.units.flow_centre[0])

    @property
    def scale(self) -> float:
        return float(self.units.flow_scale[0])

    @property
    def metric(self) -> Floats:
        """The rates weighted by each process's variance: what nearness means."""
        return np.mean([m.rates * np.exp(2.0 * m.levels[:NOISE, :1]) for m in self.members], axis=0)

    def places(self, sites: Sites) -> Places:
        # Held where squares cannot overflow: so far out, no estimate is left anyway.
        features = np.clip(self.units.features(sites.with_descriptors(self.columns)), -1e12, 1e12)
        amplitudes = np.array([member.amplitudes(features) for member in self.members])
        amplitudes *= np.sqrt(self.shares[:-1, None, None])
        own = (amplitudes[:, NOISE] ** 2).sum(axis=0) + self.shares[-1] * self.scatter + _JITTER
        return Places(features, self.units.trend(features), amplitudes, own)

    def covariance(self, places: Places) -> Floats:
        """Of the trend and the processes, among some places. Only its lower triangle is right."""
        matrix = places.trend.T.copy() @ places.trend  # the copy avoids a slow symmetric product
        for member, amplitudes in zip(self.members, places.amplitudes, strict=True):
            add_covariance(places.features, amplitudes, member.rates, matrix)
        return matrix

    def cross_covariance(
        self, sites: Places, stations: Places, weights: Floats
    ) -> tuple[Floats, Floats]:
        """Of the processes alone, with a row a site; and its sums with each row of ``weights``."""
        rates = np.array([member.rates for member in self.members])
        here, there = (sites.features, sites.amplitudes), (stations.features, stations.amplitudes)
        return cross_covariance(*here, *there, rates, weights)
