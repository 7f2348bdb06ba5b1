"""Results as plain data that JSON can hold, and the comparison of two such."""

import math
from collections.abc import Mapping
from numbers import Real

import numpy as np
import pandas as pd


def plain(value):
    """Tables and mappings become dicts by label, so that an added column or key is no change."""
    match value:
        case np.generic():
            return plain(value.item())
        case float():
            return float(f"{value:.9g}") if math.isfinite(value) else str(value)
        case None | str() | int():
            return value
        case pd.DataFrame():
            columns = {str(name): plain(column.to_numpy()) for name, column in value.items()}
            return {"index": plain(value.index), **columns}
        case pd.Series():
            return {"index": plain(value.index), "values": plain(value.to_numpy())}
        case pd.Index():
            return {"names": list(value.names), "labels": plain(value.to_numpy())}
        case np.ndarray() if value.size > 12:
            return _condensed(value)
        case np.ndarray():
            return plain(value.tolist())
        case Mapping():
            return {str(key): plain(item) for key, item in value.items()}
        case list() | tuple():
            return [plain(item) for item in value]
        case _ if hasattr(value, "get_params"):
            return {"class": type(value).__name__, "selected_": plain(value.selected_)}
    raise TypeError(f"no plain form for a {type(value).__name__}")


def _condensed(array):
    """A long array by its shape, its ends, and sums that feel every value and its place."""
    flat = array.ravel()
    found = {"shape": list(array.shape), "ends": plain(flat[[0, -1]])}
    if array.dtype.kind in "biuf":
        known = np.isfinite(flat)
        sizes = np.abs(np.where(known, flat, 0.0))
        found["sums"] = plain([known.sum(), sizes.sum(), sizes @ np.arange(flat.size)])
    return found


def differences(kept, found, where="", tolerance=1e-6):
    """Each place where ``found`` departs from ``kept``. Keys that only ``found`` has are free."""
    if isinstance(kept, dict) and isinstance(found, dict):
        for key, item in kept.items():
            if key in found:
                yield from differences(item, found[key], f"{where}/{key}", tolerance)
            else:
                yield f"{where}/{key} is gone"
    elif isinstance(kept, list) and isinstance(found, list) and len(kept) == len(found):
        for place, pair in enumerate(zip(kept, found, strict=True)):
            yield from differences(*pair, f"{where}[{place}]", tolerance)
    elif isinstance(kept, float) and isinstance(found, Real):
        if not math.isclose(kept, found, rel_tol=tolerance, abs_tol=1e-9):
            yield f"{where} was {kept!r}, and is {found!r}"
    elif kept != found:
        yield f"{where} was {kept!r}, and is {found!r}"
