"""Estimates at targets that lack a descriptor which the job chose, from a model without it."""

from dataclasses import replace
from typing import Any

import numpy as np

from fastrfa.data.estimates import FlowEstimates
from fastrfa.data.notes import Note, any_of
from fastrfa.errors import InputError, listing, silenced
from fastrfa.job.columns import is_area
from fastrfa.job.network import Network
from fastrfa.models.base import Model


@silenced()  # the whole model has given the same warnings
def with_gaps_filled(
    network: Network, model: Model, found: FlowEstimates, level: float
) -> FlowEstimates:
    """Estimate again where a gap left none, with one more fit for each set of gaps.

    Dropping the column for all would let one target change the others. A target needs its area,
    at least half of the descriptors, and every column that the user named.
    """
    targets, location = network.targets, list(network.coords or ())
    columns = [*network.descriptors, *location]
    gaps = targets[columns].isna().to_numpy()
    lost = any_of(found.notes, len(found), "missing_value", "no_location") & gaps.any(axis=1)
    for pattern in np.unique(gaps[lost], axis=0):
        lacking = [name for name, gap in zip(columns, pattern, strict=True) if gap]
        left = [name for name in network.descriptors if name not in lacking]
        if (
            not set(lacking) <= set(network.optional)
            or 2 * len(left) < len(network.descriptors)
            or any(map(is_area, left)) < any(map(is_area, network.descriptors))
        ):
            continue
        reduced = replace(
            network,
            descriptors=left,
            transforms={name: network.transforms[name] for name in left},
            coords=None if set(lacking) & set(location) else network.coords,
        )
        rows = lost & (gaps == pattern).all(axis=1)
        data: Any = reduced.data(model)
        try:
            fitted = reduced.model(model).fit(*data, peaks=network.records)
            again = fitted.predictor_.at(targets[rows], level)[0]
        except InputError:  # the model's own arguments name what is lacking
            continue
        text = f"missing {listing(lacking)}: from a model without it, which was not validated"
        again = again.noting({Note("reduced_model", text): ~np.isnan(again.flows[:, 0])})
        found = found.replacing(rows, again)
    return found
