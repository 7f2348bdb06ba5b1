"""The GLS regression of the USGS's regional studies."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from fastrfa.data.estimates import SUFFIXES
from fastrfa.data.notes import INFO, Note, note_column, warn_of
from fastrfa.data.sites import Sites, Stations
from fastrfa.data.tables import aligned, is_labelled, numbers
from fastrfa.errors import InputError, argument, check_choice, check_level, listing
from fastrfa.models.estimator import arguments
from fastrfa.models.gls import skew, tables
from fastrfa.models.gls.correlation import CrossCorrelation, choose_correlation, correlogram
from fastrfa.models.gls.fit import GLSFit, SamplingErrors
from fastrfa.models.gls.sampling import check_size, log_moments, pairs_of
from fastrfa.models.linear.equations import Equations, check_room
from fastrfa.models.preparation import Needs, standard_errors
from fastrfa.runtime.blas import single_blas_thread
from fastrfa.summary import Sections
from fastrfa.suspects.review import doubts_on
from fastrfa_kernels.jit import Floats

_BIASED = 0.105  # a mean residual: the equation is 10% low


@arguments
class GLS(Equations[GLSFit]):
    """Power-law equations by generalized least squares (Tasker and Stedinger 1989; USGS WREG).

    A station's error is a model error, plus a sampling error that falls with its record length and
    is correlated with those of stations that are near and share its years.

    Args:
        select: chooses each flow's descriptors, as for ``LogLinear``.
        correlation: WREG's (alpha, theta), for distances in miles. By default it is fitted to the
            peaks. It needs ``coords``, in degrees or kilometres.
        method: "gls", or "wls" to take the stations as independent.
        transform: of the descriptors, as for ``Model``.
        coords: the two columns of a location, as for ``Model``.
        per: the column that flows are divided by, as for ``Model``.
        return_periods: those of the flows, as for ``Model``.

    Examples:
        >>> rng, area = np.random.default_rng(0), np.geomspace(10, 1000, 20)
        >>> flows = np.repeat(area**0.5, 50) * rng.lognormal(0, 0.4, 1000)
        >>> peaks = pd.DataFrame({"site": np.repeat(range(20), 50), "peak": flows})
        >>> from fastrfa import at_site
        >>> X, Q = pd.DataFrame({"area": area}), at_site(peaks, [100], "lp3")[["Q100"]]
        >>> GLS(method="wls").fit(X, Q, peaks=peaks).equation()
        'Q100 = 2.483 * area^0.4864'
    """

    offers = frozenset({"correlogram", "regional_skew"})
    needs = Needs(location=True, peaks=True, variances=True)

    select: str | None = None
    _: KW_ONLY
    correlation: Any = None
    method: str = "gls"

    @single_blas_thread()
    def fit(
        self,
        X: Any,
        Q: Any = None,
        sample_weight: Any = None,
        *,
        peaks: Any = None,
        se_log: Any = None,
    ) -> Self:
        """Fit an equation for each flow.

        Args:
            X: the descriptors and location, a row a station.
            Q: the flows, a column a return period. Columns such as Q100_se_log are ``se_log``.
            sample_weight: the record lengths, in years. By default, the count of peaks.
            peaks: the annual peaks, which give the sampling errors and their correlation.
            se_log: the standard errors of the flows' natural logs, in columns such as Q100_se_log:
                a table from ``at_site(..., se_log=True)``. They replace the usual formula's,
                once the part that merely follows each station's residual is taken out.
        """
        if se_log is None:
            return super().fit(X, Q, sample_weight, peaks=peaks)
        if Q is None:
            raise InputError("se_log needs the flows whose errors it holds: give Q")
        self._forget()
        encoding, stations, rows = self._prepare(X, Q, sample_weight, peaks)
        given = aligned(se_log, rows.index, "se_log", by_name=is_labelled(X) or is_labelled(Q))
        names = [f"{flow}{SUFFIXES['se_log']}" for flow in stations.flows]
        if lacking := [name for name in names if name not in given]:
            raise InputError(f"se_log has no column {listing(lacking)}")
        variances = standard_errors(given, names, "se_log")[rows.usable] ** 2
        return self._fit_prepared(encoding, replace(stations, variances=variances))

    def learn(self, stations: Stations) -> GLSFit:
        correlated = check_choice("method", self.method, ("gls", "wls")) == "gls"
        given = None if self.correlation is None else CrossCorrelation.given(self.correlation)
        if given and not correlated:
            raise InputError(f"{argument('method', 'wls')} takes no {argument('correlation')}")
        if correlated and stations.coords is not None and (given or stations.records is not None):
            check_size(stations)
        correlation, notes = choose_correlation(stations, given) if correlated else (None, ())
        errors = SamplingErrors(stations, correlation)
        columns = [errors.select(self.select, flow) for flow in range(len(stations.flows))]
        check_room(stations, columns)
        fit = GLSFit.of(errors, correlation, columns)
        return replace(fit, notes=_doubts(fit, errors, notes) + fit.notes)

    def describe(self) -> Sections:
        fit = self.learned_
        flagged = tables.station_notes(fit).items()
        return {
            "Sampling errors": _basis(fit),
            "Equation": self.equation(),
            "Fit": tables.performance(fit).drop(columns="stations"),
            "Coefficients, on base-10 logs": tables.coefficients(fit, self._encoding)[0],
            "Where the equations hold": tables.ranges(fit, self._encoding),
            "Stations to check": "\n".join(
                f"{note}: {listing(fit.stations.ids[rows], 20)}" for note, rows in flagged
            ),
        }

    def tables(self, targets: Any = None) -> dict[str, pd.DataFrame]:
        """The tables of a regional study's report, by name. Their logs are base 10.

        Args:
            targets: sites' descriptors. They add each site's own standard error of prediction.
        """
        fit, encoding = self.learned_, self._encoding
        equations = tables.performance(fit)
        equations.insert(0, "equation", self.equation().splitlines())
        coefficients, covariance = tables.coefficients(fit, encoding)
        found = {
            "equations": equations,
            "coefficients": coefficients,
            "covariance": covariance,
            "descriptor_ranges": tables.ranges(fit, encoding),
            "influential_stations": tables.influential(fit),
            "weighted_flows": self.gauged(),
        }
        if (correlations := self._correlogram()) is not None:
            found["correlation"] = correlations
        if targets is not None:
            sites, rows = self.predictor_.targets(targets)
            errors = rows.spread(tables.percent(fit.variances(sites.x)))
            names = [f"{flow}_percent" for flow in fit.stations.flows]
            found["prediction_errors"] = pd.DataFrame(errors, rows.index, names)
        return found

    @property
    def model_error_variance_(self) -> pd.Series:
        """By flow, of natural logs: what the descriptors leave unexplained in the true flows."""
        variances = [one.model_error for one in self.learned_.solutions]
        return pd.Series(variances, list(self._stations.flows), name="model_error_variance")

    @property
    def correlation_(self) -> tuple[float, float] | None:
        """The (alpha, theta) in use, or None if the stations are taken as independent."""
        curve = self.learned_.correlation
        return None if curve is None else (curve.alpha, curve.theta)

    @property
    def leverage_(self) -> pd.DataFrame:
        """By station and flow: the share of its fitted value that a station sets itself."""
        return self._by_station(np.column_stack([one.leverage for one in self.learned_.solutions]))

    @property
    def influence_(self) -> pd.DataFrame:
        """By station and flow: Cook's distance, or how far a station moves the equation."""
        return self._by_station(self.learned_.influence())

    def prediction_variance(self, X: Any) -> pd.DataFrame:
        """The variance of each estimate about the true flow, by site and flow, on natural logs.

        Args:
            X: the descriptors, a row a site.
        """
        sites, rows = self.predictor_.targets(X)
        warn_of(rows.notes(self.learned_.outside_range(sites)), rows.index, "Check these variances")
        variances = rows.spread(self.learned_.variances(sites.x))
        return pd.DataFrame(variances, rows.index, list(self._stations.flows))

    def gauged(self, level: float = 0.9) -> pd.DataFrame:
        """Each gauge's own flow and the equation's, weighted by the inverses of their variances.

        Args:
            level: the probability of the interval.

        Returns:
            By station, for each flow: Q100_observed and Q100_equation; the weighted Q100 with its
            _lower, _upper and _se_log; and Q100_weight, the share of the station's own flow.
        """
        from scipy.special import ndtri

        fit, stations = self.learned_, self._stations
        weight, variances = fit.weighting()
        equation, error = fit.predict(stations).logs, np.sqrt(variances)
        margin = ndtri((1 + check_level(level)) / 2) * error
        logs, notes = equation + weight * (stations.y - equation), tables.station_notes(fit)
        notes |= {} if stations.records is None else doubts_on(stations.records)
        found = self._encoding.estimates(logs, stations, notes, [-margin, margin])
        found = replace(found, se_log=error, weight=weight)
        sources = {"observed": stations.y, "equation": equation}
        columns: dict[str, Any] = {}
        for k, flow in enumerate(stations.flows):
            columns |= {
                f"{flow}_{n}": np.exp(y[:, k] + stations.offset) for n, y in sources.items()
            }
            columns |= found.with_flows([flow]).columns()
        columns["note"] = note_column(found.notes, len(stations))
        table = pd.DataFrame(columns, pd.Index(stations.ids, name="site"))
        table.attrs = {"units": units} if (units := self._encoding.layout.units) else {}
        return table

    def correlogram(self) -> pd.DataFrame:
        """By distance in miles: the count of pairs, their peaks' correlation, and the curve's."""
        if (table := self._correlogram()) is None:
            raise InputError("a correlogram needs coords, and peaks with years that stations share")
        return table

    @single_blas_thread()
    def regional_skew(self, X: Any = None, *, descriptors: Any = (), skews: Any = None) -> Any:
        """The skew of log peaks at a site with no record, for ``at_site(..., "b17c", **skew)``.

        Args:
            X: sites to give it at. Without descriptors it is the same everywhere.
            descriptors: those that the skew varies with. By default it is constant.
            skews: the station skews by site, such as b17c's, which discount low outliers. By
                default they are those of the positive peaks' logs.

        Returns:
            regional_skew and regional_skew_mse: a Series if constant and there is no ``X``, and
            otherwise a table by site, which is the stations by default.
        """
        stations, columns = self._stations, self._stations.descriptors(descriptors)
        if stations.records is None:
            raise InputError(f"a regional skew needs the annual peaks: {argument('peaks')}")
        years, _, own = log_moments(stations.records)
        index, places = pd.Index(stations.ids, name="site"), stations.x[:, columns]
        if skews is not None:
            given = aligned(skews, index, "skews") if is_labelled(skews) else None
            if given is None or (given.shape[1] != 1 and "skew" not in given):
                raise InputError("skews must be a Series by site, or a table with a column skew")
            own = numbers(given, "skew" if "skew" in given else given.columns[0], "skews")
            if (wild := np.abs(own) > skew.LARGEST).any():
                raise InputError(
                    f"skews has {own[wild][0]:g} at {listing(index[wild])}, which is no skew of "
                    "log peaks: give NaN where there is none"
                )
        if X is not None:
            unused = [name for j, name in enumerate(stations.names) if j not in columns]
            sites, rows = self._encoding.sites(X, unused)
            warn_of(rows.faults, rows.index, "No regional skew")
            index, places = rows.index, rows.spread(sites.x[:, columns])
        used = (years >= skew.FEWEST_YEARS) & np.isfinite(own)
        skew.check_enough(used.sum(), len(columns))
        pairs = pairs_of(stations.take(used), self.learned_.correlation)
        found = skew.regional_skew(
            stations.x[used][:, columns], own[used], years[used], pairs, places
        )
        table = pd.DataFrame({"regional_skew": found[0], "regional_skew_mse": found[1]}, index)
        return table if columns or X is not None else table.iloc[0].rename(None)

    @property
    def _weighs_years(self) -> bool:
        return self._stations.has_years or self._stations.records is not None

    def _classical_variances(self, sites: Sites) -> Floats:
        return self.learned_.variances(sites.x)

    @single_blas_thread()
    def _correlogram(self) -> pd.DataFrame | None:
        found, curve = correlogram(self._stations), self.learned_.correlation
        if found is None:
            return None
        table = found.table().rename_axis("miles")
        return table.assign(curve=curve.at(found.distance) if curve else 0.0)


