"""Bulletin 17C as an at-site method (England and others 2019). See docs/bulletin17c.md."""

import math
from typing import Any

import numpy as np

from fastrfa.atsite.b17c.options import Choices, Options
from fastrfa.atsite.b17c.outliers import FLOOR, exact_history, log_flows, low_thresholds, recoded
from fastrfa.atsite.base import Fits, Method, Request, Uncertainty
from fastrfa.data.history import CONTRADICTION, History, history_of
from fastrfa.data.notes import FAULT, INFO, Note, Notes, any_of, applying
from fastrfa.data.periods import non_exceedance
from fastrfa.data.records import Records
from fastrfa.distributions.curves import Curves
from fastrfa.distributions.families import FAMILIES
from fastrfa.io.units import factor, is_specific
from fastrfa.runtime.scheduler import gather
from fastrfa_kernels.atsite.b17c import moments
from fastrfa_kernels.atsite.b17c.covariance import SKEW_LIMIT
from fastrfa_kernels.atsite.b17c.expected import LEVELS, PROBABILITIES, expected_rows
from fastrfa_kernels.atsite.b17c.uncertainty import uncertainty_rows
from fastrfa_kernels.distributions import codes
from fastrfa_kernels.jit import Bools, Floats, Ints

_LN10 = math.log(10.0)
_LEAST_EXACT, _LEAST_KEPT = 8, 4  # exact peaks, before and after low outliers are recoded
_ALL_LOW = codes.NEGATIVE + 1
# A row of parameters: the kernel's fit, then these. Its last three are ``Choices.regional``.
THRESHOLD, COUNT, TESTED, REGIONAL, _WIDTH = 8, 9, 10, 11, 14
_COLUMNS = {
    "log10_mean": moments.MEAN,
    "log10_sd": moments.SD,
    "skew": moments.SKEW,
    "low_outlier_threshold": THRESHOLD,
    "low_outlier_count": COUNT,
    "station_skew": moments.STATION_SKEW,
    "station_skew_mse": moments.STATION_MSE,
}

_OUTLIERS = Note("low_outliers_censored", "low outliers censored", INFO)
_MOSTLY_LOW = Note("mostly_censored", "over half of the gauged peaks are low outliers")
_NO_SKEW = Note("no_regional_skew", "no regional skew is given for it: station skew used")
_AT_LIMIT = Note("skew_at_limit", f"station skew held at its limit of -{SKEW_LIMIT}")
_ON_FLOOR = Note("low_outlier_floor", "flows rest on PeakFQ's floor under the low outliers", INFO)
_NO_UNITS = Note("unknown_units", "flows depend on the units, taken as cfs: state the peaks' units")
_UNSTABLE = Note(
    "rough_bounds", "bounds and errors are rough: too few exact peaks for their theory"
)


class Bulletin17C(Method):
    """Log-Pearson III by expected moments, with low outliers censored and a regional skew."""

    name, estimator = "b17c", None
    parameters = tuple(_COLUMNS)
    least = 10
    logarithmic = takes_history = censors = analytic_errors = True
    positions = "weibull"
    failure = "the expected moments do not settle"
    intervals = ("ema",)
    block = 1 << 15

    def __init__(self, **options: Any) -> None:
        self.options = Options(options)

    def cost(self, size: float) -> float:
        return 5e-5 + 4e-6 * size

    def fit(
        self, values: Floats, offsets: Ints, origins: Ints | None = None
    ) -> tuple[Floats, Ints]:
        history = exact_history(values, offsets)
        return fit_history(history, self.options.at(None, len(history)))

    def fit_records(self, records: Records, probabilities: Floats) -> Fits:
        history, records = history_of(records)
        choices = self.options.at(records.sites, len(records))
        units = None if not records.units or is_specific(records.units) else records.units
        floor = FLOOR * factor("cfs", units or "cfs")
        params, status = fit_history(history, choices, floor)
        contradicted = any_of(records.notes, len(records), CONTRADICTION)
        fitted = (status == codes.FITTED) & ~contradicted
        params[contradicted], status[contradicted] = np.nan, codes.FITTED  # their note says why
        gauged = history.count(history.recorded & ~history.historic)
        low = history.count(
            history.recorded & (history.upper < params[history.stations, THRESHOLD])
        )
        notes = {
            _OUTLIERS: low > 0,
            _MOSTLY_LOW: 2 * low > gauged,
            _ON_FLOOR if units else _NO_UNITS: self._on_floor(history, choices, params, floor),
            _NO_SKEW: choices.lacking & fitted,
            _AT_LIMIT: (params[:, moments.STATION_SKEW] == -SKEW_LIMIT) & (params[:, -1] != 1.0),
        }
        lowest = history.least(history.upper, history.exact)
        flows = self.curves(params).inverse_cdf(probabilities)
        return Fits(params, status, flows, lowest, history.largest, history.counts, applying(notes))

    def _on_floor(self, history: History, choices: Choices, params: Floats, floor: float) -> Bools:
        """Where Q100 moves by 1% if the floor does, as much as from one usual unit to another."""
        higher, rare = 35.0 * floor, np.array([0.99])
        near = (params[:, COUNT] > 0) & (self.curves(params).cdf(np.array([higher]))[:, 0] > 1e-6)
        if (rows := np.flatnonzero(near)).size:
            moved = fit_history(
                history.take(rows), Choices._make(c[rows] for c in choices), higher
            )[0]
            new, old = (self.curves(p).inverse_cdf(rare)[:, 0] for p in (moved, params[rows]))
            near[rows] = np.abs(new - old) > 0.01 * old
        return near

    def parameter_columns(self, fits: Fits) -> dict[str, Floats]:
        return {name: fits.params[:, column] for name, column in _COLUMNS.items()}

    def read(self, params: Floats, values: Floats, offsets: Ints, probabilities: Floats) -> Floats:
        return self.curves(params).inverse_cdf(probabilities)

    def curves(self, params: Floats, *samples: Any) -> Curves:
        natural = np.zeros((len(params), codes.PARAMETERS))
        natural[:, :3] = params[:, :3] * (_LN10, _LN10, 1.0)
        return Curves(FAMILIES["lp3"], natural)

    def uncertainty(self, records: Records, fits: Fits, request: Request) -> Uncertainty:
        return uncertainty(history_of(records)[0], fits.params, request)

    def explain(self, status: int) -> Note:
        if status == codes.TOO_SHORT:
            text = f"no fit: b17c needs {self.least} years, {_LEAST_EXACT} of them with exact peaks"
            return Note("too_few_peaks", text, FAULT)
        if status == _ALL_LOW:
            text = f"no fit: fewer than {_LEAST_KEPT} peaks are above the low outliers"
            return Note("too_few_peaks", text, FAULT)
        return super().explain(status)

    def notes(self, status: Ints, lowest: Floats) -> Notes:
        notes = super().notes(status, np.ones_like(lowest))
        zeros = Note("zero_flows", "zero flows taken as low outliers", INFO)
        return notes | applying({zeros: (lowest == 0.0) & (status < codes.FAILED)})


