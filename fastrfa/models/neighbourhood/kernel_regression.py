"""Kernel regression: a mean or a plane through the stations with descriptors like the target's."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pandas as pd

from fastrfa.data.notes import Note, warn_of
from fastrfa.data.sites import Sites, Stations
from fastrfa.data.tables import index_of
from fastrfa.data.transforms import restored
from fastrfa.errors import InputError, check_choice, check_count, check_level, listing, warn
from fastrfa.models.estimator import arguments
from fastrfa.models.fit import Prediction
from fastrfa.models.linear.least_squares import LinearFit
from fastrfa.models.neighbourhood.bandwidths import (
    Smoother,
    density_bandwidths,
    least_squares_bandwidths,
)
from fastrfa.models.neighbourhood.base import (
    Neighbourhood,
    NeighbourhoodFit,
    NeighbourhoodModel,
    check_room,
)
from fastrfa.models.neighbourhood.flow_space import names_in
from fastrfa.models.neighbourhood.frame import ungauged, with_notes
from fastrfa.models.neighbourhood.tuning import tuned_by, tuning_rows
from fastrfa.runtime.scheduler import gather
from fastrfa.runtime.seeds import check_seed
from fastrfa.scoring.scores import ise
from fastrfa.summary import Sections
from fastrfa_kernels.jit import Floats, Ints
from fastrfa_kernels.neighbourhood.gaussian import resampled_fits
from fastrfa_kernels.neighbourhood.systems import SINGULAR

_CRITERIA = {"least_squares": "RMSE", "density": "risk of the descriptors' density"}
_THIN_MASS = np.exp(-0.5 * 3.0**2)  # that of one station, three bandwidths away
_THIN = Note("thin_kernel", "no gauged station within three bandwidths")


@dataclass(frozen=True, eq=False)
class KernelRegressionFit(NeighbourhoodFit):
    degree: int
    bandwidths: Floats  # by descriptor and flow

    def local(self, sites: Sites, left_out: Ints) -> Prediction:
        smoothers = (self._smoother(j, sites, left_out) for j in range(len(self.stations.flows)))
        found = [smoother.run(bandwidths)[:3] for smoother, bandwidths in smoothers]
        logs, status, mass = map(np.column_stack, zip(*found, strict=True))
        return with_notes(logs, status, {_THIN: (mass < _THIN_MASS).any(axis=1)})

    def neighbourhoods(self, sites: Sites, flow: int) -> Iterator[Neighbourhood]:
        smoother, bandwidths = self._smoother(flow, sites, ungauged(sites))
        columns = list(range(self.degree * len(sites.names)))
        for target, status in enumerate(smoother.run(bandwidths)[1]):
            distances = smoother.squared_distances(target, bandwidths)
            weights = np.exp(0.5 * (distances.min() - distances))
            yield Neighbourhood(distances, np.where(status >= SINGULAR, 1.0, weights), columns)

    def mass(self, places: Sites, columns: list[int], flow: int) -> Floats:
        """The sum of the stations' kernel weights, at places that have only some descriptors."""
        stations = self.stations.with_descriptors(columns).with_flows([flow])
        smoother = Smoother(stations, places, ungauged(places), degree=0)
        return smoother.run(self.bandwidths[columns, flow] / smoother.space.scale)[2]

    def bootstrap(
        self, sites: Sites, tails: Floats, resamples: int, seed: int
    ) -> tuple[Floats, Ints]:
        """By site, flow and linear or kernel: the log flow and its bounds, and the failures."""
        stations = self.stations
        logs = np.full((len(sites), len(stations.flows), 2, 3), np.nan)
        failures = np.zeros(logs.shape[:3], dtype=int)
        for flow in range(len(stations.flows)):
            smoother, bandwidths = self._smoother(flow, sites, ungauged(sites))
            linear = smoother.space.targets(sites, ungauged(sites)).regional[:, 0]
            logs[:, flow, :, 0] = np.c_[linear + smoother.space.level, smoother.run(bandwidths)[0]]
            for site, model in np.ndindex(len(sites), 2):
                frame = smoother.frame if model else smoother.space
                distances = model * smoother.squared_distances(site, bandwidths)
                shared = seed, frame.network, frame.design(sites.take([site])), distances
                found = gather(resampled_fits, resamples, *shared, cost=1e-8 * len(stations))
                failures[site, flow, model] = np.isnan(found).sum()
                if (found := found[~np.isnan(found)]).size:
                    logs[site, flow, model, 1:] = np.quantile(found, tails) + frame.level
        return logs, failures

    def _smoother(self, flow: int, sites: Sites, left_out: Ints) -> tuple[Smoother, Floats]:
        """The smoother of one flow, and its bandwidths in standard deviations."""
        smoother = Smoother(self.stations.with_flows([flow]), sites, left_out, self.degree)
        return smoother, self.bandwidths[:, flow] / smoother.space.scale


