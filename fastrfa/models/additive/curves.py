"""The fitted terms of an additive model as functions of their descriptors, and their errors."""

from dataclasses import dataclass

import numpy as np

from fastrfa.models.additive.axis import Axis, Window
from fastrfa.models.additive.backfitter import Backfitter
from fastrfa.runtime.scheduler import stop_if_cancelled
from fastrfa.tags import stored
from fastrfa_kernels.jit import Floats

_ALL_STATIONS = 100  # up to this many, each station is a direction of its own
_ROWS = 5  # of a smoother, for each of its degrees of freedom
_FAINT = 0.02  # a direction that holds less than this of a row is left out
_TOLERANCE = 1e-4


@stored("term curve")
@dataclass(frozen=True)
class TermCurve:
    """The local fit of a term's partial residuals, or else a line, less its centring constant."""

    axis: Axis
    window: Window | None
    totals: Floats  # of the weighted partial residuals at each knot
    slope: float
    level: float

    @classmethod
    def of(cls, model: Backfitter, j: int, y: Floats, effects: Floats) -> "TermCurve":
        axis, window = model.axes[j], model.window_of(j)
        if window is None:
            first, last = effects[j, [axis.place.argmin(), axis.place.argmax()]]
            slope = float((last - first) / (np.ptp(axis.knots) or 1.0))
            return cls(axis, None, np.empty(0), slope, float(slope * axis.knots[0] - first))
        totals = axis.totals(model.terms.weights * (y - effects.sum(axis=0) + effects[j]))
        # The curve passes through the effects, so any station gives the constant.
        middle = int(np.argmax(axis.place == len(axis.knots) // 2))
        row = axis.rows(window, axis.knots[axis.place[[middle]]])[0]
        return cls(
            axis, window, totals, 0.0, float(row @ (totals / axis.mass) - effects[j, middle])
        )

    def at(self, x: Floats) -> Floats:
        if self.window is None:
            return self.slope * x - self.level
        return self.axis.fits(self.window, self.totals, x) - self.level


def curve_variance(model: Backfitter, j: int, points: Floats) -> Floats:
    """The variance of a term's curve at some points, if each y has variance 1 / weight.

    The curve is linear in y, so this is the sum of its squares over orthonormal directions of y.
    """
    weights, variance = model.terms.weights, np.zeros(len(points))
    for direction in _directions(model, j, points):
        stop_if_cancelled()
        y = direction / np.sqrt(weights)
        y -= np.average(y, weights=weights)
        effects, _ = model.fit(y, tolerance=_TOLERANCE * float(np.linalg.norm(y)) + 1e-12)
        variance += TermCurve.of(model, j, y, effects).at(points) ** 2
    return variance


def _directions(model: Backfitter, shown: int, points: Floats) -> Floats:
    """A fit sees y only through its smoothers' rows, and a sample of those spans nearly all."""
    weights = model.terms.weights
    if len(weights) <= _ALL_STATIONS:
        return np.eye(len(weights))
    parts = [np.ones((1, len(weights))), model.terms.x[np.ptp(model.terms.x, axis=1) > 0]]
    for j, axis in enumerate(model.axes):
        if window := model.window_of(j):
            shares = np.linspace(0, 1, min(int(_ROWS * (model.freedoms[j] + 1)), len(weights)))
            evenly = points if j == shown else axis.knots[0] + shares * np.ptp(axis.knots)
            sample = np.unique([*np.quantile(axis.ordered, shares, method="nearest"), *evenly])
            parts.append((axis.rows(window, sample) / axis.mass)[:, axis.place])
    rows = np.vstack(parts) * np.sqrt(weights)
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    squares, mixtures = np.linalg.eigh(rows @ rows.T)
    clear = squares > _FAINT**2
    return (mixtures[:, clear] / np.sqrt(squares[clear])).T @ rows
