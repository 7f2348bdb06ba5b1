"""The thin plate regression spline of one descriptor or of the location (Wood 2003)."""

from dataclasses import dataclass, replace

import numpy as np

from fastrfa.runtime.scheduler import gather, stop_if_cancelled
from fastrfa.tags import stored
from fastrfa_kernels.gam.thin_plate import (
    curve_values,
    lanczos,
    radial_triangle,
    surface_values,
)
from fastrfa_kernels.jit import Floats

_MOST_KNOTS = 2000
# The leading eigenvectors of r^2 log r change a little with the unit of distance. The stations are
# scaled to this radius, that of a national network in kilometres, so that the fit does not.
_RADIUS = 500.0
_ROUNDING = 1e-13  # an eigenvalue below this share of the largest is lost in rounding


@stored("thin plate")
@dataclass(frozen=True)
class ThinPlate:
    """A basis in two parts: wiggly functions with an identity penalty, and free straight ones.

    Both sum to zero over the stations. Points are (1, sites) for a curve, (2, sites) for a surface.
    """

    centre: Floats  # (dimensions, 1)
    unit: float
    knots: Floats  # (dimensions, knots), scaled
    weights: Floats  # (wiggly functions, knots), of the radial function about each knot
    means: Floats  # of the wiggly functions, before they are centred

    @classmethod
    def of(cls, points: Floats, k: int) -> tuple["ThinPlate", Floats]:
        """The spline of at most ``k`` functions, the constant included, and its wiggly values."""
        dimensions = len(points)
        centre = points.mean(axis=1, keepdims=True)
        spread = np.sqrt(((points - centre) ** 2).sum() / points.shape[1])
        unit = float(spread or 1.0) / (_RADIUS if dimensions == 2 else 1.0)
        knots = _knots((points - centre) / unit)
        k = min(k, knots.shape[1])
        if k > dimensions + 1:
            weights = _wiggly_weights(knots, k)
        else:
            knots, weights = knots[:, :1].copy(), np.empty((0, 1))
        spline = cls(centre, unit, knots, weights, np.zeros(len(weights)))
        values = spline.wiggly(points)
        means = values.mean(axis=1)
        return replace(spline, means=means), values - means[:, None]

    def straight(self, points: Floats) -> Floats:
        """The free functions, as (dimensions, sites)."""
        return np.ascontiguousarray((points - self.centre) / self.unit)

    def wiggly(self, points: Floats, mixtures: Floats | None = None) -> Floats:
        """The wiggly functions as (functions, sites), or each row's mixture of them."""
        weights, means = self.weights, self.means
        if mixtures is not None:
            weights, means = mixtures @ weights, mixtures @ means
        scaled, count = self.straight(points), points.shape[1]
        if len(points) == 1 or not len(self.weights):
            values = curve_values(self.knots[0], weights, scaled[0])
        else:
            cost = 1e-10 * (weights.size + 10 * weights.shape[1])
            values = gather(surface_values, count, scaled, self.knots, weights, cost=cost).T
        return values - means[:, None]


def _knots(points: Floats) -> Floats:
    """The distinct points in order, evenly thinned if there are too many."""
    distinct = np.unique(points[0] if len(points) == 1 else points[0] + 1j * points[1])
    if len(distinct) > _MOST_KNOTS:
        distinct = distinct[np.linspace(0, len(distinct) - 1, _MOST_KNOTS).round().astype(int)]
    return distinct[None] if len(points) == 1 else np.array([distinct.real, distinct.imag])


def _wiggly_weights(knots: Floats, k: int) -> Floats:
    """The mixtures of k leading eigenvectors that are orthogonal to planes, with unit penalty."""
    values, vectors = _leading_eigenvectors(knots, k)
    planes = np.vstack([np.ones(knots.shape[1]), knots])
    allowed = np.linalg.svd(planes @ vectors.T)[2][len(planes) :]
    penalties, rotation = np.linalg.eigh((allowed * values) @ allowed.T)
    kept = penalties > _ROUNDING * np.abs(values).max()
    return (rotation[:, kept] / np.sqrt(penalties[kept])).T @ allowed @ vectors


def _leading_eigenvectors(knots: Floats, k: int) -> tuple[Floats, Floats]:
    """The radial matrix's k eigenvalues of largest magnitude, and their vectors as rows."""
    size = knots.shape[1]
    radial = knots[0] if len(knots) == 1 else radial_triangle(knots)
    most = min(size, 5 * k + 40)
    vectors, band = np.zeros((most + 1, size)), np.zeros((2, most))
    done, steps = 0, min(most, 2 * k + 2)
    while True:
        stop_if_cancelled()
        lanczos(done, steps, radial, vectors, band)
        small = np.diag(band[1, : steps - 1], -1)
        small.flat[:: steps + 1] = band[0, :steps]
        values, mixtures = np.linalg.eigh(small)
        leading = np.argsort(-np.abs(values))[:k]
        values, mixtures = values[leading], mixtures[:, leading]
        errors = np.abs(band[1, steps - 1] * mixtures[-1])
        if steps == most or (errors <= 1e-8 * np.abs(values) + 1e-16 * abs(values[0])).all():
            return values, mixtures.T @ vectors[:steps]
        done, steps = steps, min(most, steps + k // 3 + 3)
