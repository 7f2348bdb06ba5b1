"""A GeoDataFrame as a plain table, whose geometry has become two columns."""

from typing import Any

import numpy as np
import pandas as pd

from fastrfa.data.location import LOCATION
from fastrfa.errors import listing, warn
from fastrfa_kernels.jit import Floats

_SAME_PLACE = 0.01  # degrees: more than rounding and a change of datum


def from_geopandas(value: Any, located: bool) -> pd.DataFrame:
    """The other columns, after lon and lat; or after x and y, if the geometry is not on a map."""
    frame = value if value.ndim == 2 else value.to_frame("geometry")
    shapes = [name for name, kind in frame.dtypes.items() if kind.name == "geometry"]
    table = pd.DataFrame(frame).drop(columns=shapes)
    table.attrs = dict(value.attrs)
    if not (located and shapes):
        return table
    active = frame.active_geometry_name
    names, points = _points(frame[active if active in shapes else shapes[0]])
    own = table.reindex(columns=names).apply(pd.to_numeric, errors="coerce")
    own = own.to_numpy(float, na_value=np.nan)
    if (np.abs(own - points) > _SAME_PLACE).any():
        warn(
            f"The geometry gives the location, in place of the columns {listing(names)}, which "
            "differ from it. To use those, drop the geometry"
        )
    points = np.where(np.isfinite(points), points, own)
    table = table.drop(columns=names, errors="ignore")
    for axis, name in enumerate(names):
        table.insert(axis, name, points[:, axis])
    table.attrs[LOCATION] = names
    return table


def _points(geometry: Any) -> tuple[list[str], Floats]:
    """Each point, or the centroid of a line or a polygon. A missing one is NaN."""
    import shapely

    crs = geometry.crs
    on_earth = crs is not None and crs.geodetic_crs is not None
    if crs is None:
        warn("The geometry has no CRS, so it is taken as planar x and y: use set_crs to state one")
    shapes = np.array(geometry.to_crs(4326) if on_earth else geometry, dtype=object)
    points = np.full((len(shapes), 2), np.nan)
    vertices, owner = shapely.get_coordinates(shapes, return_index=True)
    present, first, counts = np.unique(owner, return_index=True, return_counts=True)
    points[present] = vertices[first]
    spread = present[counts > 1]
    if on_earth:
        # An equal-area plane about each shape's own meridian, so that it may cross the 180th.
        with np.errstate(invalid="ignore"):
            east = (vertices[:, 0] - points[owner, 0] + 180.0) % 360.0 - 180.0
            flat = np.column_stack([east, np.sin(np.radians(vertices[:, 1]))])
        shapes = shapely.set_coordinates(shapes, flat)
    centres = shapely.centroid(shapes[spread])
    x, y = shapely.get_x(centres), shapely.get_y(centres)
    if on_earth:
        x, y = (points[spread, 0] + x + 180.0) % 360.0 - 180.0, np.degrees(np.arcsin(y))
    points[spread] = np.column_stack([x, y])
    return ["lon", "lat"] if on_earth else ["x", "y"], points
