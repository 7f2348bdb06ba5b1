"""The size k of each term's basis: as asked for, and as the stations can afford."""

from collections.abc import Sequence
from typing import Any

from fastrfa.data.sites import Stations, as_list
from fastrfa.errors import check_count
from fastrfa.models.gam.basis import LOCATION

_LARGEST_K = 300


def asked_sizes(stations: Stations, k: Any, linear: Any, k_coords: int) -> dict[int, int]:
    """The k of each source. A line has two functions, the constant and itself."""
    asked = stations.per_descriptor("k", k).tolist()
    whole = [int(value) if value.is_integer() else value for value in asked]
    sizes = {j: check_count("k", value, 2, _LARGEST_K) for j, value in enumerate(whole)}
    for name in [] if linear is None else as_list(linear):
        if name not in stations.given or name in stations.names:  # else dropped, with a warning
            sizes[stations.descriptor(name)] = 2
    size = check_count("k_coords", k_coords, 3, _LARGEST_K)
    return sizes if stations.coords is None else sizes | {LOCATION: size}


def affordable(
    sizes: dict[int, int], models: Sequence[Sequence[int]], most: int, fallback: int
) -> dict[int, int]:
    """The sizes, or if a model has over ``most`` columns, all shrunk alike to ``fallback``."""
    least = {source: 3 if source == LOCATION else 2 for source in sizes}
    share = 1.0
    for sources in models:
        free = 1 + sum(least[j] - 1 for j in sources)
        wiggly = sum(sizes[j] - least[j] for j in sources)
        if wiggly and free + wiggly > most:
            share = min(share, max(fallback - free, 0) / wiggly)
    return {j: least[j] + int(share * (size - least[j])) for j, size in sizes.items()}
