"""The populations that samples are drawn from: a distribution, a mixture, or a record."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastrfa.atsite.base import check_number, even_offsets
from fastrfa.atsite.curve import FrequencyCurve, OneCurve
from fastrfa.atsite.fitting import distribution
from fastrfa.atsite.parametric import Parametric
from fastrfa.atsite.samples import one_sample
from fastrfa.data.arrays import as_numbers
from fastrfa.errors import InputError, check_count
from fastrfa.limits import MAX_CELLS, check_limit
from fastrfa.runtime.scheduler import gather
from fastrfa.runtime.seeds import check_seed
from fastrfa_kernels.atsite.samples import sorted_samples
from fastrfa_kernels.jit import Floats, Ints
from fastrfa_kernels.octaves import NODES
from fastrfa_kernels.simulation import drawing
from fastrfa_kernels.streams import stream

LONGEST_SAMPLE = 1_000_000
_DRAWS, _COMPONENTS, _ORDER = range(3)  # what a stream is for
_BELOW_ONE = 1.0 - 2.0**-53
# Every checkpoint has a place for these options. Any other option of a method follows them.
_DIGEST_SLOTS: dict[str, object] = dict.fromkeys(["shape", "variable", "positions"])
_DIGEST_PROBABILITIES = 1.0 / (1.0 + np.exp(np.linspace(-12.0, 12.0, 48)))


class Parent(OneCurve):
    """A population of annual peaks whose true flows are known."""

    _cost: float  # a guess at the seconds that one drawn peak takes
    _table = np.empty(0)  # of a smooth quantile function, for random draws

    def _flows(self, y: Floats) -> Floats:
        """The flows whose probabilities of non-exceedance are exp(-y)."""
        return self._inverse_cdf(np.minimum(np.exp(-y), _BELOW_ONE))

    def _drawn(self, y: Floats) -> Floats:
        """``_flows`` for random draws, where five digits are plenty. It may overwrite ``y``."""
        if not self._table.size:
            return self._flows(y)
        drawing.tabulated_flows(self._table, y)
        return y

    def _samples(self, start: int, stop: int, size: int, seed: int) -> tuple[Floats, Ints | None]:
        """A range of replicates end to end, each ascending, and a resampled record's origins."""
        drawn = _ordered(start, stop, size, seed, self._table)
        return drawn if self._table.size else self._flows(drawn), None

    def _note(self, period: float) -> str:
        return ""


class Curve(Parent):
    """A frequency curve, with known parameters or fitted."""

    _tag = "Curve"

    def __init__(self, curve: FrequencyCurve) -> None:
        self._curve, self._cost = curve, curve._fitter.cost(curve.peaks.size)
        if isinstance(curve._fitter, Parametric):
            self._cost = 5e-7
            if not curve.params.get("zero_share"):  # a table would blur the step at zero
                self._table, self._cost = self._flows(NODES), 3e-9

    def _recipe(self) -> list[Any]:
        curve, method = self._curve, self._curve._fitter
        # Ten digits, since another processor may round a fit's last one differently.
        params = [f"{value:.10g}" for value in curve._row[: len(method.parameters)]]
        options = _DIGEST_SLOTS | method.curve_options()
        return [method.name, params, list(options.values()), curve.peaks]

    def _inverse_cdf(self, probabilities: Floats) -> Floats:
        return self._curve._inverse_cdf(probabilities)

    def _cdf(self, flows: Floats) -> Floats:
        return self._curve._cdf(flows)


class SciPyCurve(Parent):
    """One of SciPy's distributions: a frozen one, or one such as ``Normal`` that has ``icdf``."""

    _tag = "SciPyCurve"
    _cost = 2e-7

    def __init__(self, curve: Any) -> None:
        self._curve = curve
        try:
            valid = np.ndim(median := self._inverse_cdf(0.5)) == 0 and np.isfinite(median)
        except TypeError:  # its shape was not given
            valid = False
        if not valid:
            raise InputError(
                "a SciPy distribution needs one valid value of each parameter, "
                "as in genextreme(-0.1, loc=100, scale=30)"
            )

    def _recipe(self) -> list[Any]:
        """Its flows, since its attributes hold a random state and change with SciPy's release."""
        return [f"{flow:.9g}" for flow in self._inverse_cdf(_DIGEST_PROBABILITIES)]

    def _inverse_cdf(self, probabilities: Any) -> Floats:
        inverse = getattr(self._curve, "ppf", None) or self._curve.icdf
        return np.array(inverse(probabilities), dtype=float)

    def _cdf(self, flows: Floats) -> Floats:
        return np.array(self._curve.cdf(flows), dtype=float)


