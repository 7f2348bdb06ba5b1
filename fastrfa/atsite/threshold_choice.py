"""One station fitted over many thresholds, to choose among them (Coles 2001, section 4.3)."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fastrfa.atsite import over_threshold as pot
from fastrfa.atsite.base import Request
from fastrfa.atsite.pareto import ParetoPivot
from fastrfa.atsite.pivotal import SIZE, shares_of
from fastrfa.data.arrays import as_numbers
from fastrfa.distributions.curves import percentiles
from fastrfa.errors import InputError
from fastrfa.io.daily_blocks import DailyFlows, by_block
from fastrfa_kernels.jit import Floats

_MOST_A_YEAR = 5
_STEPS = 30


def threshold_table(
    daily: Any,
    candidates: ArrayLike | None,
    period: float,
    separation: int,
    estimator: str,
    level: float | None,
) -> pd.DataFrame:
    """A row a threshold: ``peaks_over_threshold``'s flows, the mean excess, and bounds on k."""
    separation = pot.check_separation(separation)
    request = Request.checked(period, "pivotal", level=level)
    days, *others = by_block(daily, lambda days: days)
    if others or len(days) > 1:
        raise InputError(
            'choose a threshold for one station at a time: daily[daily["site"] == name]'
        )
    given = _span(days, separation) if candidates is None else as_numbers(candidates, "candidates")
    levels = np.unique(given[np.isfinite(given)])
    blocks = [(pot.floods_over(days, flow, separation), flow) for flow in levels[:, None]]
    if all(floods.values.size < pot.MIN_FLOODS for floods, _ in blocks):
        raise InputError(
            f"{days.sites[0]} has fewer than {pot.MIN_FLOODS} floods over each threshold"
        )
    floods, levels = pot.joined(blocks)
    table = pot.fit_floods(floods, levels, request, pot.check_estimator(estimator), pot.MIN_FLOODS)
    excesses = pd.Series(floods.values - levels[floods.stations]).groupby(floods.stations)
    table = table.reset_index(drop=True)
    table["mean_excess"], table["mean_excess_se"] = excesses.mean(), excesses.sem()
    table = table[table["k"].notna()]
    if level:
        rows = pot.excess_statistics(floods, levels)[0][table.index]
        pivot = ParetoPivot()
        shapes = [
            pivot.draws(row[None], pivot.table(int(row[SIZE]), request))[..., 2] for row in rows
        ]
        ends = percentiles(np.array(shapes), shares_of(level)[:2])[..., 0]
        table = table.assign(k_lower=ends[0], k_upper=ends[1])
    return table


def _span(days: DailyFlows, separation: int) -> Floats:
    """Evenly spaced, from the threshold of five floods a year to that of the fewest to fit."""
    counts = pot.flood_counts(days, 0, separation)
    wanted = _MOST_A_YEAR * days.gauged[0] / pot.YEAR, pot.MIN_FLOODS
    lowest, highest = (pot.threshold_for(*counts, floods) for floods in wanted)
    return np.linspace(lowest, highest, _STEPS)
