"""Bootstrap intervals. Each resample is fitted afresh, the choice of its smoothing included."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fastrfa.atsite.base import Method, Request, Uncertainty, check_resamples, whole
from fastrfa.atsite.extrapolation import flow_notes, with_ceiling
from fastrfa.atsite.methods import with_study
from fastrfa.atsite.own import Estimator, method_for
from fastrfa.atsite.samples import for_method, one_sample
from fastrfa.data.notes import Note, sentence
from fastrfa.data.periods import check_periods, non_exceedance
from fastrfa.errors import InputError, check_level, warn
from fastrfa.runtime.scheduler import gather
from fastrfa.runtime.seeds import check_seed, station_keys
from fastrfa_kernels.atsite.samples import resample
from fastrfa_kernels.atsite.summaries import summaries_of
from fastrfa_kernels.distributions.codes import TOO_SHORT
from fastrfa_kernels.jit import Floats, Ints

if TYPE_CHECKING:
    from fastrfa.data.records import Records


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """What ``bootstrap`` returns: percentile intervals, one a return period.

    Attributes:
        return_periods: in years.
        estimate: the flows fitted to the record itself.
        lower: their lower bounds.
        upper: their upper bounds.
        se_log: the standard errors of their natural logs.
        level: the probability of the intervals.
        failures: the count of resamples that could not be fitted.
        note: what to know about the fit.
        replicates: the flows of each resample, a row each; NaN where it failed.
    """

    return_periods: Floats
    estimate: Floats
    lower: Floats
    upper: Floats
    se_log: Floats  # the standard error of the natural log of the estimate
    level: float
    failures: int
    note: str
    replicates: Floats = field(repr=False)


def bootstrap(
    sample: Any,
    return_periods: ArrayLike,
    method: str | Estimator = "gev",
    *,
    estimator: str | None = None,
    resamples: int = 1000,
    level: float = 0.9,
    seed: int | None = 0,
    **options: Any,
) -> Bootstrap:
    """Intervals for one station's flows, from resamples of its peaks (Apipattanavis et al.).

    Percentile intervals are too narrow for rare floods, above all with kernel and locpoly. Where a
    method has a better kind, ``at_site(level=)`` gives it.

    Args:
        sample: one station's rows of a table of peaks, or its values, as in ``fit``.
        return_periods: in years.
        method: a name or your own function, as for ``at_site``.
        estimator: as for ``fit``.
        resamples: how many to draw.
        level: the intervals' probability.
        seed: of the resamples; None draws one.
        **options: the method's own, as for ``fit``.

    Returns:
        The estimates, their bounds and each resample's flows.

    Examples:
        >>> boot = bootstrap([31, 45, 38, 72, 50, 41, 95, 58, 36, 63, 47, 54], [10], "gumbel")
        >>> bool(boot.lower[0] < boot.estimate[0] < boot.upper[0]), boot.failures
        (True, 0)
    """
    periods, level = check_periods(return_periods), check_level(level)
    resamples, seed = check_resamples(resamples), check_seed(seed)
    thresholds = options.pop("thresholds", None)  # taken only to be refused with a reason
    thresholds, options = with_study(sample, method, estimator, thresholds, options)
    chosen, probabilities = method_for(method, estimator, options, periods), non_exceedance(periods)
    sample, with_history = for_method(chosen, sample, thresholds)
    if with_history:
        from fastrfa.data.history import has_history

        if has_history(sample)[0]:
            raise InputError(
                "historical and censored floods cannot be resampled: for their intervals, use "
                "at_site with level="
            )
    peaks, on_rows = one_sample(sample, chosen.takes_sorted)
    read, status = chosen.quantiles(peaks, whole(peaks), with_ceiling(chosen, probabilities))
    if status[0] == TOO_SHORT or not peaks.size:
        raise InputError(f"{chosen.explain(TOO_SHORT)}, and there are {peaks.size}")
    peaks = np.sort(peaks)
    flows = _replicates(chosen, peaks, probabilities, resamples, seed, 0)
    lower, upper, se_log, failures = _summarise(flows, level)
    remarks = list(chosen.notes(status, peaks[:1]))
    if failures:
        remarks.append(failure_note(failures, resamples))
    if remarks:
        warn(sentence(remarks))
    remarks += flow_notes(chosen, periods, np.array([peaks.size]), peaks[-1:], read)
    estimate, note = read[0, : periods.size], sentence(on_rows + remarks)
    return Bootstrap(periods, estimate, lower, upper, se_log, level, failures, note, flows)


def failure_note(failures: int, resamples: int) -> Note:
    text = f"{failures:,} of {resamples:,} resamples failed and are left out of the interval"
    return Note("failed_resamples", text)


def bootstrap_uncertainty(method: Method, records: "Records", request: Request) -> Uncertainty:
    """Percentile intervals and log errors at every station, each from its own random stream."""
    resamples, probabilities = request.resamples, non_exceedance(request.periods)
    # Records of one length go together, since a method may keep what it has built for that length.
    order = np.argsort(-records.counts, kind="stable")
    bounds = np.column_stack([records.offsets[:-1], records.offsets[1:]])
    stations = (records.values, bounds[order], station_keys(records.sites)[order])
    plan = (method, probabilities, resamples, request.level or 0.9, request.seed)
    cost = resamples * method.cost(records.counts.mean())
    spread, failures = gather(
        bootstrap_stations,
        len(records),
        *stations,
        *plan,
        cost=cost,
        label="Bootstrap",
        portable=True,
    )
    spread, failures = spread[order.argsort()], failures[order.argsort()]
    counts = np.unique(failures[failures > 0])
    notes = {failure_note(count, resamples): failures == count for count in counts}
    return dict(zip(("lower", "upper", "se_log"), spread.swapaxes(0, 1), strict=True)), notes


def bootstrap_stations(
    start: int,
    stop: int,
    values: Floats,
    bounds: Ints,
    keys: Ints,
    method: Method,
    probabilities: Floats,
    resamples: int,
    level: float,
    seed: int,
) -> tuple[Floats, Ints]:
    """Each station's lower bounds, upper bounds and log errors, and its count of failures.

    A row of ``bounds`` is where a station's peaks start and stop in ``values``.
    """
    summaries = np.empty((stop - start, 3, probabilities.size))
    failures = np.empty(stop - start, dtype=np.int64)
    for row, station in enumerate(range(start, stop)):
        peaks = np.sort(values[slice(*bounds[station])])
        flows = _replicates(method, peaks, probabilities, resamples, seed, int(keys[station]))
        *summaries[row], failures[row] = _summarise(flows, level)
    return summaries, failures


def _replicates(
    method: Method, peaks: Floats, probabilities: Floats, resamples: int, seed: int, station: int
) -> Floats:
    shared = (method, peaks, probabilities, seed, station)
    cost = method.cost(peaks.size)
    return gather(_fit_resamples, resamples, *shared, cost=cost, label="Resampling")


def _fit_resamples(
    start: int,
    stop: int,
    method: Method,
    peaks: Floats,
    probabilities: Floats,
    seed: int,
    station: int,
) -> Floats:
    flows, step = [], max(1, method.block // peaks.size)
    for first in range(start, stop, step):
        last = min(first + step, stop)
        values, origins = resample(first, last, peaks, seed, station)
        flows.append(method.resampled(peaks, values, origins, probabilities))
    return np.concatenate(flows)


def _summarise(flows: Floats, level: float) -> tuple[Floats, Floats, Floats, int]:
    """The two percentiles, the deviation of the logs if all flows have one, and the failures."""
    ascending = np.array(flows.T, order="C")
    ascending.sort()
    (lower, upper, se_log), fitted = summaries_of(ascending, level)
    return lower, upper, se_log, len(flows) - fitted