class Record(Parent):
    """A station's peaks, resampled with replacement."""

    _tag = "Record"
    _cost = 1e-8

    def __init__(self, peaks: ArrayLike) -> None:
        self._peaks = one_sample(peaks)[0]
        if self._peaks.size < 2:
            raise InputError(f"a record to resample needs 2 peaks or more, not {self._peaks.size}")

    def _recipe(self) -> list[Any]:
        return [("_peaks", self._peaks)]

    def _ranks(self, probabilities: Floats) -> Ints:
        """The lowest peak that has its share of the record at or below it, rounding aside."""
        ranks = np.ceil(probabilities * self._peaks.size * (1.0 - 1e-12)).astype(np.int64)
        return np.maximum(ranks, 1) - 1

    def _inverse_cdf(self, probabilities: Floats) -> Floats:
        return self._peaks[self._ranks(probabilities)]

    def _cdf(self, flows: Floats) -> Floats:
        below = self._peaks.searchsorted(flows, "right") / self._peaks.size
        return np.where(np.isnan(flows), np.nan, below)

    def _samples(self, start: int, stop: int, size: int, seed: int) -> tuple[Floats, Ints | None]:
        origins = self._ranks(np.exp(-_ordered(start, stop, size, seed, self._table)))
        return self._peaks[origins], origins

    def _note(self, period: float) -> str:
        beyond = period > self._peaks.size
        return "the true flow is only the resampled record's largest peak" if beyond else ""


class Mixture(Parent):
    """Floods of several kinds: each year's peak comes from one component, by its weight.

    Apipattanavis et al. mix two normals; a normal is "pe3" with no skew.

    Args:
        components: a list of curves from ``distribution``, ``fit`` or SciPy, records, or mixtures.
        weights: each component's share of the years. They sum to 1, and are equal by default.

    Examples:
        >>> snow, rain = (distribution("pe3", mean=m, sd=10, skew=0) for m in (100, 200))
        >>> round(Mixture([snow, rain], [0.8, 0.2]).quantile(10), 6)
        200.0
    """

    def __init__(self, components: Sequence[Any], weights: ArrayLike | None = None) -> None:
        if not isinstance(components, list | tuple) or not components:
            raise InputError(f"a mixture needs a list of components, not {components!r}")
        self._parts = [as_parent(component) for component in components]
        count = len(self._parts)
        shares = np.full(count, 1 / count) if weights is None else as_numbers(weights, "weights")
        if shares.shape != (count,) or not ((shares > 0).all() and abs(shares.sum() - 1) < 1e-3):
            raise InputError(
                f"a mixture needs a positive weight for each of its {count} components, "
                f"summing to 1, not {weights!r}"
            )
        self._weights = shares / shares.sum()
        self._cost = 1e-7 + max(part._cost for part in self._parts)

    def _recipe(self) -> list[Any]:
        return [self._parts, self._weights]

    def _cdf(self, flows: Floats) -> Floats:
        pairs = zip(self._weights, self._parts, strict=True)
        return sum((weight * part._cdf(flows) for weight, part in pairs), np.zeros(flows.size))

    def _inverse_cdf(self, probabilities: Floats) -> Floats:
        """By bisection between the components' own flows."""
        own = np.array([part._inverse_cdf(probabilities) for part in self._parts])
        low, high, wanted = own.min(axis=0), own.max(axis=0), probabilities - 4e-16
        high = np.where(self._cdf(low) >= wanted, low, high)  # a step, as at zero flow
        for _ in range(60):
            middle = 0.5 * (low + high)
            reached = self._cdf(middle) >= wanted
            low, high = np.where(reached, low, middle), np.where(reached, middle, high)
        return high

    def _samples(self, start: int, stop: int, size: int, seed: int) -> tuple[Floats, Ints | None]:
        span = start * size, (stop - start) * size
        values = -np.log(drawing.uniforms(_key(seed, size, _DRAWS), *span))
        parts, weights = zip(*self._leaves(), strict=True)
        picks = drawing.uniforms(_key(seed, size, _COMPONENTS), *span)
        chosen = np.cumsum(weights)[:-1].searchsorted(picks)
        for number, part in enumerate(parts):
            if (rows := np.flatnonzero(chosen == number)).size:
                values[rows] = part._drawn(values[rows])
        return sorted_samples(values, even_offsets(stop - start, size)), None

    def _leaves(self) -> list[tuple[Parent, float]]:
        """The components that are no mixtures, each with its share of the whole."""
        return [
            (leaf, weight * share)
            for weight, part in zip(self._weights, self._parts, strict=True)
            for leaf, share in (part._leaves() if isinstance(part, Mixture) else [(part, 1.0)])
        ]