def _doubts(fit: GLSFit, errors: SamplingErrors, notes: tuple[Note, ...]) -> tuple[Note, ...]:
    stations = fit.stations
    if not any(one.sampling.any() for one in fit.solutions):
        text = (
            "sampling errors need the peaks, or record lengths with two return periods: without "
            "them this is ordinary least squares, and the model error includes them"
        )
        return (Note("no_sampling_errors", text),)
    notes += tuple(_lacking(stations, errors.sampling.sd))
    flows, residuals = np.array(stations.flows), fit.residuals()
    if (exact := flows[[one.model_error == 0 for one in fit.solutions]]).size:
        text = f"sampling error explains all the scatter of {listing(exact)}"
        notes += (Note("no_model_error", f"{text}, so its variance of prediction is too small"),)
    chance = 2 * residuals.std(axis=0) / np.sqrt(len(stations))
    if (low := flows[residuals.mean(axis=0) > np.maximum(chance, _BIASED)]).size:
        text = (
            f"the equation of {listing(low)} lies over 10% below the stations' own flows on "
            "average, as where those of low skew get too much weight: give the flows' own "
            "standard errors, such as b17c's"
        )
        notes += (Note("runs_low", text),)
    return notes


def _lacking(stations: Stations, sd: Floats) -> Iterator[Note]:
    if stations.records is None and stations.variances is None:
        text = "without peaks, sampling errors are those of lognormal curves through the flows"
        yield Note("errors_from_flows", text, INFO)
    if stations.records is not None and (sites := stations.ids[np.isnan(sd)]).size:
        yield Note("no_peaks", f"too few peaks, so a typical sampling error, at {listing(sites)}")
    given = stations.variances
    if given is not None and (sites := stations.ids[np.isnan(given).any(axis=1)]).size:
        yield Note("no_variance", f"no standard error, so a typical one, at {listing(sites)}")
    for flow, period in zip(stations.flows, stations.periods, strict=True):
        if np.isnan(period) and flow != "index":
            yield Note(
                "no_period", f"{flow} has no return period: its sampling error is that of Q2"
            )


def _basis(fit: GLSFit) -> str:
    """Where the sampling errors come from, in words."""
    given, curve = fit.stations.variances is not None, fit.correlation
    variances = (
        "the stations' own, less what follows their residuals"
        if given
        else "by Tasker and Stedinger's formula"
    )
    correlation = "none (WLS)"
    if curve:
        how = "fitted" if curve.fitted else "given"
        correlation = f"alpha {curve.alpha:.4g}, theta {curve.theta:.4g}, for miles ({how})"
    return f"Variances: {variances}\nCorrelation: {correlation}"
