"""What every at-site method offers: fits and quantiles of many sorted samples in one call."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from itertools import compress
from math import isfinite
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastrfa.data.notes import DOUBT, FAULT, INFO, Note, Notes, applying, taken
from fastrfa.data.periods import distinct_periods
from fastrfa.distributions.curves import Curves
from fastrfa.errors import InputError, argument, check_count, check_level
from fastrfa.limits import MAX_RESAMPLES
from fastrfa.runtime.scheduler import gather
from fastrfa.runtime.seeds import check_seed
from fastrfa_kernels.atsite.samples import sorted_samples
from fastrfa_kernels.distributions.codes import (
    CONSTANT,
    FAILED,
    FELL_BACK,
    FITTED,
    NEGATIVE,
    TOO_SHORT,
)
from fastrfa_kernels.jit import Bools, Floats, Ints

if TYPE_CHECKING:
    from fastrfa.data.records import Records


class Fits(NamedTuple):
    """A method's fits to whole records. Each array has a row a station."""

    params: Floats
    status: Ints
    flows: Floats  # at the probabilities that were asked for
    lowest: Floats  # peak
    largest: Floats
    years: Ints  # that a fit rests on, to hold against min_years and the return periods
    notes: Notes

    def take(self, rows: Bools) -> "Fits":
        """Some stations."""
        parts: list[Any] = [*(part[rows] for part in self[:-1]), taken(self.notes, rows)]
        return Fits(*parts)


class Request(NamedTuple):
    """What is asked about the uncertainty of flows. See ``at_site``."""

    periods: Floats
    interval: str  # one of the method's ``intervals``
    level: float | None = None  # None if no bounds are wanted
    se_log: bool = False
    expected: bool = False
    resamples: int = 1000
    seed: int = 0

    @classmethod
    def checked(cls, return_periods: ArrayLike, interval: str, **asked: Any) -> "Request":
        """From a user's arguments."""
        given = cls(distinct_periods(return_periods), interval, **asked)
        return given._replace(
            level=None if given.level is None else check_level(given.level),
            resamples=check_resamples(given.resamples),
            seed=check_seed(given.seed),
        )

    @property
    def parts(self) -> list[str]:
        """Those of an ``Uncertainty`` that are wanted."""
        wanted = self.level, self.level, self.se_log, self.expected
        return list(compress(("lower", "upper", "se_log", "expected"), wanted))


# "lower", "upper", "se_log" and "expected", each by station and period; and notes.
Uncertainty = tuple[dict[str, Floats], Notes]