def as_parent(given: Any) -> Parent:
    """A parent from a curve, a list of peaks, or a table of a study file."""
    if isinstance(given, Parent):
        return given
    if isinstance(given, FrequencyCurve):
        return Curve(given)
    if hasattr(given, "cdf") and (hasattr(given, "ppf") or hasattr(given, "icdf")):
        return SciPyCurve(given)
    if isinstance(given, Mapping):
        rest = dict(given)
        if "distribution" in rest and "method" not in rest:
            return Curve(distribution(rest.pop("distribution"), **rest))
        if list(rest) == ["record"]:
            return Record(rest["record"])
        if list(rest) == ["mixture"] and isinstance(rest["mixture"], list):
            parts = [dict(part) if isinstance(part, Mapping) else {} for part in rest["mixture"]]
            return Mixture(parts, [check_number("weight", p.pop("weight", None)) for p in parts])
    elif np.ndim(np.array(given, dtype=object)) == 1:
        return Record(given)
    raise InputError(
        "a parent is a curve from rfa.distribution, rfa.fit or SciPy, a Mixture, a list of "
        "peaks, or a table with one of the keys distribution, mixture, record and region; "
        f"not {given!r:.80}"
    )


def draw(parent: Any, size: int, replicates: int = 1, *, seed: int | None = 0) -> Floats:
    """Samples of annual peaks, one a row: the very ones that ``simulate`` fits with this seed.

    They come by inverse transform, as in Gingras (1992), equation 3.27.

    Args:
        parent: a curve from ``distribution``, ``fit`` or SciPy, a ``Mixture``, or peaks to
            resample.
        size: the years in a sample.
        replicates: the count of samples.
        seed: of the random numbers; None draws one.

    Examples:
        >>> draw(distribution("gumbel", location=1000, scale=400), 24, 100).shape
        (100, 24)
    """
    parent, size = as_parent(parent), check_count("size", size, most=LONGEST_SAMPLE)
    replicates = check_count("replicates", replicates)
    check_limit("draw", size * replicates, MAX_CELLS, "peaks")
    cost = size * (parent._cost + 5e-9)
    return gather(_draw, replicates, parent, size, check_seed(seed), cost=cost, label="Drawing")


def shuffled(values: Floats, start: int, size: int, seed: int) -> Floats:
    """The ascending samples from replicate ``start`` on, as rows in the order of their years."""
    years = values.copy()
    drawing.shuffle_samples(_key(seed, size, _ORDER), start * size, years, size)
    return years.reshape(-1, size)


def _draw(start: int, stop: int, parent: Parent, size: int, seed: int) -> Floats:
    return shuffled(parent._samples(start, stop, size, seed)[0], start, size, seed)


def _ordered(start: int, stop: int, size: int, seed: int, table: Floats) -> Floats:
    return drawing.ordered_samples(start, stop, _key(seed, size, _DRAWS), size, table)


def _key(seed: int, size: int, purpose: int) -> int:
    """Parents share their random numbers. The bootstrap has the streams of positive stations."""
    return stream(seed, -size, purpose)
