"""Locations on a plane: degrees are projected to kilometres, other coordinates stay as given."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fastrfa.errors import InputError
from fastrfa.tags import stored
from fastrfa_kernels.jit import Floats

EARTH_KM = 6371.0
_LONGITUDE = {"lon", "long", "lng", "longitude"}
_LATITUDE = {"lat", "latitude"}


def words(name: object) -> list[str]:
    """The words of a column name, in lower case.

    >>> words("DrainageArea (km2)")
    ['drainage', 'area', 'km2']
    """
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name)).lower())


def is_longitude(name: object) -> bool:
    return bool(_LONGITUDE.intersection(words(name))) and "term" not in words(name)


def is_latitude(name: object) -> bool:
    return bool(_LATITUDE.intersection(words(name)))


@stored("projection")
@dataclass(frozen=True)
class Projection:
    """Azimuthal equidistant about the middle of a network, or none if ``centre`` is None."""

    columns: tuple[str, str]  # east, north
    centre: tuple[float, float] | None

    @classmethod
    def of(cls, table: pd.DataFrame) -> "Projection":
        """The projection for a table of two coordinates, in either order if they are degrees."""
        if table.shape[1] != 2:
            raise InputError(f"a location has two coordinates, not {table.shape[1]}")
        east, north = table.columns.tolist()
        if is_latitude(east) and is_longitude(north):
            east, north = north, east
        if not (is_longitude(east) and is_latitude(north)):
            return cls((east, north), None)
        lon, lat = _radians(table[[east, north]].to_numpy(dtype=float))
        known = np.isfinite(lon + lat)
        if not known.any():
            raise InputError(
                f"{east} and {north} are named like degrees, but no site has a valid pair: "
                "rename them x and y if they are planar"
            )
        # A mean of directions, so that a network may straddle the 180th meridian.
        middle = np.arctan2(np.sort(np.sin(lon[known])).sum(), np.sort(np.cos(lon[known])).sum())
        return cls((east, north), (float(middle), float(np.median(lat[known]))))

    def apply(self, table: pd.DataFrame) -> Floats:
        """(sites, 2) planar coordinates: NaN where they are missing, or impossible as degrees."""
        points = np.column_stack([np.asarray(table[name], dtype=float) for name in self.columns])
        if self.centre is None:
            return points
        lon, lat = _radians(points)
        lon, lat0 = lon - self.centre[0], self.centre[1]
        east = np.cos(lat) * np.sin(lon)
        north = np.cos(lat0) * np.sin(lat) - np.sin(lat0) * np.cos(lat) * np.cos(lon)
        up = np.sin(lat0) * np.sin(lat) + np.cos(lat0) * np.cos(lat) * np.cos(lon)
        scale = EARTH_KM / np.sinc(np.arctan2(np.hypot(east, north), up) / np.pi)
        return np.column_stack([scale * east, scale * north])


def planar(table: pd.DataFrame) -> Floats:
    """The planar coordinates of a table of two columns."""
    return Projection.of(table).apply(table)


def great_circle_km(points: Floats, others: Floats) -> Floats:
    """Distances on the globe between two sets of points that one ``Projection`` made of degrees."""
    from scipy.spatial.distance import cdist

    def on_sphere(plane: Floats) -> Floats:
        angle = np.hypot(*plane.T)[:, None] / EARTH_KM
        return np.hstack([plane / EARTH_KM * np.sinc(angle / np.pi), np.cos(angle)])

    return 2 * EARTH_KM * np.arcsin(np.minimum(cdist(on_sphere(points), on_sphere(others)) / 2, 1))


def _radians(degrees: Floats) -> tuple[Floats, Floats]:
    possible = (np.abs(degrees) <= [360.0, 90.0]).all(axis=1, keepdims=True)
    lon, lat = np.radians(np.where(possible, degrees, np.nan)).T
    return lon, lat