def fit_history(history: History, choices: Choices, floor: float = FLOOR) -> tuple[Floats, Ints]:
    """A row of parameters and a status for each station."""
    tested = np.isnan(choices.threshold)
    thresholds = low_thresholds(history, choices.threshold)
    rows, counts = recoded(history, thresholds, tested, floor)
    kept = rows.exact & (rows.upper > 0.0)
    refusals = {
        codes.NEGATIVE: history.count(history.lower < 0.0) > 0,
        codes.TOO_SHORT: (history.counts < Bulletin17C.least)
        | (history.count(history.exact) < _LEAST_EXACT),
        _ALL_LOW: rows.count(kept) < _LEAST_KEPT,
        codes.CONSTANT: rows.least(rows.upper, kept) == -rows.least(-rows.upper, kept),
    }
    status = np.select(list(refusals.values()), list(refusals), codes.FITTED).astype(np.int64)
    params = np.full((len(history), _WIDTH), np.nan)
    params[:, THRESHOLD:] = np.column_stack([thresholds, counts, tested, choices.regional])
    if (sound := np.flatnonzero(status == codes.FITTED)).size:
        rows = rows.take(sound)
        flows = log_flows(np.column_stack([rows.lower, rows.upper]))
        shared = (
            rows.offsets,
            flows,
            *_sampling(rows, params[sound]),
            choices.by_information[sound],
        )
        found, settled = gather(moments.expected_moment_rows, sound.size, *shared, cost=1e-4)
        params[sound, :THRESHOLD] = found
        status[sound[~settled]] = codes.FAILED
    params[status != codes.FITTED] = np.nan
    return params, status


def uncertainty(history: History, params: Floats, request: Request) -> Uncertainty:
    """What is asked about the flows of stations that were all fitted."""
    rows, _ = recoded(history, params[:, THRESHOLD], params[:, TESTED] == 1.0)
    shared = (rows.offsets, *_sampling(rows, params), np.ascontiguousarray(params))

    def spread(probabilities: Floats, levels: Floats, monotone: bool) -> Any:
        cost = 2e-4 * (1 + probabilities.size)
        asked = (probabilities, levels, monotone)
        return gather(uncertainty_rows, len(rows), *shared, *asked, cost=cost, label="Bounds")

    parts: dict[str, Floats] = {}
    probabilities = non_exceedance(request.periods)
    if request.level or request.se_log:
        levels = 0.5 + np.array([-0.5, 0.5]) * (request.level or 0.9)
        errors, bounds, stable = spread(probabilities, levels, request.level is not None)
        lower, upper = 10.0 ** np.moveaxis(bounds, 2, 0)
        parts |= {"lower": lower, "upper": upper, "se_log": _LN10 * errors}
    if request.expected:
        _, curves, stable = spread(PROBABILITIES, LEVELS, False)
        parts["expected"] = 10.0 ** expected_rows(curves, probabilities)
    return parts, applying({_UNSTABLE: ~stable})


def _sampling(rows: History, params: Floats) -> tuple[Any, ...]:
    """What sampling errors rest on: perception, whether the test censored, and regional skew."""
    perceived = log_flows(np.column_stack([rows.perceived_lower, rows.perceived_upper]))
    perceived[rows.perceived_lower == 0.0, 0] = -np.inf
    perceived[:, 1] += 1e-12  # a range of no width is still a range, and no exact value
    found = (params[:, TESTED] == 1.0) & (params[:, COUNT] > 0)
    return perceived, found, np.ascontiguousarray(params[:, REGIONAL:])
