"""The kriging model."""

from dataclasses import KW_ONLY, dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from fastrfa.data.sites import Sites, Stations
from fastrfa.errors import check_choice, counted, listing
from fastrfa.models.base import Model
from fastrfa.models.diagnostics import IMPORTANCE, importance
from fastrfa.models.estimator import arguments
from fastrfa.models.fit import Fit, Prediction
from fastrfa.models.kriging.likelihood import Block, most_probable
from fastrfa.models.kriging.patches import tuning_blocks
from fastrfa.models.kriging.posterior import KrigingPosterior
from fastrfa.models.kriging.process import KrigingParameters, KrigingUnits, prior
from fastrfa.models.kriging.screening import screen_descriptors
from fastrfa.models.preparation import Needs
from fastrfa.summary import Sections
from fastrfa_kernels.jit import Floats

_NEIGHBOURS = 12  # the stations that a site's variance is conditioned on


@dataclass(frozen=True, eq=False)
class KrigingFit(Fit):
    columns: list[int]  # the descriptors that passed the screening
    units: KrigingUnits
    parameters: KrigingParameters
    optimism: float  # how much larger errors are at new sites than at left-out stations
    posterior: KrigingPosterior

    @classmethod
    def tuned(cls, stations: Stations, columns: list[int], stationary: bool) -> Self:
        used = stations.apart().with_descriptors(columns)
        units, y = KrigingUnits.of(used)
        features, shortness = units.features(used), units.shortness(used)
        trend = units.trend(features)
        blocks = [
            Block(features.take(rows, 1), trend.take(rows, 1), shortness[rows], y[rows])
            for rows in tuning_blocks(features, stations.coords is not None)
        ]
        belief = prior(len(columns), len(features), stationary)
        parameters, effective = most_probable(blocks, *belief)
        # A left-out station still had its say in the tuning, so errors at new sites are larger:
        # by about Akaike's final prediction error.
        share = min(effective / sum(len(block.y) for block in blocks), 0.5)
        optimism = float(np.sqrt((1 + share) / (1 - share)))
        posterior = _posterior(stations.with_descriptors(columns), units, parameters)
        return cls(stations, columns, units, parameters, optimism, posterior)

    def refit(self, stations: Stations) -> Self:
        posterior = _posterior(self._narrowed(stations), self.units, self.parameters)
        return replace(self, stations=stations, posterior=posterior)

    def selected(self) -> list[list[int]]:
        return [self.columns] * len(self.stations.flows)

    def predict(self, sites: Sites, spread: bool = True) -> Prediction:
        units, features = self.units, self.units.features(self._narrowed(sites))
        amplitudes, trend = self.parameters.amplitudes(features), units.trend(features)
        neighbours = _NEIGHBOURS if spread else 0
        means, variances = self.posterior.estimate(features, amplitudes, trend, neighbours)
        logs = units.flow_centre + units.flow_scale * means
        return Prediction(
            logs, spread=self.optimism * self._spread(variances, amplitudes) if spread else None
        )

    def leave_one_out(self) -> Prediction:
        variances = self.posterior.left_out_variances(_NEIGHBOURS)
        spread = self._spread(variances, self.posterior.amplitudes)
        return Prediction(self.left_out_logs(), spread=spread)

    def left_out_logs(self) -> Floats:
        return self.stations.y - self.units.flow_scale * self.posterior.left_out_errors()

    def screened_out(self) -> str:
        unused = [name for j, name in enumerate(self.stations.names) if j not in self.columns]
        return f"{counted(len(unused), 'descriptor')}: {listing(unused, 30)}" if unused else ""

    def _spread(self, variances: Floats, amplitudes: Floats) -> Floats:
        """The standard error of the log flows that a typical record would give at each site."""
        noise = self.parameters.noise(amplitudes, float(self.units.years > 0))
        return np.outer(np.sqrt(variances + noise), self.units.flow_scale)


def _posterior(
    stations: Stations, units: KrigingUnits, parameters: KrigingParameters
) -> KrigingPosterior:
    features, y = units.features(stations), (stations.y - units.flow_centre) / units.flow_scale
    data = features, units.trend(features), units.shortness(stations), y
    return KrigingPosterior.of(parameters, *data, stations.rivers)


@arguments
class Kriging(Model[KrigingFit]):
    """Log flow as a linear trend, two Gaussian processes, and noise that falls with record length.

    A broad process bends the trend, and a local one carries what near and similar catchments have
    in common. Their length scales and sizes are tuned by marginal likelihood, once for all flows.
    See Rasmussen and Williams (2006), algorithm 2.1 and section 4.2.

    Args:
        stationary: keeps the two processes' sizes the same at all sites, and leaves location to the
            local one.
        transform: of the descriptors, as for ``Model``.
        coords: the two columns of a location, as for ``Model``.
        per: the column that flows are divided by, as for ``Model``.
        return_periods: those of the flows, as for ``Model``.

    Examples:
        >>> area = np.geomspace(10, 1000, 30)
        >>> flow = 2 * area**0.7 * np.exp(0.2 * np.sin(2 * np.log(area)))
        >>> Kriging().fit(area, flow).predict([100.0]).round()
        array([52.])
    """

    needs = Needs(location=True, guarded=True)

    _: KW_ONLY
    stationary: bool = False

    def learn(self, stations: Stations) -> KrigingFit:
        stationary = check_choice("stationary", self.stationary, (False, True))
        return KrigingFit.tuned(stations, screen_descriptors(stations), stationary)

    def describe(self) -> Sections:
        fit = self.learned_
        flows, patches = list(fit.stations.flows), len(fit.posterior.patches)
        levels = [*fit.parameters.levels[:, 0], fit.parameters.sampling]
        parts = ["broad process", "local process", "noise", "sampling error of a typical record"]
        sizes = pd.DataFrame(np.outer(np.exp(levels), fit.units.flow_scale), parts, flows)
        sizes = sizes if fit.stations.has_years else sizes[:-1]
        return {
            "Solution": "Exact" if patches == 1 else f"From the stations around {patches} patches",
            "Screened out": fit.screened_out(),
            "Standard deviations of log flow, at a typical site": sizes,
            "Length scales, in the units of each transformed column": self.length_scales_,
            IMPORTANCE: self.importance_,
        }

    @property
    def length_scales_(self) -> pd.DataFrame:
        """For each descriptor and map axis, the distance over which each process changes."""
        names = [self._stations.names[j] for j in self.learned_.columns]
        names += [] if self._stations.coords is None else ["map x", "map y"]
        lengths = np.exp(self.learned_.parameters.lengths)
        lengths = np.where(lengths > 1e9, np.inf, lengths) * self.learned_.units.scale
        return pd.DataFrame(lengths.T, names, ["broad", "local"])

    @property
    def importance_(self) -> pd.DataFrame:
        """By descriptor and flow: the spread of log flow that it accounts for, largest first."""
        return importance(self.learned_)
