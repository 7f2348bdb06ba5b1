"""The canonical neighbourhood: the stations whose flows suit a target's descriptors."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass, replace
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd

from fastrfa.data.notes import Note, warn_of
from fastrfa.data.sites import Sites, Stations
from fastrfa.errors import InputError, check_choice
from fastrfa.models.base import Model
from fastrfa.models.diagnostics import TuningCurve
from fastrfa.models.estimator import arguments
from fastrfa.models.fit import Fit, Prediction
from fastrfa.models.inner import inner_model, learn_inner
from fastrfa.models.linear.model import LogLinearFit
from fastrfa.models.neighbourhood.base import (
    Neighbourhood,
    NeighbourhoodFit,
    NeighbourhoodModel,
    check_room,
)
from fastrfa.models.neighbourhood.canonical import CanonicalPairs
from fastrfa.models.neighbourhood.flow_space import distance_columns
from fastrfa.models.neighbourhood.frame import ungauged, with_notes
from fastrfa.models.neighbourhood.nearest import Nearest, sharing
from fastrfa.models.neighbourhood.tuning import CRITERIA, score, summed_loss, tuned_by, tuning_rows
from fastrfa.models.preparation import Needs
from fastrfa.runtime.scheduler import gather, stop_if_cancelled
from fastrfa.summary import Sections
from fastrfa_kernels.jit import Floats, Ints
from fastrfa_kernels.neighbourhood.distances import CANONICAL
from fastrfa_kernels.neighbourhood.nested import Extents
from fastrfa_kernels.neighbourhood.systems import SINGULAR, SOUND, WILD, WILD_DEPARTURE

ALPHAS = np.array([0.0, 0.001, 0.002, 0.005, *np.arange(1, 100) / 100])

# Another inner model is refitted for each target and alpha, so it tries fewer of both.
_FEW_ALPHAS = np.array([0.0, 0.01, 0.05, 0.1, 0.25, 0.5])
_FEW_TARGETS = 100
_STATIONS_A_PARAMETER = 3
_FILLED = Note(
    "filled", "the neighbourhood was too small, and was filled with the next nearest stations"
)


@dataclass(frozen=True, eq=False)
class CCARegionFit(NeighbourhoodFit):
    inner: Fit  # kept for its tuning: every estimate comes from a refit
    descriptors: list[int]  # of the canonical analysis
    distance_flows: list[int]
    freedom: int  # of the chi-squared distance: the number of canonical pairs
    alpha: float
    tuning_curve: pd.DataFrame | None = None

    def tuned(self, criterion: str) -> Self:
        """With the alpha that has the best jackknife ``criterion``."""
        stations, rows = self.stations, self.tuning_rows()
        alphas, sites = ALPHAS if self._is_linear() else _FEW_ALPHAS, stations.take(rows)
        curve = np.empty((len(alphas), len(stations.flows)))
        if self._is_linear():
            for columns, flows in sharing(self._columns()):
                nearest = self._nearest(sites, rows, columns, flows)
                curve[::-1, flows] = nearest.curve(self.extents(alphas[::-1]), criterion)
        else:
            for step, alpha in enumerate(alphas):
                errors = self._at(alpha, sites, rows)[0].logs - sites.y
                curve[step] = score(criterion, summed_loss(criterion, errors), len(rows))
        table = pd.DataFrame(curve, pd.Index(alphas, name="alpha"), list(stations.flows))
        return replace(self, alpha=float(table.abs().mean(axis=1).idxmin()), tuning_curve=table)

    def selected(self) -> list[list[int]]:
        return [sorted({*self.descriptors, *columns}) for columns in self._columns()]

    def local(self, sites: Sites, left_out: Ints) -> Prediction:
        return self._at(self.alpha, sites, left_out)[0]

    def neighbourhoods(self, sites: Sites, flow: int) -> Iterator[Neighbourhood]:
        left_out, columns = ungauged(sites), self._columns()[flow]
        nearest = self._nearest(sites, left_out, columns, [flow])
        extent = self.extents([self.alpha])
        for target, status in enumerate(self._at(self.alpha, sites, left_out)[1][:, flow]):
            distances, weights = nearest.weights(target, extent)
            weights = np.where(status >= SINGULAR, 1.0, weights)
            yield Neighbourhood(distances, weights, columns if self._is_linear() else None)

    def sizes(self) -> Ints:
        """The number of stations in the neighbourhoods of left-out stations."""
        stations, extent = self.stations, self.extents([self.alpha])
        rows = tuning_rows(len(stations))
        nearest = self._nearest(stations.take(rows), rows, self.descriptors, self.distance_flows)
        return nearest.estimates(extent)[2].clip(extent.sizes[0], len(stations) - 1)

    def pairs(self) -> CanonicalPairs:
        return CanonicalPairs.of(self._space())

    def extents(self, alphas: Any) -> Extents:
        from scipy.special import chdtri

        # Finite, so that the left-out station's infinite distance stays outside.
        radii = np.minimum(chdtri(self.freedom, np.asarray(alphas, dtype=float)), 1e300)
        fewest = _STATIONS_A_PARAMETER * (1 + max(map(len, self._columns())))
        return Extents(radii, np.full(len(radii), fewest, dtype=np.int64), False)

    def tuning_rows(self) -> Ints:
        return tuning_rows(len(self.stations), None if self._is_linear() else _FEW_TARGETS)

    def _at(self, alpha: float, sites: Sites, left_out: Ints) -> tuple[Prediction, np.ndarray]:
        """Estimates at one alpha, and their status by site and flow."""
        extent = self.extents([alpha])
        logs = np.empty((len(sites), len(self.stations.flows)))
        status, scatter = np.empty(logs.shape, np.int8), np.empty(logs.shape)
        for columns, flows in sharing(self._columns()):
            nearest = self._nearest(sites, left_out, columns, flows)
            found, codes, within = nearest.estimates(extent)
            logs[:, flows], status[:, flows] = found[..., 0], codes[..., 0]
            scatter[:, flows] = nearest.targets.scatter
        notes = {
            _FILLED: within[:, 0] < np.minimum(extent.sizes, len(self.stations) - (left_out >= 0))
        }
        if not self._is_linear():
            shared = sites, nearest, extent, (logs, status, scatter)
            done = gather(self._refits, len(sites), *shared, cost=0.01, label="neighbourhoods")
            inner = Prediction.joined(done[0])
            logs, status, notes = inner.logs, done[1], notes | inner.notes
        return with_notes(logs, status, notes), status

    def _refits(
        self,
        start: int,
        stop: int,
        sites: Sites,
        nearest: Nearest,
        extent: Extents,
        linear: tuple[Floats, np.ndarray, Floats],
    ) -> tuple[list[Prediction], np.ndarray]:
        """The inner model on each neighbourhood, checked against the log-linear estimate there."""
        stations, estimates = self.stations, []
        linear_logs, linear_status, scatter = linear
        status = np.full((stop - start, len(stations.flows)), SOUND, np.int8)
        for target in range(start, stop):
            stop_if_cancelled()
            site, limit = sites.take([target]), WILD_DEPARTURE * scatter[target]
            distances, weights = nearest.weights(target, extent)
            usable = np.isfinite(distances)
            local = None
            if (linear_status[target] != SINGULAR).all():
                local = self._inner_estimate(weights > 0, site)
            if local is None or not (np.abs(local.logs - linear_logs[target]) <= limit).all():
                regional = self.inner.refit(stations.take(usable)).predict(site, False)
                if local is None or not (np.abs(local.logs - regional.logs) <= limit).all():
                    status[target - start], local = SINGULAR if local is None else WILD, regional
            estimates.append(replace(local, spread=None))
        return estimates, status

    def _inner_estimate(self, inside: np.ndarray, site: Sites) -> Prediction | None:
        try:
            return self.inner._refit_nearby(self.stations.take(inside)).predict(site, False)
        except InputError:  # these stations are too few or too alike for the inner model
            return None

    def _is_linear(self) -> bool:
        return type(self.inner) is LogLinearFit

    def _columns(self) -> list[list[int]]:
        """The descriptors of each flow's regression."""
        return self.inner.selected() if isinstance(self.inner, LogLinearFit) else super().selected()

    def _space(self) -> Stations:
        return self.stations.with_descriptors(self.descriptors).with_flows(self.distance_flows)

    def _nearest(
        self, sites: Sites, left_out: Ints, columns: list[int], flows: list[int]
    ) -> Nearest:
        stations = self.stations.with_descriptors(columns).with_flows(flows)
        space = self._space(), sites.with_descriptors(self.descriptors)
        return Nearest(stations, sites.with_descriptors(columns), left_out, CANONICAL, space)


