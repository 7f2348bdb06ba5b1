"""A user's own estimator, ``function(peaks, return_periods)``, as an at-site method."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from fastrfa.atsite.base import Method
from fastrfa.atsite.methods import choose_method
from fastrfa.data.notes import FAULT, Note
from fastrfa.data.periods import flow_name, period_of
from fastrfa.errors import InputError, listing
from fastrfa.runtime.scheduler import stop_if_cancelled
from fastrfa_kernels.distributions.codes import FAILED, FELL_BACK, FITTED, TOO_SHORT
from fastrfa_kernels.jit import Floats, Ints

Estimator = Callable[..., Any]

OWN_COST = 5e-3  # seconds a call: unknown, so a slow one is assumed
_REFUSED = 100  # the status of the first distinct refusal, past all of the kernels' codes


class OwnMethod(Method):
    """Its parameters are the function's flows, so it answers for its own return periods alone."""

    takes_sorted = False
    parameters = ()
    failure = "it gave no flow"
    fallback = "the estimator gave no flow for some return periods"

    def __init__(self, function: Estimator, periods: Floats, least: int, name: str) -> None:
        self.function, self.periods, self.least, self.name = function, periods, least, name
        self.refusals: list[str] = []

    def cost(self, size: float) -> float:
        return OWN_COST

    def fit(
        self, values: Floats, offsets: Ints, origins: Ints | None = None
    ) -> tuple[Floats, Ints]:
        flows = np.full((offsets.size - 1, self.periods.size), np.nan)
        status = np.full(len(flows), TOO_SHORT, dtype=np.int64)
        for row in np.flatnonzero(np.diff(offsets) >= self.least):
            span = slice(offsets[row], offsets[row + 1])
            peaks = values[span].copy()
            if origins is not None:  # resamples come sorted, which would read as a trend
                np.random.default_rng(origins[span]).shuffle(peaks)
            found, refusal = ask(self.function, self.periods, None, peaks)
            finite = np.isfinite(found[0])
            flows[row, finite] = found[0, finite]
            status[row] = FITTED if finite.all() else FELL_BACK if finite.any() else FAILED
            if refusal and origins is None:
                self.refusals += [] if refusal in self.refusals else [refusal]
                status[row] = _REFUSED + self.refusals.index(refusal)
        return flows, status

    def read(self, params: Floats, values: Floats, offsets: Ints, probabilities: Floats) -> Floats:
        unasked = probabilities.size - self.periods.size  # the ceiling, which checks a tail
        return np.pad(params, [(0, 0), (0, unasked)], constant_values=np.nan)

    def explain(self, status: int) -> Note:
        if status < _REFUSED:
            return super().explain(status)
        return Note("no_fit", f"no {self.name} fit: {self.refusals[status - _REFUSED]}", FAULT)


def method_for(
    method: str | Estimator,
    estimator: str | None,
    options: dict[str, Any],
    periods: Floats,
    least: int = 1,
) -> Method:
    """A method by name, or a function, which is asked only of samples of ``least`` peaks."""
    if not callable(method) or isinstance(method, type):
        return choose_method(method, estimator, **options)  # type: ignore[arg-type]
    name = getattr(method, "__name__", "").strip("<>") or "own"
    if estimator is not None:
        raise InputError(f"{name} has no estimator to choose: leave estimator out")
    return OwnMethod(partial(method, **options) if options else method, periods, least, name)


def ask(
    function: Estimator, periods: Floats, sites: pd.Index | None, *data: Any
) -> tuple[Floats, str]:
    """A user's answer as (flows, lower, upper), NaN where it gives none; and why it refused.

    Each of the three has a flow for each period, in a row for each of the ``sites`` if any.
    """
    stop_if_cancelled()
    shape = periods.shape if sites is None else (len(sites), periods.size)
    found = np.full((3, *shape), np.nan)
    try:
        answer = function(*data, periods.copy())
    except (ValueError, ArithmeticError) as error:  # how a function says that it has no answer
        return found, brief(error)
    if isinstance(answer, tuple | list):
        answer = [_by_label(part, periods, sites) for part in answer]
    answer = _by_label(answer, periods, sites)
    try:
        flows = None if answer is None else np.array(answer, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        flows = None
    if flows is None or flows.shape not in (shape, found.shape):
        raise InputError(
            f"{getattr(function, '__name__', 'an estimator')} must return flows of the shape "
            f"{shape}, or three such as (flows, lower, upper); it returned {answer!r:.80}"
        )
    found[: flows.size // found[0].size] = flows
    return found, ""


def _by_label(answer: Any, periods: Floats, sites: pd.Index | None) -> Any:
    """A table in the order asked for, along each axis whose labels name the periods or sites."""
    if not isinstance(answer, pd.Series | pd.DataFrame):
        return answer
    # A label may be rounded, unless that would make two periods one.
    figures = 3 if len({f"{period:.3g}" for period in periods}) == periods.size else 15
    wanted = _flow_names(periods.tolist(), figures)
    for axis, labels in enumerate(index.tolist() for index in answer.axes):
        if sites is not None and not set(labels).isdisjoint(sites):
            keys, asked, named = labels, sites.tolist(), True
        else:
            keys, asked = _flow_names(labels, figures), wanted
            named = any(isinstance(label, str) and period_of(label) for label in labels)
        if keys != asked and sorted(map(str, keys)) == sorted(asked):
            answer = answer.take([keys.index(key) for key in asked], axis=axis)
        elif keys != asked and named and len(keys) == len(asked):
            raise InputError(
                f"an estimator was asked for {listing(asked)}, and returned {listing(labels)}"
            )
    down = answer.ndim == 2 and _flow_names(answer.index.tolist(), figures) == wanted
    return answer.T if down else answer


def _flow_names(labels: list[Any], figures: int) -> list[str]:
    """The flows that labels such as 100 or "q100" mean; empty text for any other label."""
    periods = (label if isinstance(label, int | float) else period_of(label) for label in labels)
    return [flow_name(float(f"{period:.{figures}g}")) if period else "" for period in periods]


def brief(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"[:200]
