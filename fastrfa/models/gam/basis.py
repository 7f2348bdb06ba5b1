"""The columns of a model: the wiggly ones of each term, the constant, then the straight ones."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from fastrfa.data.sites import Sites
from fastrfa.models.gam.spline import ThinPlate
from fastrfa.tags import stored
from fastrfa_kernels.jit import Floats, Ints

LOCATION = -1  # the source of the term on the coordinates; the others' is a descriptor's column
CONSTANT = -2


def points(sites: Sites, source: int) -> Floats:
    """The values that a term is a function of, as (dimensions, sites)."""
    if source == LOCATION:
        assert sites.coords is not None
        return sites.coords.T
    return sites.x[None, :, source]


def source_name(sites: Sites, source: int) -> str:
    return "location" if source == LOCATION else sites.names[source]


@stored("spline basis")
@dataclass(frozen=True)
class SplineBasis:
    """The splines of a model, each with its source."""

    sources: tuple[int, ...]
    splines: tuple[ThinPlate, ...]
    owner: Ints  # the source of each column

    @classmethod
    def of(
        cls, sites: Sites, sources: Sequence[int], built: Sequence[tuple[ThinPlate, Floats]]
    ) -> tuple["SplineBasis", Floats]:
        """The basis and its matrix at the sites, from what ``ThinPlate.of`` gave for them."""
        splines = tuple(spline for spline, _ in built)
        counts = [*(len(s.weights) for s in splines), 1, *(len(s.knots) for s in splines)]
        basis = cls(tuple(sources), splines, np.repeat([*sources, CONSTANT, *sources], counts))
        return basis, np.vstack([*(values for _, values in built), basis._straight(sites)])

    @property
    def wiggly(self) -> int:
        """The number of penalised columns."""
        return sum(len(spline.weights) for spline in self.splines)

    def columns(self, sources: Collection[int]) -> Ints:
        """The columns of a model with only some of the terms."""
        wanted = {CONSTANT, *sources}
        return np.flatnonzero([source in wanted for source in self.owner.tolist()])

    def matrix(self, sites: Sites) -> Floats:
        """Every column at some sites, as (columns, sites)."""
        pairs = zip(self.sources, self.splines, strict=True)
        wiggly = [spline.wiggly(points(sites, source)) for source, spline in pairs]
        return np.vstack([*wiggly, self._straight(sites)])

    def term_matrix(self, source: int, at: Floats) -> Floats:
        """One term's columns at some points."""
        spline = self.splines[self.sources.index(source)]
        return np.vstack([spline.wiggly(at), spline.straight(at)])

    def predictors(self, sites: Sites, coefficients: Floats) -> Floats:
        """``coefficients @ matrix(sites)``, without forming the matrix."""
        total, first = coefficients[:, self.wiggly :] @ self._straight(sites), 0
        for source, spline in zip(self.sources, self.splines, strict=True):
            last = first + len(spline.weights)
            total += spline.wiggly(points(sites, source), coefficients[:, first:last])
            first = last
        return total

    def _straight(self, sites: Sites) -> Floats:
        pairs = zip(self.sources, self.splines, strict=True)
        straight = [spline.straight(points(sites, source)) for source, spline in pairs]
        return np.vstack([np.ones(len(sites)), *straight])
