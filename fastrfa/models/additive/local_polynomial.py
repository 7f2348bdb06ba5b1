"""Local polynomial regression on one variable."""

from dataclasses import KW_ONLY, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from fastrfa.data.frames import as_pandas
from fastrfa.data.tables import is_labelled
from fastrfa.errors import InputError, check_choice, counted, listing, warn
from fastrfa.models.additive.axis import Axis, Window, gcv, neighbours
from fastrfa.models.additive.significance import FTest
from fastrfa.models.estimator import Estimator, arguments
from fastrfa.models.linear.least_squares import LinearFit
from fastrfa.runtime.blas import single_blas_thread
from fastrfa_kernels.jit import Floats

_SPANS = np.arange(2, 21) / 20
_BANDWIDTHS = np.geomspace(0.02, 1.0, 25)  # of the range of x
_ALONE = 1e-6  # a point whose leverage is this near to one sets its own fit
_BLOCK = 2**21  # numbers in the rows that are held at a time


@arguments
class LocalPolynomial(Estimator):
    """A smooth curve of y on x: at each point, a polynomial fitted to the data around it.

    See Latraverse, Rasmussen and Bobée (2002), section 2.

    Args:
        span: the share of the data in a window, or a list to choose from. With no bandwidth either,
            spans from 0.1 to 1 are tried.
        bandwidth: in its place, a window's fixed half-width in the units of x; a list to choose
            from; or "auto" to try a range.
        degree: of the polynomial, 0 to 3, or a list to choose from.
        kernel: weights the data in a window: "rectangular", "triangular", "epanechnikov",
            "biweight", "tricube", "triweight" or "normal".
        criterion: what makes the choice: "gcv", or "cv" for the leave-one-out error.

    Examples:
        >>> x = np.linspace(0, 3, 31)
        >>> smoother = LocalPolynomial(span=0.4, degree=2).fit(x, x**2)
        >>> smoother.predict([0.55, 2.0]).round(4), round(smoother.trace_, 2)
        (array([0.3025, 4.    ]), 8.79)
    """

    span: Any = None
    _: KW_ONLY
    bandwidth: Any = None
    degree: Any = 1
    kernel: str = "tricube"
    criterion: str = "gcv"

    @single_blas_thread()
    def fit(self, x: Any, y: Any, sample_weight: Any = None) -> Self:
        """Choose the window and fit.

        Args:
            x: the one variable that the curve follows, such as log area.
            y: the value at each x.
            sample_weight: prior weights, such as record lengths. They multiply the kernel's.
        """
        self._forget()
        check_choice("criterion", self.criterion, ("gcv", "cv"))
        x, y, weights = _observations(x, y, sample_weight)
        axis, mean = Axis.of(x, weights), float(np.average(y, weights=weights))
        totals = axis.totals(weights * (y - mean))
        count, scores, best = int(np.count_nonzero(weights)), [], None
        for size, window in self._candidates(axis):
            fits, leverage = axis.own_fits(window, totals)
            residuals, leverage = y - mean - fits, leverage * weights
            trace, room = float(leverage.sum()), 1.0 - leverage
            alone = room.min() < _ALONE
            cv = np.inf if alone else float(np.average((residuals / room) ** 2, weights=weights))
            score = {"trace": trace, "gcv": gcv(residuals, weights, trace, count), "cv": cv}
            scores.append(
                {"span" if window.k else "bandwidth": size, "degree": window.degree, **score}
            )
            # Among equal scores, infinite ones included, the smoothest wins.
            rank = score[self.criterion], trace
            if best is None or rank < best[0]:
                best = rank, scores[-1], window, residuals, leverage
        assert best is not None
        _, chosen, self._window, residuals, self.leverage_ = best
        self._x, self._y, self._weights, self._axis = x, y, weights, axis
        self._mean, self._totals, self._scores = mean, totals, scores
        self.span_, self.bandwidth_ = chosen.get("span"), chosen.get("bandwidth")
        self.degree_, self.fitted_ = self._window.degree, y - residuals
        self.trace_, self.gcv_, self.cv_ = chosen["trace"], chosen["gcv"], chosen["cv"]
        return self

    @property
    def scores_(self) -> pd.DataFrame:
        """Each window and degree that was tried, with its trace, gcv and cv."""
        return pd.DataFrame(self._scores)

    def predict(self, x: Any) -> Floats:
        """The curve at ``x``; NaN where x is not finite.

        Args:
            x: the points at which to read the curve.
        """
        points, known = self._points(x)
        curve = np.full(len(points), np.nan)
        curve[known] = self._mean + self._axis.fits(self._window, self._totals, points[known])
        return curve

    def standard_error(self, x: Any) -> Floats:
        """The standard error of the curve at ``x``, if y has a variance of sigma^2 / weight.

        Args:
            x: the points at which to read the curve.
        """
        points, known = self._points(x)
        axis, errors = self._axis, np.full(len(points), np.nan)
        per_mass = np.divide(1.0, axis.mass, out=np.zeros(len(axis.mass)), where=axis.mass > 0)
        rows, size = np.flatnonzero(known), max(_BLOCK // len(axis.knots), 1)
        for block in np.split(rows, range(size, len(rows), size)):
            errors[block] = (axis.rows(self._window, points[block]) ** 2 * per_mass).sum(axis=1)
        freedom = np.count_nonzero(self._weights) - self.trace_
        return np.sqrt(
            errors * (self._squares(self.fitted_) / freedom if freedom > _ALONE else np.inf)
        )

    def smoother_matrix(self, x: Any = None) -> Floats:
        """The matrix that turns the fitted y into the curve, with a row for each of ``x``.

        Args:
            x: the points at which to read the curve. By default, those of the fit.
        """
        axis = self._fitted()
        points, known = self._points(self._x if x is None else x)
        weights, mass = self._weights, axis.mass[axis.place]
        share = np.divide(weights, mass, out=np.zeros(len(mass)), where=mass > 0)
        matrix = axis.rows(self._window, np.where(known, points, 0.0)).take(axis.place, axis=1)
        matrix *= share
        matrix[~known] = np.nan
        return matrix

    def jackknife(self) -> Floats:
        """Each y as estimated by a refit without it, at the same span or bandwidth."""
        axis, x, y, weights = self._fitted(), self._x, self._y, self._weights
        k = neighbours(self.span_, len(x) - 1) if self.span_ else 0
        # The k nearest of the others are the k + 1 nearest of all, and then the formula is exact.
        fits, leverage = axis.own_fits(replace(self._window, k=k and k + 1), self._totals)
        room = 1.0 - leverage * weights
        estimates = y - (y - self._mean - fits) / np.maximum(room, _ALONE)
        for i in np.flatnonzero(room < np.sqrt(_ALONE)):
            others = np.arange(len(x)) != i
            rest = Axis.of(x[others], weights[others])
            totals = rest.totals((weights * y)[others])
            estimates[i] = rest.fits(replace(self._window, k=k), totals, x[[i]])[0]
        return estimates

    def linearity_test(self) -> FTest:
        """The F test of a straight line against this curve. A small p-value rejects the line."""
        self._fitted()
        if self.trace_ < 2.0 + 1e-8:
            raise InputError(
                f"the curve has {self.trace_:.2f} degrees of freedom, no more than a straight "
                "line: narrow the window or raise the degree"
            )
        x, count = self._x[:, None], int(np.count_nonzero(self._weights))
        line = LinearFit.of(x, self._y, self._weights).predict(x)
        # What is left of an exactly straight y is rounding error, and no evidence of anything.
        noise = 1e-18 * float(self._weights @ self._y**2)
        squares = [max(self._squares(fits), noise) for fits in (line, self.fitted_)]
        return FTest.of(count, (2.0, squares[0]), (self.trace_, squares[1]))

    def _candidates(self, axis: Axis) -> list[tuple[float, Window]]:
        if self.span is not None and self.bandwidth is not None:
            raise InputError("give a span or a bandwidth, not both")
        count, found = len(axis.place), []
        for degree in _listed("degree", self.degree):
            window = Window.of(degree, self.kernel)
            if isinstance(self.bandwidth, str):
                check_choice("bandwidth", self.bandwidth, ["auto"])
                sizes = list(_BANDWIDTHS * (np.ptp(axis.knots) or 1.0))
            elif self.bandwidth is not None:
                sizes = _sizes("bandwidth", self.bandwidth, np.finfo(float).max, "positive")
            elif self.span is not None:
                sizes = _sizes("span", self.span, 1.0, "above 0 and at most 1")
            else:
                fewest = min(window.fewest, count)
                sizes = [span for span in _SPANS if neighbours(span, count) >= fewest]
            for size in map(float, sizes):
                fixed = self.bandwidth is not None
                extent: Any = {"bandwidth": size} if fixed else {"k": neighbours(size, count)}
                found.append((size, replace(window, **extent)))
        return found

    def _fitted(self) -> Axis:
        if not hasattr(self, "_axis"):
            raise InputError("this LocalPolynomial is not fitted: call fit(x, y) first")
        return self._axis

    def _points(self, x: Any) -> tuple[Floats, np.ndarray]:
        """New x, and which are finite."""
        knots, points = self._fitted().knots, _column("x", x)
        known = np.isfinite(points)
        if beyond := np.count_nonzero(known & ((points < knots[0]) | (points > knots[-1]))):
            warn(
                f"The curve is extrapolated at {counted(int(beyond), 'point')} outside the "
                f"fitted range, {knots[0]:g} to {knots[-1]:g}"
            )
        return points, known

    def _squares(self, fits: Floats) -> float:
        return float(self._weights @ (self._y - fits) ** 2)


def _observations(x: Any, y: Any, weights: Any) -> tuple[Floats, Floats, Floats]:
    """Checked columns of one length. Labelled ones are matched to x by label."""
    x, y, weights = (as_pandas(v) if is_labelled(v) else v for v in (x, y, weights))
    given = {"x": x, "y": y, **({} if weights is None else {"sample_weight": weights})}
    columns = []
    for name, values in given.items():
        labelled = all(isinstance(v, pd.Series | pd.DataFrame) for v in (x, values))
        if labelled and not values.index.equals(x.index):
            if values.index.has_duplicates or len(values.index.symmetric_difference(x.index)):
                raise InputError(
                    f"x and {name} have different labels: give both for the same sites"
                )
            values = values.loc[x.index]
        columns.append(column := _column(name, values))
        if len(column) != len(columns[0]):
            raise InputError(
                f"x has {len(columns[0])} values and {name} has {len(column)}: give one for each"
            )
        bad = ~np.isfinite(column) | ((column < 0) & (name == "sample_weight"))
        if bad.any():
            raise InputError(
                f"{name} is {column[bad][0]} at position {listing(np.flatnonzero(bad))}: correct "
                "those points, or leave them out"
            )
    prior = np.ones(len(columns[0])) if weights is None else columns[2]
    if np.count_nonzero(prior) < 2:
        raise InputError("a curve needs at least 2 points of positive weight")
    return columns[0], columns[1], prior


def _column(name: str, values: Any) -> Floats:
    try:
        column = np.array(values, dtype=float, ndmin=1)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be numbers: {error}") from None
    if column.size != len(column):
        raise InputError(
            f"{name} must be one column, not of shape {column.shape}: for several descriptors, "
            "use Additive"
        )
    return column.ravel()


def _listed(name: str, value: Any) -> list[Any]:
    values = list(value) if np.iterable(value) else [value]
    if not values:
        raise InputError(f"{name} is an empty list: give at least one value")
    return values


def _sizes(name: str, value: Any, most: float, rule: str) -> list[float]:
    sizes = _column(name, _listed(name, value))
    if not ((sizes > 0) & (sizes <= most)).all():
        raise InputError(f"{name} must be {rule}, not {value!r}")
    return list(sizes)
