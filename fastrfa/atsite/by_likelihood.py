"""GEV, Gumbel and ln3 by likelihood: historical and censored floods, and profile intervals."""

from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np

from fastrfa.atsite.base import Fits, Request, Uncertainty
from fastrfa.atsite.parametric import Parametric
from fastrfa.atsite.posterior import posterior_expected
from fastrfa.data.notes import Note, Notes, any_of, applying, merged
from fastrfa.data.periods import non_exceedance
from fastrfa.distributions.likelihood import LikelihoodFit, maximum_likelihood
from fastrfa_kernels.distributions import codes
from fastrfa_kernels.jit import Floats, Ints

if TYPE_CHECKING:
    from fastrfa.data.history import History
    from fastrfa.data.records import Records

PROFILED = ("gev", "gumbel", "ln3")
Rows = tuple[Ints, Floats, Floats | None, Floats | None]  # offsets, lower, upper and counts

_ONE_ERROR = 2.0 * NormalDist().cdf(1.0) - 1.0
_NO_EXPECTED = Note("no_expected", "no expected flow: the floods leave the curve too uncertain")
_UNBOUNDED = Note("unbounded", "a bound is missing: so few floods set no limit to the likelihood")


class ByLikelihood(Parametric):
    """Each year adds its density if its flow is exact, or else the probability of its interval.

    See Stedinger and Cohn (1986), and docs/history.md.
    """

    def __init__(self, name: str, /, **given: Any) -> None:
        super().__init__(name, "ml", **given)
        self.intervals = ("profile", "bootstrap")
        self.takes_history = self.code != codes.LN3

    def fit_records(self, records: "Records", probabilities: Floats) -> Fits:
        from fastrfa.data.history import CONTRADICTION, has_history, history_of
        from fastrfa.data.records import MIN_YEARS

        fits = super().fit_records(records, probabilities)
        if not self.takes_history or not (rows := np.flatnonzero(has_history(records))).size:
            return fits
        history, records = history_of(records)
        history = history.take(rows)
        fit, floods = self._fit(_rows(history)), history.count(history.recorded)
        params, status = fit.curves.params, fit.status
        status[(params[:, 2] < -1.0) & (status == codes.FITTED)] = codes.FELL_BACK
        status[floods < self.least] = codes.TOO_SHORT
        params[status >= codes.FAILED] = np.nan
        # Years without a flood lengthen a record, but are no record by themselves.
        years = fits.years.copy()
        years[rows] = np.where(floods < MIN_YEARS, floods, history.counts)
        fits.params[rows], fits.status[rows] = params, status
        fits.flows[rows] = self.family.quantiles(params, probabilities)
        fits.largest[rows] = history.largest
        fits.status[any_of(records.notes, len(records), CONTRADICTION)] = codes.FITTED  # noted
        return fits._replace(years=years)

    def observations(self, records: "Records") -> Rows:
        """The rows that are fitted, as ``maximum_likelihood`` takes them."""
        from fastrfa.data.history import has_history, history_of

        if self.takes_history and has_history(records).any():
            return _rows(history_of(records)[0])
        return records.offsets, records.values, None, None

    def uncertainty(self, records: "Records", fits: Fits, request: Request) -> Uncertainty:
        from fastrfa.data.history import has_history, history_of

        parts: dict[str, Floats] = {}
        notes: Notes = {}
        if request.expected:
            alone = request._replace(level=None, se_log=False)
            parts, notes = super().uncertainty(records, fits, alone)
            if self.takes_history and (rows := np.flatnonzero(has_history(records))).size:
                seen = _rows(history_of(records.take(rows))[0])
                found = posterior_expected(self.family, fits.params[rows], self.held, seen, request)
                parts["expected"][rows] = found
            notes[_NO_EXPECTED] = np.isnan(parts["expected"].sum(axis=1))
        fit, probabilities = self._fit(self.observations(records)), non_exceedance(request.periods)
        if request.level:
            parts["lower"], parts["upper"] = bounds = fit.profile(probabilities, request.level)
            notes = merged(notes, bound_notes(*bounds))
        if request.se_log:
            lower, upper = fit.profile(probabilities, _ONE_ERROR)
            parts["se_log"] = np.log(upper / np.where(lower > 0.0, lower, np.nan)) / 2.0
        return parts, notes

    def _fit(self, rows: Rows) -> LikelihoodFit:
        return maximum_likelihood(self.family, *rows, fixed=self.held)


def bound_notes(lower: Floats, upper: Floats) -> Notes:
    """On the stations, all fitted, for which a profile found no end."""
    return applying({_UNBOUNDED: np.isnan((lower + upper).sum(axis=1))})


def open_below(history: "History") -> Floats:
    """The lower ends. An interval from zero takes in what a distribution puts below zero."""
    return np.where((history.lower == 0.0) & ~history.exact, -np.inf, history.lower)


def _rows(history: "History") -> tuple[Ints, Floats, Floats, Floats]:
    """A run of years below one threshold becomes one row, so that millennia cost nothing."""
    lower, upper = open_below(history), history.upper
    first = np.diff(history.stations, prepend=-1) != 0
    first[1:] |= (lower[1:] != lower[:-1]) | (upper[1:] != upper[:-1]) | history.exact[1:]
    starts = np.flatnonzero(first)
    counts = np.diff(starts, append=first.size).astype(np.float64)
    return np.searchsorted(starts, history.offsets), lower[starts], upper[starts], counts
