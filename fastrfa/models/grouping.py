"""What the models share that hold another model, and may divide the network into regions."""

from abc import ABC
from typing import Any

import numpy as np

from fastrfa.data.sites import Sites, Stations
from fastrfa.errors import InputError, check_count
from fastrfa.models.base import Model
from fastrfa.models.inner import inner_model
from fastrfa.regions.clustering import Scaling, cluster_centres, cluster_names, nearest_centre
from fastrfa_kernels.jit import Floats


class RegionalModel(Model, ABC):
    """``regions`` is a column of X, or a count of clusters, which each fit forms for itself."""

    model: Model | None
    regions: Any

    def _is_spatial(self) -> bool:
        return not isinstance(self.regions, str) or inner_model(self.model)._is_spatial()

    def _label_columns(self) -> tuple[str, ...]:
        own = (self.regions,) if isinstance(self.regions, str) else ()
        return tuple(dict.fromkeys(own + inner_model(self.model)._label_columns()))

    def _settle_regions(self, stations: Stations, descriptors: Any) -> None:
        """Fix the space in which catchments are alike, and any clusters in it."""
        self._alike = stations.descriptors(descriptors)
        if not self._alike and stations.coords is None:
            raise InputError("descriptors is empty: name at least one, or give coords")
        self._scaling = Scaling.of(stations.x[:, self._alike], stations.coords)
        self._centres = None
        if self.regions is not None and not isinstance(self.regions, str):
            count = check_count(
                "regions, unless it names a column,", self.regions, 1, len(stations)
            )
            self._centres = next(cluster_centres(self._points(stations), [count]))

    def _points(self, sites: Sites) -> Floats:
        return self._scaling.apply(sites.x[:, self._alike], sites.coords)

    def _regions_of(self, sites: Sites) -> np.ndarray:
        if self._centres is None:
            return sites.extra[self.regions]
        return cluster_names(nearest_centre(self._points(sites), self._centres))

    def _basis(self) -> str:
        """What sets the regions or the pools, in words."""
        if isinstance(self.regions, str):
            return f"the column {self.regions}"
        names = [self._stations.names[j] for j in self._alike]
        return "likeness in " + ", ".join(
            names + ["location"] * (self._stations.coords is not None)
        )
