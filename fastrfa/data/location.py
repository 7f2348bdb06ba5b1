"""How a table from another library marks the columns of its location."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

# The key in ``attrs`` of the two columns that came from a geometry or from xarray's coordinates.
LOCATION = "location"


def location(table: pd.DataFrame) -> list[str]:
    """The columns that hold a converted table's location, and so are no descriptors."""
    names = table.attrs.get(LOCATION)
    return names if isinstance(names, list) and all(name in table for name in names) else []
