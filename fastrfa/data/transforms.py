"""The transform of each descriptor: log, square root or none."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from fastrfa.data.projection import words
from fastrfa.data.tables import column_name
from fastrfa.errors import InputError, check_choice, listing
from fastrfa_kernels.jit import Floats

_AREA = {"area", "da", "drain", "drnarea", "darea", "drainarea"}
_AROUND_AREA = {
    *("drainage", "catchment", "basin", "watershed", "dtm", "nominal", "gross", "contributing"),
    *("km2", "km²", "mi2", "mi²", "m2", "sqkm", "sqmi", "sq", "km", "mi", "ha", "va", "gages2"),
}


@lru_cache(maxsize=1024)
def is_catchment_area(name: str) -> bool:
    """Whether a column is named like the area of the whole catchment.

    >>> [is_catchment_area(name) for name in ("Area (km2)", "dtm_area", "lake_area", "log_area")]
    [True, True, False, False]
    """
    found = set(words(name))
    return bool(found & _AREA) and found <= _AREA | _AROUND_AREA


def choose_transforms(columns: Mapping[str, Floats], transform: Any) -> dict[str, str]:
    """Each column's transform. Those that a mapping does not name are "auto"."""
    if isinstance(transform, Mapping):
        asked = {column_name(name): how for name, how in transform.items()}
    else:
        asked = dict.fromkeys(columns, transform)
    if unknown := asked.keys() - columns.keys():
        raise InputError(
            f"transform names {listing(sorted(unknown))}, but the descriptors are "
            f"{listing(columns, 30)}"
        )
    chosen = {}
    for name, values in columns.items():
        how = check_choice(
            "transform", asked.get(name, "auto"), ("auto", "log", "sqrt", "none", None)
        )
        chosen[name] = _automatic(name, values) if how == "auto" else how or "none"
    return chosen


def _automatic(name: str, values: Floats) -> str:
    if values.min(initial=np.inf) > 0:
        return "log"
    values = values[np.isfinite(values)]
    # A catchment of no area is a fault in one row, and must not change the model for all the rest.
    if (values > 0).all() or (is_catchment_area(name) and (values > 0).mean() > 0.9):
        return "log"
    return "sqrt" if (values >= 0).all() else "none"


def is_near_zero(values: Floats, reach: float = 1.0) -> bool:
    """Whether some positive values come so near to zero that zero itself would be no surprise.

    Zero is within ``reach`` times the span of the lowest few.

    >>> is_near_zero(np.arange(1.0, 50)), is_near_zero(np.arange(601.0, 650))
    (True, False)
    """
    rank = min(max(10, len(values) // 30), len(values) - 1)
    return bool(values.min() < reach * (np.partition(values, rank)[rank] - values.min()))


def transformed(values: Floats, how: str) -> Floats:
    """Transformed values, which are not finite where the transform does not exist."""
    if how not in ("log", "sqrt"):
        return values
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.log(values) if how == "log" else np.sqrt(values)


def restored(values: Floats, how: str) -> Floats:
    """Transformed values in the user's units again."""
    return np.exp(values) if how == "log" else values**2 if how == "sqrt" else values
