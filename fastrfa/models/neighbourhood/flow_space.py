"""The flows in which the canonical and depth neighbourhoods measure distance."""

from typing import Any

import numpy as np

from fastrfa.data.notes import Note
from fastrfa.data.sites import Stations, as_list
from fastrfa.errors import InputError, listing

# A flow adds no direction when the others leave less than this share of its residual variance:
# what remains is the rounding of the flows.
_COLLINEAR = 1e-6
_EXACT = 1e-10  # the share of a flow's variance below which the descriptors determine it


def distance_columns(stations: Stations, distance_flows: Any) -> tuple[list[int], tuple[Note, ...]]:
    """The flows asked for, by default the first and last, less the collinear ones; and a note."""
    asked = [0, None] if distance_flows is None else names_in("distance_flows", distance_flows)
    columns = list(dict.fromkeys(stations.flow(name) for name in asked))
    x, y = (values - values.mean(axis=0) for values in (stations.x, stations.y))
    residuals = y - x @ np.linalg.lstsq(x, y)[0]
    kept: list[int] = []
    for column in columns:
        own, others = residuals[:, column], residuals[:, kept]
        left = own - others @ np.linalg.lstsq(others, own)[0]
        if left @ left > max(_COLLINEAR * own @ own, _EXACT * y[:, column] @ y[:, column]):
            kept.append(column)
    kept = kept or columns[:1]
    dropped = [stations.flows[column] for column in columns if column not in kept]
    text = (
        f"{listing(dropped)} is nearly collinear with the other flows and the descriptors, "
        "and was left out of the distance"
    )
    return kept, (Note("collinear_flow", text),) if dropped else ()


def names_in(argument: str, value: Any) -> list[Any]:
    """An argument that must name at least one column, as a list."""
    if not (names := as_list(value)):
        raise InputError(f"{argument} must name at least one column, not {value!r}")
    return names
