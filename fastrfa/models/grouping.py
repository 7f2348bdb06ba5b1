"""How a model that holds another divides the network: by a column, by clusters, or by likeness."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from fastrfa.data.sites import Sites, Stations
from fastrfa.errors import InputError, check_count
from fastrfa.models.inner import inner_model
from fastrfa.models.preparation import Needs
from fastrfa.regions.clustering import Scaling, cluster_centres, cluster_names, nearest_centre
from fastrfa.tags import stored
from fastrfa_kernels.jit import Floats


@stored("grouping")
@dataclass(frozen=True, eq=False)
class Grouping:
    """The space in which catchments are alike, and any fixed regions."""

    descriptors: list[int]
    scaling: Scaling
    column: str | None  # of X, if it names the regions
    centres: Floats | None  # if the regions are clusters

    @classmethod
    def of(cls, stations: Stations, regions: Any, descriptors: Any) -> Self:
        """``regions`` is a column of X, a count of clusters, or None for no regions."""
        alike = stations.descriptors(descriptors)
        if not alike and stations.coords is None:
            raise InputError("descriptors is empty: name at least one, or give coords")
        x, coords = stations.x[:, alike], stations.coords
        scaling = Scaling.of(x, coords)
        if regions is None or isinstance(regions, str):
            return cls(alike, scaling, regions, None)
        count = check_count("regions, unless it names a column,", regions, 1, len(stations))
        return cls(alike, scaling, None, next(cluster_centres(scaling.apply(x, coords), [count])))

    @property
    def has_regions(self) -> bool:
        return self.column is not None or self.centres is not None

    def points(self, sites: Sites) -> Floats:
        return self.scaling.apply(sites.x[:, self.descriptors], sites.coords)

    def regions_of(self, sites: Sites) -> np.ndarray:
        if self.centres is None:
            return sites.labels[str(self.column)]
        return cluster_names(nearest_centre(self.points(sites), self.centres))

    def basis(self, stations: Stations) -> str:
        """What sets the regions or the pools, in words."""
        if self.column is not None:
            return f"the column {self.column}"
        names = [stations.names[j] for j in self.descriptors]
        return "likeness in " + ", ".join(names + ["location"] * (stations.coords is not None))


def grouping_needs(regions: Any, model: Any, peaks: bool = False) -> Needs:
    """What it takes to group by ``regions``, with what the inner ``model`` takes."""
    inner, own = inner_model(model).needs, (regions,) if isinstance(regions, str) else ()
    labels = tuple(dict.fromkeys(own + inner.labels))
    return Needs(
        location=not own or inner.location,
        peaks=peaks or inner.peaks,
        labels=labels,
        variances=inner.variances and not peaks,
        guarded=inner.guarded,
    )