class Method(ABC):
    """A method with its options settled. It can be pickled, and used from several threads.

    Samples lie end to end in ``values``, each finite and ascending: sample i is
    ``values[offsets[i]:offsets[i + 1]]``. A status is one of the kernels' ``codes``, and
    those from FAILED on come with NaN. For bootstrap resamples, ``origins`` tells which observation
    each value is a copy of.
    """

    name: str
    estimator: str | None = None
    parameters: tuple[str, ...]
    least: int  # peaks
    reach = 5.0  # record lengths, past which a return period gets a note
    fallback = ""  # the note for the status FELL_BACK
    failure = "no solution"
    logarithmic = False
    positions = "adamowski"  # the formula of its plotting positions
    takes_sorted = True  # or else a record in the order of its years
    block = 1 << 22  # values to fit in one call: few enough to stay in cache, if a call is cheap
    intervals: tuple[str, ...] = ("bootstrap",)  # the kinds that it has, the best first
    analytic_errors = False  # whether its standard errors come from a formula, with no simulation
    may_fall = False  # whether a fitted curve can fall, which shows only when it is read
    takes_history = False  # whether ``fit_records`` uses other floods, and thresholds
    censors = False  # whether it takes low outliers as "less than", so that any record is a history

    @property
    def title(self) -> str:
        """Its name with its estimator's: "gev by ml"."""
        return f"{self.name} by {self.estimator}" if self.estimator else self.name

    @abstractmethod
    def cost(self, size: float) -> float:
        """A guess at the seconds that one sample takes, for the scheduler."""

    @abstractmethod
    def fit(
        self, values: Floats, offsets: Ints, origins: Ints | None = None
    ) -> tuple[Floats, Ints]:
        """A row of parameters and a status for each sample."""

    @abstractmethod
    def read(self, params: Floats, values: Floats, offsets: Ints, probabilities: Floats) -> Floats:
        """The quantiles of fitted samples, at probabilities of non-exceedance."""

    def cdf_pdf(self, params: Floats, sample: Floats, flows: Floats) -> tuple[Floats, Floats]:
        """The CDF and the density of one fitted sample, for a method that belongs to no family."""
        raise InputError(f"{self.name} gives flows alone, and no CDF or density")

    def curves(self, params: Floats, values: Floats, offsets: Ints) -> Curves:
        """The curves of fitted samples."""
        return Curves(_Nonparametric(self, values, offsets), params)

    def curve_options(self) -> dict[str, object]:
        """The options that a curve depends on, beside its parameters and its sample."""
        return {}

    def fit_and_read(
        self, values: Floats, offsets: Ints, probabilities: Floats, origins: Ints | None = None
    ) -> tuple[Floats, Floats, Ints]:
        """Parameters, quantiles and status: the one path of networks, bootstraps and studies."""
        params, status = self.fit(values, offsets, origins)
        return params, self.read(params, values, offsets, probabilities), status

    def quantiles(
        self, values: Floats, offsets: Ints, probabilities: Floats, origins: Ints | None = None
    ) -> tuple[Floats, Ints]:
        """The quantiles and status alone."""
        return self.fit_and_read(values, offsets, probabilities, origins)[1:]

    def resampled(
        self, peaks: Floats, values: Floats, origins: Ints, probabilities: Floats
    ) -> Floats:
        """The quantiles of resamples of one record's sorted ``peaks``."""
        offsets = even_offsets(values.size // peaks.size, peaks.size)
        return self.quantiles(values, offsets, probabilities, origins)[0]

    def fit_records(self, records: "Records", probabilities: Floats) -> Fits:
        """Fit every station. Unless a method says otherwise, to the systematic peaks alone."""
        values, offsets = records.values, records.offsets
        params, status, flows, lowest, largest = fit_samples(self, values, offsets, probabilities)
        doubts = self.doubts(params, values, offsets, largest)
        return Fits(params, status, flows, lowest, largest, records.counts, doubts)

    def doubts(self, params: Floats, values: Floats, offsets: Ints, largest: Floats) -> Notes:
        """What only this method has to say of its fits to samples in any order."""
        return {}

    def check_history(self) -> None:
        """Refuse thresholds that would be ignored."""
        if not self.takes_history:
            raise InputError(
                f"{self.title} takes no thresholds: choose b17c, or gev or gumbel with "
                f"{argument('estimator', 'ml')}"
            )

    def parameter_columns(self, fits: Fits) -> dict[str, Floats]:
        """Each parameter by name, with a value a station."""
        return dict(zip(self.parameters, fits.params.T, strict=False))

    def uncertainty(self, records: "Records", fits: Fits, request: Request) -> Uncertainty:
        """Of stations that were all fitted, by any of ``intervals`` but the bootstrap."""
        raise NotImplementedError

    def explain(self, status: int) -> Note:
        """Any status but FITTED, as a note."""
        peaks = "peaks above zero" if self.logarithmic else "peaks"
        code, text = {
            FELL_BACK: ("fell_back", self.fallback),
            FAILED: ("no_fit", f"no {self.name} fit: {self.failure}"),
            CONSTANT: ("equal_peaks", f"no fit: all {peaks} are equal"),
            TOO_SHORT: ("too_few_peaks", f"no fit: {self.name} needs {self.least} {peaks} or more"),
            NEGATIVE: ("no_log", f"no fit: {self.name} takes logarithms, and a peak is below zero"),
        }[status]
        return Note(code, text, FAULT if status >= FAILED else DOUBT)

    def notes(self, status: Ints, lowest: Floats) -> Notes:
        """What to say of fits, given their status and each sample's lowest peak."""
        met, fitted = np.flatnonzero(np.bincount(status)).tolist(), status < FAILED
        notes = {self.explain(code): status == code for code in met if code != FITTED}
        zeros = "taken by conditional probability" if self.logarithmic else "fitted as they are"
        notes[Note("zero_flows", f"zero flows {zeros}", INFO)] = (lowest == 0.0) & fitted
        notes[Note("negative_peaks", "peaks below zero fitted as they are")] = (lowest < 0) & fitted
        return applying(notes)


class _Nonparametric(NamedTuple):
    """The distribution of curves that are read from their samples."""

    method: Method
    values: Floats
    offsets: Ints

    def quantiles(self, params: Floats, probabilities: Floats) -> Floats:
        return self.method.read(params, self.values, self.offsets, probabilities)

    def cdf_pdf(self, params: Floats, flows: Floats) -> tuple[Floats, Floats]:
        samples = np.split(self.values, self.offsets[1:-1])
        below, density = zip(*map(self.method.cdf_pdf, params, samples, flows), strict=True)
        return np.array(below), np.array(density)


def fit_samples(
    method: Method, values: Floats, offsets: Ints, probabilities: Floats
) -> tuple[Floats, Ints, Floats, Floats, Floats]:
    """Parameters, status, quantiles, and lowest and largest peak of finite samples in any order."""
    count = offsets.size - 1
    cost = method.cost(values.size / max(count, 1))
    shared = (method, values, offsets, probabilities)
    return gather(_fit_range, count, *shared, cost=cost, label="Fitting")


def _fit_range(
    start: int, stop: int, method: Method, values: Floats, offsets: Ints, probabilities: Floats
) -> tuple[Floats, Ints, Floats, Floats, Floats]:
    values, offsets = part(start, stop, values, offsets)
    ascending = sorted_samples(values, offsets)
    samples = ascending if method.takes_sorted else values
    params, flows, status = method.fit_and_read(samples, offsets, probabilities)
    return params, status, flows, *extremes(ascending, offsets)


def check_options(method: str, options: Mapping[str, object], known: tuple[str, ...]) -> None:
    """Refuse a keyword that the method does not have."""
    for name in options:
        if name not in known:
            raise InputError(f"{method} has no option {name!r}: it takes {', '.join(known)}")


def check_number(name: str, value: object, *, positive: bool = False) -> float:
    """Return a parameter that is a finite number."""
    number = isinstance(value, Real) and not isinstance(value, bool) and isfinite(value)
    if not number or (positive and value <= 0):  # type: ignore[operator]
        raise InputError(
            f"{name} must be a {'positive' if positive else 'finite'} number, not {value!r}"
        )
    return float(value)  # type: ignore[arg-type]


def check_resamples(resamples: int) -> int:
    return check_count("resamples", resamples, 2, MAX_RESAMPLES)


def whole(sample: Floats) -> Ints:
    """The offsets of a single sample."""
    return np.array([0, sample.size], dtype=np.int64)


def even_offsets(count: int, size: int) -> Ints:
    """The offsets of samples of one size."""
    return np.arange(count + 1, dtype=np.int64) * size


def extremes(ascending: Floats, offsets: Ints) -> tuple[Floats, Floats]:
    """The lowest and the largest value of each sorted sample: NaN if it is empty."""
    (lowest, largest), filled = np.full((2, offsets.size - 1), np.nan), offsets[1:] > offsets[:-1]
    lowest[filled] = ascending[offsets[:-1][filled]]
    largest[filled] = ascending[offsets[1:][filled] - 1]
    return lowest, largest


def part(start: int, stop: int, values: Floats, offsets: Ints) -> tuple[Floats, Ints]:
    """The values and offsets of a range of samples."""
    return values[offsets[start] : offsets[stop]], offsets[start : stop + 1] - offsets[start]
