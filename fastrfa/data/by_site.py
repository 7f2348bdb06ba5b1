"""An argument that is one number for every site, or a mapping or Series of numbers by site."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from fastrfa.data.matching import match_sites, site_index
from fastrfa.errors import InputError, listing, warn
from fastrfa_kernels.jit import Floats

BySite: TypeAlias = float | pd.Series


def by_site(name: str, value: Any, check: Callable[[str, Any], float]) -> BySite:
    """The argument with each value passed through ``check(name, value)``. A blank is NaN."""
    if not isinstance(value, pd.Series | Mapping):
        return check(name, value)
    sites = site_index(list(value.keys()))
    if sites.has_duplicates:
        twice = listing(sites[sites.duplicated()].unique(), 3)
        raise InputError(f"{name} names a site twice ({twice}): keep one value")
    numbers = [
        np.nan if cell is pd.NA or cell != cell else check(f"{name} at {site}", cell)
        for site, cell in value.items()
    ]
    return pd.Series(numbers, sites, dtype=float)


def at_sites(value: BySite, sites: pd.Index, name: str | None = None) -> Floats:
    """Each site's number, NaN if it has none. With the argument's ``name``, some site must."""
    if not isinstance(value, pd.Series):
        return np.full(len(sites), value)
    rows = match_sites(sites, value.index)
    if name and (rows < 0).all():
        cause = (
            f"{name}: none of its sites ({listing(value.index, 3)}) is among those of the peaks "
            f"({listing(sites, 3)})"
        )
        if len(sites) > 1:
            raise InputError(f"{cause}. Index it by site")
        warn(cause)  # one station of a network may well be left out
    return np.append(value.to_numpy(), np.nan)[rows]