@arguments
class CCARegion(NeighbourhoodModel[CCARegionFit]):
    """A regression on each target's neighbourhood, by canonical correlation analysis.

    See Chebana, Charron, Ouarda and Martel (2014), section 2.4.

    Args:
        model: the regression, by default log-linear. It is tuned once, on all stations.
        alpha: the neighbourhood holds the stations inside the 1 - alpha region for the target's
            flows, so 0 takes them all. By default it is chosen by ``criterion``.
        descriptors: those of the canonical analysis. By default, all.
        distance_flows: the flows that they are correlated with. By default, the first and last.
        criterion: the jackknife score that chooses alpha: "rmse_log", "rrmse" or "rbias".
        transform: of the descriptors, as for ``Model``.
        coords: the two columns of a location, as for ``Model``.
        per: the column that flows are divided by, as for ``Model``.
        return_periods: those of the flows, as for ``Model``.

    Examples:
        >>> rng = np.random.default_rng(0)
        >>> area = np.geomspace(10, 1000, 60)
        >>> model = CCARegion(alpha=0.1).fit(area, area**0.8 * rng.lognormal(0, 0.3, 60))
        >>> model.correlations_.round(2), len(model.station_weights([100]))
        (array([0.97]), 16)
    """

    offers = NeighbourhoodModel.offers | {"canonical_scores", "tuning"}

    model: Model | None = None
    alpha: float | None = None
    _: KW_ONLY
    descriptors: Any = None
    distance_flows: Any = None
    criterion: str = "rmse_log"

    @property
    def needs(self) -> Needs:
        return replace(inner_model(self.model).needs, distance_flows=True, curves=False)

    def learn(self, stations: Stations) -> CCARegionFit:
        check_choice("criterion", self.criterion, CRITERIA)
        alpha = self.alpha
        if alpha is not None and not (isinstance(alpha, Real) and 0.0 <= float(alpha) <= 1.0):
            raise InputError(f"alpha must be a number from 0 (all stations) to 1, not {alpha!r}")
        if not (descriptors := stations.descriptors(self.descriptors)):
            raise InputError("descriptors must name at least one column, or be None for all")
        check_room(stations, len(descriptors))
        space = stations.with_descriptors(descriptors)
        flows, notes = distance_columns(space, self.distance_flows)
        inner, inner_notes = learn_inner(self, self.model, stations)
        freedom = max(len(CanonicalPairs.of(space.with_flows(flows)).correlations), 1)
        notes = tuple(dict.fromkeys(notes + inner_notes))
        fit = CCARegionFit(
            stations, inner, descriptors, flows, freedom, float(alpha or 0), notes=notes
        )
        return fit.tuned(self.criterion) if alpha is None else fit

    @property
    def alpha_(self) -> float:
        """The alpha that was given or chosen."""
        return self.learned_.alpha

    @property
    def tuning_curve_(self) -> pd.DataFrame | None:
        """The jackknife criterion by alpha and flow, if searched."""
        return self.learned_.tuning_curve

    def _tuning_curve(self) -> TuningCurve | None:
        """``tuning_curve_`` with its labels and the chosen alpha, for a plot."""
        if (table := self.tuning_curve_) is None:
            return None
        label = f"Jackknife {self.criterion}" + ("" if self.criterion == "rmse_log" else " (%)")
        return TuningCurve(table, "alpha", label, [self.alpha_] * table.shape[1], log_x=False)

    @property
    def correlations_(self) -> Floats:
        """The canonical correlations, largest first."""
        return self.learned_.pairs().correlations

    @property
    def canonical_coefficients_(self) -> pd.DataFrame:
        """Each pair's coefficients on the standardised descriptors (V) and log flows (W)."""
        return self.learned_.pairs().coefficients()

    @property
    def radius_(self) -> float:
        """The canonical distance within which a station is a neighbour."""
        return float(np.sqrt(self.learned_.extents([self.alpha_]).radii[0]))

    def canonical_scores(self, X: Any = None) -> pd.DataFrame:
        """The canonical scores of the descriptors (V1, V2, ...) and of the flows (W1, W2, ...).

        For a site of ``X``, W is the expected score: the centre of its neighbourhood, an ellipse
        with half-axes ``radius_ * sqrt(1 - correlations_**2)``.

        Args:
            X: the descriptors, a row a site. By default, the gauged stations.
        """
        pairs = self.learned_.pairs()
        names = [*pairs.names("V"), *pairs.names("W")]
        if X is None:
            index = pd.Index(self._stations.ids, name="site")
            return pd.DataFrame(np.hstack([pairs.v(pairs.stations), pairs.w()]), index, names)
        sites, rows = self.predictor_.targets(X)
        warn_of(rows.faults, rows.index, "No canonical scores")
        v = pairs.v(sites.with_descriptors(self.learned_.descriptors))
        return pd.DataFrame(rows.spread(np.hstack([v, v * pairs.correlations])), rows.index, names)

    def describe(self) -> Sections:
        pairs, sizes = self.learned_.pairs(), self.learned_.sizes()
        how = tuned_by(self.criterion, self.learned_.tuning_rows(), len(self._stations))
        return {
            "Method": f"{inner_model(self.model)!r} on each site's canonical neighbourhood\n"
            f"alpha = {self.alpha_:g}, {how if self.alpha is None else 'given'}\n"
            f"Stations in a neighbourhood: {sizes.min()} to {sizes.max()}, "
            f"median {np.median(sizes):g}\n"
            f"Canonical correlations: {', '.join(f'{r:.3f}' for r in pairs.correlations)}",
            "Canonical variables, on standardised terms": pairs.coefficients(),
        }