@arguments
class KernelRegression(NeighbourhoodModel[KernelRegressionFit]):
    """Nadaraya-Watson or local linear regression, with a Gaussian kernel.

    See Gingras (1992), sections 3.2 and 5.2 to 5.4.

    Args:
        bandwidths: the kernel's standard deviations in the transformed descriptors: one for all, a
            list, a mapping, or a table like ``bandwidths_``. By default they are chosen by
            ``criterion``.
        degree: 0 for Nadaraya and Watson's weighted mean, or 1 for a local plane.
        criterion: "least_squares" for each flow's leave-one-out error, or "density" for that of the
            descriptors' density.
        transform: of the descriptors, as for ``Model``.
        coords: the two columns of a location, as for ``Model``.
        per: the column that flows are divided by, as for ``Model``.
        return_periods: those of the flows, as for ``Model``.

    Examples:
        >>> model = KernelRegression(1.0, transform=None).fit([0, 1, 2], [10, 20, 40])
        >>> model.predict([1]), model.station_weights([1])["weight"].round(2).tolist()
        (array([20.]), [0.45, 0.27, 0.27])
    """

    offers = NeighbourhoodModel.offers | {"compare_with_linear"}

    bandwidths: Any = None
    degree: int = 0
    _: KW_ONLY
    criterion: str = "least_squares"

    def learn(self, stations: Stations) -> KernelRegressionFit:
        degree = check_count("degree", self.degree, 0, 1)
        check_choice("criterion", self.criterion, _CRITERIA)
        check_room(stations, degree * len(stations.names))
        spread = np.where(np.ptp(stations.x, axis=0) > 0, stations.x.std(axis=0), 1.0)
        notes: tuple[Note, ...] = ()
        if self.bandwidths is not None:
            found = [self._given(stations, flow) for flow in stations.flows]
        elif self.criterion == "density":
            shared, tied = density_bandwidths(stations)
            found = [shared * spread] * len(stations.flows)
            if names := listing(np.array(stations.names)[tied]):
                text = (
                    f"the density criterion has no minimum in {names}, as happens with ties, "
                    "so the normal reference bandwidth is used"
                )
                notes = (Note("reference_bandwidth", text),)
        else:
            found = [least_squares_bandwidths(one, degree) * spread for one in stations.each_flow()]
        return KernelRegressionFit(stations, degree, np.transpose(found), notes=notes)

    @property
    def bandwidths_(self) -> pd.DataFrame:
        """By descriptor and flow: the kernel's standard deviation."""
        names, flows = index_of(self._stations.names), index_of(self._stations.flows)
        return pd.DataFrame(self.learned_.bandwidths, names, flows, copy=True)

    @property
    def ise_(self) -> pd.DataFrame:
        """By flow: the ISE in percent of the linear and the kernel fit, at the fitted stations."""
        stations = self._stations
        linear = [
            LinearFit.of(stations.x, y, stations.weights).predict(stations.x) for y in stations.y.T
        ]
        fits = {
            "linear": np.column_stack(linear),
            "kernel": self.learned_.predict_all(stations).logs,
        }
        offset = stations.offset[:, None]
        errors = {name: ise(stations.y + offset, logs + offset) for name, logs in fits.items()}
        return pd.DataFrame(errors, list(stations.flows))

    def support_map(
        self, descriptors: Any = None, flow: str | int | None = None, *, points: int = 60
    ) -> pd.DataFrame:
        """Where data are too thin, on a grid over one or two descriptors.

        Args:
            descriptors: one or two names. By default, the first two.
            flow: the one whose bandwidths are used. By default, the last.
            points: along each side of the grid.

        Returns:
            By the descriptors' values, in your units: mass, the sum of the stations' kernel
            weights, which is 1 for a station on the spot; and thin, where that is less than the
            weight of one station three bandwidths away.
        """
        transforms, stations = self.transforms_, self._stations
        named = stations.names[:2] if descriptors is None else names_in("descriptors", descriptors)
        columns, column = [stations.descriptor(name) for name in named], stations.flow(flow)
        if len(set(columns)) != len(columns) or len(columns) > 2:
            raise InputError(
                f"a map needs one descriptor or two different ones, not {listing(named)}"
            )
        stations = stations.with_descriptors(columns)
        points = check_count("points", points, 2, 1000)
        axes = np.linspace(stations.x.min(axis=0), stations.x.max(axis=0), points).T
        grid = _places(np.stack(np.meshgrid(*axes, indexing="ij"), -1).reshape(-1, len(axes)))
        mass = self.learned_.mass(grid, columns, column)
        levels = [restored(a, transforms[k]) for a, k in zip(axes, stations.names, strict=True)]
        index = pd.MultiIndex.from_product(levels, names=stations.names)
        return pd.DataFrame({"mass": mass, "thin": mass < _THIN_MASS}, index)

    def compare_with_linear(
        self, X: Any = None, *, level: float = 0.68, resamples: int = 1000, seed: int | None = 0
    ) -> pd.DataFrame:
        """Bootstrap intervals for the linear and the kernel regression.

        Stations are resampled in pairs, at fixed bandwidths. Where the linear interval is the
        shorter, Gingras (1992, section 5.4) keeps the linear model. These are intervals for the
        regression, not for a catchment's flow.

        Args:
            X: the descriptors, a row a site. By default, the centre of the transformed descriptors.
            level: the probability of the intervals.
            resamples: how many to draw.
            seed: of the resamples; None draws one.

        Returns:
            By site, flow and model: estimate, lower and upper; length, which is log10(upper /
            lower); and failures, the count of singular resamples.
        """
        stations, tails = self._stations, (1 + np.array([-1, 1]) * check_level(level)) / 2
        resamples, seed = check_count("resamples", resamples, 2), check_seed(seed)
        sites = _places(stations.x.mean(axis=0, keepdims=True), stations.offset.mean())
        labels = pd.Index(["centre"])
        if X is not None:
            sites, rows = self.predictor_.targets(X)
            warn_of(rows.faults, rows.index, "No comparison")
            labels = rows.index[rows.usable]
        logs, failures = self.learned_.bootstrap(sites, tails, resamples, seed)
        if failures.any():
            warn(f"Up to {failures.max():,} of {resamples:,} resamples were singular, and left out")
        levels = [labels, stations.flows, ["linear", "kernel"]]
        table = pd.DataFrame(
            np.exp(logs + sites.offset[:, None, None, None]).reshape(-1, 3),
            pd.MultiIndex.from_product(levels, names=["site", "flow", "model"]),
            ["estimate", "lower", "upper"],
        )
        length = np.log10(table["upper"] / table["lower"])
        return table.assign(length=length, failures=failures.ravel())

    def _given(self, stations: Stations, flow: str) -> Floats:
        bandwidths = stations.per_descriptor("bandwidths", self.bandwidths, flow)
        if not (bandwidths > 1e-100).all():
            raise InputError(f"bandwidths must be positive, not {listing(bandwidths)}")
        return bandwidths

    def describe(self) -> Sections:
        count = len(self._stations)
        how = tuned_by(_CRITERIA[self.criterion], tuning_rows(count), count)
        return {
            "Method": f"{'Local linear' if self.degree else 'Nadaraya-Watson'} regression with a "
            f"Gaussian product kernel\nBandwidths: {how if self.bandwidths is None else 'given'}",
            "Bandwidths, in the transformed descriptors": self.bandwidths_,
            "ISE at the fitted stations, in percent": self.ise_,
        }


def _places(x: Floats, offset: float = 0.0) -> Sites:
    """Points among the transformed descriptors that are no real sites."""
    return Sites(np.arange(len(x)), x, (), np.full(len(x), offset), None, {})
