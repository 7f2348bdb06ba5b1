"""The hierarchical model's fit: from the stations' peaks to the values at any site."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from fastrfa.data.notes import Note, Notes
from fastrfa.data.sites import Sites, Stations
from fastrfa.distributions.curves import Curves
from fastrfa.distributions.families import FAMILIES, Family
from fastrfa.models.diagnostics import importance
from fastrfa.models.fit import Fit, Prediction
from fastrfa.models.hierarchical.curves import flows_of, parameters_of
from fastrfa.models.hierarchical.dependence import Dependence
from fastrfa.models.hierarchical.field import Field, LeftOut
from fastrfa.models.hierarchical.first_pass import doubt_of, first_sample
from fastrfa.models.hierarchical.history import with_history
from fastrfa.models.hierarchical.pooling import Sample, error_correlation, pooled, scaled
from fastrfa.models.hierarchical.process import Plan, Process
from fastrfa.models.hierarchical.values import (
    DRY,
    LCV,
    MEAN,
    SKEW,
    Normal,
    moments_of,
    sample_values,
)
from fastrfa.models.kriging.screening import screen_descriptors
from fastrfa.runtime.blas import single_blas_thread
from fastrfa.runtime.lazy import lazy
from fastrfa_kernels.jit import Bools, Floats

# By value. Descriptors say much less of a curve's shape than of its size, so it needs less care.
_PLANS = (
    Plan((False, True), 1.0, 224),
    Plan((False,), 0.3, 128),
    Plan((True,), 0.3, 112),
    Plan((False,), 1.0, 112),
)
_OFTEN_DRY = 0.005  # the share of all years from which dry ones are modelled over the network
_UNBELIEVED = 4.0  # standard deviations from the other stations' estimate
_ONE_SD = [0.5, 0.1587, 0.8413]
_NO_YEARS = Note(
    "no_years", "the peaks have no years, so shared storms are not known: intervals may be narrow"
)


@dataclass(frozen=True, eq=False)
class HierarchicalFit(Fit):
    distribution: str
    processes: list[Process]  # by value; none for dry years where they are rare
    dependence: Dependence
    sample: Sample
    doubt: Floats  # by station and value: more variance, for one that the others contradict
    correlation: Floats  # of the values' errors at an ungauged site, in the sample's basis

    @classmethod
    def tuned(cls, stations: Stations, distribution: str) -> Self:
        assert stations.records is not None
        sample, doubt = first_sample(FAMILIES[distribution], stations)
        dependence = Dependence.of(stations.records, stations.coords, stations.x)
        observed = sample.observed(doubt)
        often_dry = 1.0 - sample.wet.sum() / sample.years.sum() >= _OFTEN_DRY
        processes = []
        for value in range(DRY + often_dry):
            trusted = dependence.leading & (observed[value].doubt == 0)
            told = replace(stations, y=observed[value].y[:, None], records=None)
            columns = screen_descriptors(told.take(trusted) if trusted.sum() >= 3 else told)
            shared = stations, observed[value], dependence, columns
            processes.append(Process.tuned(*shared, _PLANS[value]))
        notes = (_NO_YEARS,) * (stations.records.years is None)
        parts = distribution, processes, dependence, sample, doubt, np.eye(4)
        return cls(stations, *parts, notes=notes)._second_pass()

    def refit(self, stations: Stations) -> Self:
        """Where a station is one of this fit's, its sampling error and doubt count as tuning."""
        assert stations.records is not None
        sample, doubt = first_sample(self.family, stations)
        known = pd.Index(self.stations.ids).get_indexer(pd.Index(stations.ids))
        smoothed = np.where(known[:, None] < 0, sample.smoothed, self.sample.smoothed[known])
        doubt = np.where(known[:, None] < 0, doubt, self.doubt[known])
        sample = replace(sample, slope=self.sample.slope).read_at(self.family, smoothed)
        dependence = Dependence.of(stations.records, stations.coords, stations.x)
        return replace(self, stations=stations, dependence=dependence, sample=sample, doubt=doubt)

    def selected(self) -> list[list[int]]:
        used = sorted({j for process in self.processes for j in process.columns})
        return [used] * len(self.stations.flows)

    def predict(self, sites: Sites, spread: bool = True) -> Prediction:
        return self._prediction(self.at(sites))

    def leave_one_out(self) -> Prediction:
        return self._prediction(self.left_out)

    @property
    def family(self) -> Family:
        return FAMILIES[self.distribution]

    @single_blas_thread()
    def at(self, sites: Sites) -> Normal:
        """The true values at ungauged sites."""
        mean, variance = np.zeros((2, len(sites), 4))
        for value, field in enumerate(self.fields if len(sites) else ()):
            mean[:, value], variance[:, value] = field.at(sites)
        return self._normal(mean, variance)

    @lazy
    @single_blas_thread()
    def importance(self) -> pd.DataFrame:
        """Of each descriptor, for the central curve of the years with flow."""
        known: dict[tuple[int, bytes], Floats] = {}  # a value need not use what was shuffled

        def logs_at(sites: Sites) -> Floats:
            mean = np.zeros((len(sites), 4))
            for value, field in enumerate(self.fields[:DRY]):
                if (key := (value, field.process.places(sites).features.tobytes())) not in known:
                    known[key] = field.mean_at(sites)
                mean[:, value] = known[key]
            l1, lcv, t3, _ = moments_of(mean @ self.sample.from_basis.T)
            curves = Curves(self.family, parameters_of(self.family, l1, lcv, t3))
            return np.log(np.maximum(curves.quantile(self.stations.periods), 1e-3 * l1[:, None]))

        return importance(self, logs_at)

    @property
    def left_out(self) -> Normal:
        """Each station's true values, as if it were ungauged."""
        return self._normal(self._others.ungauged_mean, self._others.ungauged_variance)

    @property
    def regional_means(self) -> Floats:
        """What ``at`` gives at the stations."""
        return self._normal(self._others.regional_mean, self._others.variance).mean

    @property
    def gauged(self) -> Normal:
        """Each station's true values, given all the records and its own historical floods."""
        return self._gauged[0]

    @single_blas_thread()
    def with_records(self, stations: Stations) -> tuple[Normal, Notes]:
        """The true values at stations outside the fit, given their own records too."""
        assert stations.records is not None
        values, wet = sample_values(stations.records)
        values[:, MEAN] -= stations.offset
        regional, counts = self.at(stations), stations.records.counts
        sample = Sample.of(self.family, values, wet, counts, regional.mean, self.sample.slope)
        prior = regional.times(sample.basis)
        others = LeftOut.alone(prior.mean, prior.variances, sample.modelled.variances)
        known = pooled(self.family, sample, others, self.correlation)
        return with_history(self.family, stations, known)

    @property
    def record_notes(self) -> Notes:
        """By station: what became of its floods."""
        return self._gauged[1]

    @property
    def record_weights(self) -> Floats:
        """By station and value: the share of the variance that its own record removes."""
        return np.maximum(1.0 - self.gauged.variances / self.left_out.variances.clip(1e-300), 0.0)

    @property
    def doubted(self) -> Bools:
        """The stations whose mean flood the others contradict, so that it counts for little."""
        others = self.processes[MEAN].scale ** 2
        return self.doubt[:, MEAN] > others

    @lazy
    def fields(self) -> list[Field]:
        sizes = self.sample.unbiased[:, MEAN] + self.stations.offset
        pairs = zip(self.processes, self.sample.observed(self.doubt), strict=False)
        return [Field(p, self.stations, observed, self.dependence, sizes) for p, observed in pairs]

    @lazy
    @single_blas_thread()
    def _others(self) -> LeftOut:
        return self._left_out(rough=False)

    @lazy
    @single_blas_thread()
    def _gauged(self) -> tuple[Normal, Notes]:
        systematic = pooled(self.family, self.sample, self._others, self.correlation)
        return with_history(self.family, self.stations, systematic)

    def _left_out(self, rough: bool) -> LeftOut:
        parts = [field.left_out(rough) for field in self.fields]
        if len(parts) == DRY:
            noise = self.sample.error.variances[:, DRY]
            parts.append(LeftOut.alone(np.zeros_like(noise), np.zeros_like(noise), noise))
        return LeftOut(*np.stack(parts, axis=-1))

    def _second_pass(self) -> Self:
        """From each station left out: doubt of those far off, and how the values' errors go."""
        sample, others = self.sample, self._left_out(rough=True)
        surprise = np.where(np.isnan(sample.values), 0.0, sample.modelled.mean - others.mean)
        variance = others.variance + others.error_variance + 2.0 * others.covariance
        doubt = doubt_of(surprise - others.error, variance, _UNBELIEVED)
        doubt[:, DRY] = 0.0
        doubt[:, SKEW] = np.maximum(doubt[:, SKEW], doubt[:, LCV])
        trusted = self.dependence.leading & ~np.isnan(sample.values[:, LCV]) & ~doubt.any(axis=1)
        correlation = error_correlation(sample, others, trusted)
        return replace(self, doubt=doubt, correlation=correlation)

    def _normal(self, mean: Floats, variances: Floats) -> Normal:
        modelled = Normal(mean, scaled(self.correlation, variances))
        return modelled.times(self.sample.from_basis)

    def _prediction(self, known: Normal) -> Prediction:
        """As a regression on flows would answer, for the models that hold another."""
        flows = flows_of(self.family, known, self.stations.periods, _ONE_SD)
        logs = np.log(np.clip(np.nan_to_num(flows), 1e-300, 1e300))
        return Prediction(logs[0], spread=np.maximum((logs[2] - logs[1]) / 2.0, 1e-3))
