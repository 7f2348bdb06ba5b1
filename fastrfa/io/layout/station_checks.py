"""What must be true of the columns or rows that a layout takes for stations."""

import re
from collections.abc import Iterator
from itertools import chain

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fastrfa.errors import argument, listing
from fastrfa.io.cells import text_of
from fastrfa.io.kinds import NUMBERS, holds_labels, kind_of, recurs, sample
from fastrfa.io.layout.roles import Trial
from fastrfa.io.names import MEASURE, has_station_number, role_of, words_of
from fastrfa.io.units import units_in

_FEW = 13  # columns; a table with more is hardly one station's
_ROWS = 1500  # are enough to judge by

Columns = NDArray[np.float64]  # a row for each column of flows


def stations_are_alike(trial: Trial, unused: list[str]) -> None:
    """Columns are stations only if they measure the same thing."""
    table, layout, names = trial.table, trial.layout, trial.layout.flows
    if layout.across != "site" or layout.stated:
        return
    skipped = [name for name in unused if words_of(name) and kind_of(table, name) in NUMBERS]
    if not table.options.wide and not table.of_stations and names[1:]:
        measures = [f"{name!r} is no flow" for name in skipped if role_of(name) == MEASURE]
        days = trial.dates.day if trial.dates and trial.daily else None
        if sign := next(chain(measures, _unlike(names, trial.flow, days)), None):
            raise trial.refusal(
                f"{sign}, so the columns {listing(map(repr, names), 4)} may not be "
                f"stations. Choose one with {argument('flow_column')}, or give "
                f"{argument('wide', True)} if they are"
            )
        # Twelve columns may be months. Single letters in a DataFrame are someone's own labels.
        months = names[:13] == [str(n) for n in range(1, 13)]
        pattern = r"\D{2,}" if table.in_memory else r"\D*"
        worded = [name for name in names if months or re.fullmatch(pattern, name)]
        if worded and (len(names) <= _FEW or len(worded) < len(names) / 2):
            trial.warn(
                f"columns taken for stations, although they may be something else: "
                f"{listing(map(repr, worded))}. Read them with {argument('wide', True)}, or give "
                f"{argument('flow_column')} or {argument('roles', {worded[-1]: 'ignore'})}"
            )
    if skipped:
        trial.warn(f"columns not taken for stations: {listing(map(repr, skipped))}")


def rows_are_stations(trial: Trial) -> None:
    """Under a column a year, a row that is named as the flow shows the others to be no stations."""
    labels, columns = trial.site.categories, trial.layout.sites
    if trial.layout.across != "year" or trial.table.options.site_column is not None:
        return
    if 1 < len(labels) <= _FEW and (flows := [n for n in labels if role_of(n) == ("flow", 0)]):
        row = {columns[0] or 1: flows[0]}
        raise trial.refusal(
            f"its rows ({listing(labels, 4)}) seem to be quantities. Choose one with "
            f"{argument('where', row)}, or give {argument('site_column')} if they are stations"
        )


def one_station_is_one(trial: Trial, unused: list[str]) -> None:
    """Stations that share no year repeat none. Only a label that comes in runs shows them."""
    table, layout = trial.table, trial.layout
    if layout.sites or layout.across or table.agency or not layout.timed:
        return
    labels = [name for name in unused[:100] if not role_of(name)[0]]
    if (code := layout.roles.get("code")) and all(len(word) > 3 for word in sample(table, code)):
        labels.append(code)
    in_time = np.argsort(trial.year, kind="stable")
    for name in labels:
        whole = all(map(str.isdigit, sample(table, name)))
        if not (whole or holds_labels(table, name)) or not recurs(table, name):
            continue
        position, cells = table.distinct(name)
        runs = 1 + min(np.count_nonzero(np.diff(rows)) for rows in (position, position[in_time]))
        if 1 < len(cells) == runs and "" not in cells:
            trial.warn(
                f"was read as one station, although column {name!r} parts it into "
                f"{listing(map(text_of, cells), 4)}. If these are stations, give "
                f"{argument('site_column', name)}; if not, {argument('roles', {name: 'ignore'})}"
            )
            return


def _unlike(names: list[str], flows: Columns, days: NDArray[np.datetime64] | None) -> Iterator[str]:
    """Signs that a column is a calculation's working or another quantity. ``days``, if daily."""
    for n in np.flatnonzero((flows < 0).any(axis=1)).tolist():
        if np.unique(flows[n][flows[n] < 0]).size > 2:
            yield f"{names[n]!r} has negative values"
    yield from (f"{name!r} is a formula" for name in names if "^" in name and not units_in(name))
    if len(names) > _FEW:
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


def _correlations(rows: Columns, others: Columns | list[Columns]) -> Columns:
    """Of each row with each of the others; NaN where either is constant."""
    with np.errstate(all="ignore"):
        return np.asarray(np.corrcoef(rows, others))[: len(rows), len(rows) :]


def _worked_out(names: list[str], flows: Columns) -> Iterator[str]:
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


def _labels(flows: Columns) -> Iterator[tuple[int, str]]:
    """Constants, and small whole numbers, beside flows that are measured more finely."""
    counted = (flows == flows.round()).all(axis=1) & (flows.max(axis=1) <= 31)
    for n, x in enumerate(flows):
        if x.min() == x.max() > 0 and np.ptp(flows, axis=1).any():
            yield n, "never changes"
        elif counted[n] and x.any() and (flows % 1).any():
            yield n, "holds small whole numbers, as months, days and flags do"


def _stages(flows: Columns) -> Iterator[tuple[int, str]]:
    """Two gauges of one river rise in proportion. A stage rises about as the root of its flow."""
    ranks = pd.DataFrame(flows).rank(axis=1).to_numpy()
    spread = np.array([np.log(x[x > 0]).std() if x.any() else np.nan for x in flows])
    flatter = spread[:, None] < 0.65 * spread
    for n in np.flatnonzero(((_correlations(ranks, ranks) > 0.96) & flatter).any(axis=1)):
        yield int(n), "follows another column as a stage follows its flow"


def _weather(flows: Columns, days: NDArray[np.datetime64]) -> list[tuple[int, str]]:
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
