"""The kriging model."""

from typing import Any

import numpy as np
import pandas as pd

from fastrfa.data.sites import Estimate, Sites, Stations
from fastrfa.errors import check_choice, counted, listing
from fastrfa.models.base import Model
from fastrfa.models.importance import IMPORTANCE, importance
from fastrfa.models.kriging.likelihood import Block, most_probable
from fastrfa.models.kriging.patches import tuning_blocks
from fastrfa.models.kriging.posterior import KrigingPosterior
from fastrfa.models.kriging.process import KrigingUnits, prior
from fastrfa.models.kriging.screening import screen
from fastrfa.summary import Sections
from fastrfa_kernels.jit import Floats

_NEIGHBOURS = 12  # the stations that a site's variance is conditioned on


class Kriging(Model):
    """Log flow as a linear trend, two Gaussian processes, and noise that falls with record length.

    A broad process bends the trend, and a local one carries what near and similar catchments have
    in common. Their length scales and sizes are tuned by marginal likelihood, once for all flows.
    ``stationary`` keeps their sizes the same at all sites, and leaves location to the local one.
    See Rasmussen and Williams (2006), algorithm 2.1 and section 4.2.

    >>> area = np.geomspace(10, 1000, 30)
    >>> flow = 2 * area**0.7 * np.exp(0.2 * np.sin(2 * np.log(area)))
    >>> Kriging().fit(area, flow).predict([100.0]).round()
    array([52.])
    """

    def __init__(
        self,
        *,
        stationary: bool = False,
        transform: Any = "auto",
        coords: Any = None,
        per: Any = None,
        return_periods: Any = None,
    ) -> None:
        super().__init__(transform, coords, per, return_periods)
        self.stationary = stationary

    def _is_spatial(self) -> bool:
        return True

    def _selected(self) -> list[list[int]]:
        return [self._columns] * len(self._stations.flows)

    def _tune(self, stations: Stations) -> None:
        check_choice("stationary", self.stationary, (False, True))
        self._columns = screen(stations)
        stations = stations.with_descriptors(self._columns)
        self._units, y = KrigingUnits.of(stations)
        features, shortness = self._units.features(stations), self._units.shortness(stations)
        trend = self._units.trend(features)
        blocks = [
            Block(features.take(rows, 1), trend.take(rows, 1), shortness[rows], y[rows])
            for rows in tuning_blocks(features, stations.coords is not None)
        ]
        belief = prior(len(self._columns), len(features), self.stationary)
        self._parameters, effective = most_probable(blocks, *belief)
        # A left-out station still had its say in the tuning, so errors at new sites are larger:
        # by about Akaike's final prediction error.
        share = min(effective / sum(len(block.y) for block in blocks), 0.5)
        self._optimism = float(np.sqrt((1 + share) / (1 - share)))

    def _fit(self, stations: Stations) -> None:
        units, features = self._units, self._features(stations)
        y = (stations.y - units.flow_centre) / units.flow_scale
        data = features, units.trend(features), units.shortness(stations), y
        self._posterior = KrigingPosterior.of(self._parameters, *data)

    def _predict(self, sites: Sites) -> Estimate:
        logs, spread = self._krige(sites, _NEIGHBOURS)
        return Estimate(logs, spread=self._optimism * spread)

    def _predict_without_spread(self, sites: Sites) -> Estimate:
        return Estimate(self._krige(sites, 0)[0])

    def _leave_one_out(self) -> Estimate:
        variances = self._posterior.left_out_variances(_NEIGHBOURS)
        spread = self._spread(variances, self._posterior.amplitudes)
        return Estimate(self._left_out_logs(), spread=spread)

    def _describe(self) -> Sections:
        flows, patches = list(self._stations.flows), len(self._posterior.patches)
        levels = [*self._parameters.levels[:, 0], self._parameters.sampling]
        parts = ["broad process", "local process", "noise", "sampling error of a typical record"]
        sizes = pd.DataFrame(np.outer(np.exp(levels), self._units.flow_scale), parts, flows)
        return {
            "Solution": "Exact" if patches == 1 else f"From the stations around {patches} patches",
            "Screened out": self._screened_out(),
            "Standard deviations of log flow, at a typical site": sizes[
                : 3 + self._stations.has_years
            ],
            "Length scales, in the units of each transformed column": self.length_scales_,
            IMPORTANCE: self.importance_,
        }

    @property
    def length_scales_(self) -> pd.DataFrame:
        """For each descriptor and map axis, the distance over which each process changes."""
        names = [self._stations.names[j] for j in self._columns]
        names += [] if self._stations.coords is None else ["map x", "map y"]
        lengths = np.exp(self._parameters.lengths)
        lengths = np.where(lengths > 1e9, np.inf, lengths) * self._units.scale
        return pd.DataFrame(lengths.T, names, ["broad", "local"])

    @property
    def importance_(self) -> pd.DataFrame:
        """By descriptor and flow: the spread of log flow that it accounts for, largest first."""
        return importance(self)

    def _screened_out(self) -> str:
        unused = [name for j, name in enumerate(self._stations.names) if j not in self._columns]
        return f"{counted(len(unused), 'descriptor')}: {listing(unused, 30)}" if unused else ""

    def _features(self, sites: Sites) -> Floats:
        return self._units.features(self._used(sites))

    def _krige(self, sites: Sites, neighbours: int) -> tuple[Floats, Floats]:
        """Log flows and their spread, which with no neighbours is the prior's and costs nothing."""
        units, features = self._units, self._features(sites)
        amplitudes, trend = self._parameters.amplitudes(features), units.trend(features)
        means, variances = self._posterior.estimate(features, amplitudes, trend, neighbours)
        return units.flow_centre + units.flow_scale * means, self._spread(variances, amplitudes)

    def _left_out_logs(self) -> Floats:
        return self._stations.y - self._units.flow_scale * self._posterior.left_out_errors()

    def _spread(self, variances: Floats, amplitudes: Floats) -> Floats:
        """The standard error of the log flows that a typical record would give at each site."""
        noise = self._parameters.noise(amplitudes, float(self._units.years > 0))
        return np.outer(np.sqrt(variances + noise), self._units.flow_scale)
