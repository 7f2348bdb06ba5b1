"""Catchments as points, by which stations are grouped and ungauged sites join them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fastrfa.data.encoding import Encoding, has_names, location_columns
from fastrfa.data.notes import Note, Notes, any_of, note_column, warn_of
from fastrfa.data.projection import Projection
from fastrfa.data.tables import FlowLayout, column_name, numbers
from fastrfa.data.transforms import choose_transforms
from fastrfa.errors import InputError
from fastrfa.regions.clustering import Scaling, cluster_names, nearest_centre
from fastrfa.regions.delineation import NEIGHBOURS, nearest
from fastrfa_kernels.jit import Bools, Floats

_NO_FLOWS = FlowLayout((), (), np.empty(0), True, False, None)
_CLEAR_MAJORITY = 2 / 3
_LONELIEST = 0.01
_BETWEEN = Note("between_regions", "between regions")
_FAR = Note("far", "far from any gauged station")


@dataclass(frozen=True)
class Catchments:
    """The gauged stations in scaled descriptors and location."""

    encoding: Encoding
    scaling: Scaling
    points: Floats

    @classmethod
    def of(
        cls, table: pd.DataFrame, coords: Any, transform: Any
    ) -> tuple["Catchments", Bools, Notes]:
        """From the rows of a table that have every value; with those rows, and why not others."""
        named, table = has_names(table), table.rename(columns=column_name)
        location = location_columns(table, coords)
        columns = {name: numbers(table, name, "the sites") for name in table.columns}
        for name in set(location_columns(table, None)) - set(location):
            del columns[name]
        if not columns:
            raise InputError("the sites have no column: give descriptors, a location, or both")
        places = pd.DataFrame({name: columns.pop(name) for name in location})
        projection = Projection.of(places) if location else None
        transforms = choose_transforms(columns, transform)
        encoding = Encoding(tuple(table), named, transforms, projection, None, (), _NO_FLOWS)
        sites, faults = encoding.encode(table)
        usable = ~any_of(faults, len(table))
        if usable.sum() < 2:
            raise InputError(f"fewer than 2 stations can be placed: {', '.join(map(str, faults))}")
        sites = sites.take(usable)
        scaling = Scaling.of(sites.x, sites.coords)
        return cls(encoding, scaling, scaling.apply(sites.x, sites.coords)), usable, faults

    def assign(self, X: Any, labels: np.ndarray, centres: Floats | None) -> pd.DataFrame:
        """Each site's nearest cluster, or else the region that its nearest stations vote for."""
        sites, rows = self.encoding.sites(X)
        points = self.scaling.apply(sites.x, sites.coords)
        distances, near = nearest(self.points, points, NEIGHBOURS + 1)
        weights = 1.0 / np.maximum(distances, 1e-12)
        weights /= weights.sum(axis=1, keepdims=True)
        codes = pd.factorize(labels)[0][near]
        votes = ((codes[:, :, None] == codes[:, None, :]) * weights[:, None, :]).sum(axis=2)
        if centres is None:
            region = labels[near[np.arange(len(near)), votes.argmax(axis=1)]]
        else:
            region = cluster_names(nearest_centre(points, centres))
        agreement = (weights * (labels[near] == region[:, None])).sum(axis=1)
        reach = np.quantile(nearest(self.points, self.points, 2)[0][:, 1], 1.0 - _LONELIEST)
        notes = rows.notes({_BETWEEN: agreement < _CLEAR_MAJORITY, _FAR: distances[:, 0] > reach})
        warn_of(notes, rows.index, "Check these regions")
        table = {"region": rows.spread(region, None), "agreement": rows.spread(agreement)}
        return pd.DataFrame(table | {"note": note_column(notes, len(rows.index))}, rows.index)
