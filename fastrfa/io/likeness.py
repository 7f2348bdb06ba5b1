"""Signs in the cells that columns side by side are not the flows of several rivers."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fastrfa.io.names import has_station_number
from fastrfa.io.units import units_in

FEW = 13  # columns; a table with more is hardly one station's
_ROWS = 1500  # are enough to judge by

Flows = NDArray[np.float64]  # a row for each column


def unlike(names: list[str], flows: Flows, days: NDArray[np.datetime64] | None) -> Iterator[str]:
    """Signs that a column is a calculation's working or another quantity. ``days``, if daily."""
    for n in np.flatnonzero((flows < 0).any(axis=1)).tolist():
        if np.unique(flows[n][flows[n] < 0]).size > 2:
            yield f"{names[n]!r} has negative values"
    yield from (f"{name!r} is a formula" for name in names if "^" in name and not units_in(name))
    if len(names) > FEW:
        return
    marks = [re.findall(r"[(\[](\D.*?)[)\]]", name) for name in names]
    for name, own in zip(names, marks, strict=True):
        if own and not units_in(name) and marks.count(own) < len(marks):
            yield f"{name!r} seems to have units of its own"
    whole = np.flatnonzero((flows >= 0).all(axis=0) & np.isfinite(flows).all(axis=0))[:_ROWS]
    if whole.size < 5:
        return
    flows = flows[:, whole]
    yield from _worked_out(names, flows)
    # What follows is only unlikely of a river, so it is not held against a station's number.
    if whole.size >= 10 and len({name.rstrip("0123456789") for name in names}) > 1:
        signs = [*_labels(flows), *_stages(flows)]
        signs += _weather(flows, days[whole]) if days is not None and whole.size >= 300 else []
        for n, sign in signs:
            if not has_station_number(names[n]):
                yield f"{names[n]!r} {sign}"


def _correlations(rows: Flows, others: Flows | list[Flows]) -> Flows:
    """Of each row with each of the others; NaN where either is constant."""
    with np.errstate(all="ignore"):
        return np.asarray(np.corrcoef(rows, others))[: len(rows), len(rows) :]


def _worked_out(names: list[str], flows: Flows) -> Iterator[str]:
    for name, x in zip(names, flows, strict=True):
        if np.array_equal(x, np.arange(x.size) + 1):
            yield f"{name!r} numbers the rows"
        rank, spread, order = pd.Series(-x).rank().to_numpy(), x - x.mean(), np.sort(x)
        with np.errstate(all="ignore"):
            logs = np.log(x) - np.log(x).mean()
            made = [x, x**2, spread**2, spread**3, logs, logs**2, rank, 1 / rank]
        fit = abs(_correlations(flows, [*made, order, order[::-1]]))
        derived = (fit[:, 1:] > 1 - 1e-5).any(axis=1)
        if np.unique(x).size >= 8:  # two rivers never keep in step as a stage and its flow do
            steps = np.diff(flows[:, np.argsort(x)])[:, np.diff(order) > 0]
            derived |= (steps > 0).all(axis=1) | (steps < 0).all(axis=1)
        # A column in plain proportion to another is a flow in any case.
        for n in np.flatnonzero(derived & (fit[:, 0] < 1 - 1e-3)):
            yield f"{names[n]!r} goes exactly with {name!r}"


def _labels(flows: Flows) -> Iterator[tuple[int, str]]:
    """Constants, and small whole numbers, beside flows that are measured more finely."""
    counted = (flows == flows.round()).all(axis=1) & (flows.max(axis=1) <= 31)
    for n, x in enumerate(flows):
        if x.min() == x.max() > 0 and np.ptp(flows, axis=1).any():
            yield n, "never changes"
        elif counted[n] and x.any() and (flows % 1).any():
            yield n, "holds small whole numbers, as months, days and flags do"


def _stages(flows: Flows) -> Iterator[tuple[int, str]]:
    """Two gauges of one river rise in proportion. A stage rises about as the root of its flow."""
    ranks = pd.DataFrame(flows).rank(axis=1).to_numpy()
    spread = np.array([np.log(x[x > 0]).std() if x.any() else np.nan for x in flows])
    flatter = spread[:, None] < 0.65 * spread
    for n in np.flatnonzero(((_correlations(ranks, ranks) > 0.96) & flatter).any(axis=1)):
        yield int(n), "follows another column as a stage follows its flow"


def _weather(flows: Flows, days: NDArray[np.datetime64]) -> list[tuple[int, str]]:
    """Beside a hydrograph, a temperature is a plain wave, and rain forgets the day before."""
    angle = (days - days.astype("M8[Y]")) / np.timedelta64(365, "D") * 2 * np.pi
    wave = (_correlations(flows, [np.cos(angle), np.sin(angle)]) ** 2).sum(axis=1)
    memory = np.diag(_correlations(flows[:, 1:], flows[:, :-1]))
    dry = (flows == 0).mean(axis=1)
    if not ((wave < 0.5) & (memory > 0.7) & (dry < 0.05)).any():
        return []
    signs = {
        "follows the seasons as a temperature does": wave > 0.8,
        "comes and goes as rain does": (memory < 0.4) & (dry > 0.25),
    }
    return [(int(n), sign) for sign, found in signs.items() for n in np.flatnonzero(found)]
