"""Daily flows a few stations at a time, so that a network's days are never all in arrays."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from fastrfa.data.frames import as_pandas
from fastrfa.data.matching import site_index
from fastrfa.data.records import Ragged
from fastrfa.errors import InputError
from fastrfa.io.paths import files_of
from fastrfa.io.peaks import read_daily
from fastrfa.io.sources import each_file
from fastrfa.io.units import common_unit
from fastrfa.runtime.scheduler import stop_if_cancelled
from fastrfa_kernels.atsite.over_threshold import gauged_days
from fastrfa_kernels.jit import Bools, Floats, Ints

T = TypeVar("T")
_ROWS = 1 << 18  # in a block, unless one station has more


@dataclass(frozen=True, eq=False)
class DailyFlows(Ragged):
    """Some stations' daily flows, each station's in order of date. A missing flow is NaN."""

    sites: pd.Index
    dates: np.ndarray
    flows: Floats
    gauged: Ints  # each station's days with a flow
    units: str | None

    @property
    def times(self) -> Ints:
        return self.dates.view(np.int64)

    @property
    def day(self) -> int:
        """In the units of ``times``."""
        return _day(self.dates)

    def seasonal(self) -> Bools:
        """Whether a station was gauged in some month under half as often as in another."""
        spans = (self.times[self.offsets[1:] - 1] - self.times[self.offsets[:-1]]) // self.day
        found = (self.gauged < 0.96 * spans) & (spans > 3 * 365)
        for row in np.flatnonzero(found):
            span = slice(*self.offsets[row : row + 2])
            months = self.dates[span][~np.isnan(self.flows[span])].astype("M8[M]").view(np.int64)
            days = np.bincount(months % 12, minlength=12)
            found[row] = 2 * days.min() < days.max()
        return np.asarray(found)


class _UntidyError(Exception):
    """The table is not yet as ``read_daily`` gives it."""


def by_block(source: Any, work: Callable[[DailyFlows], T], **options: Any) -> list[T]:
    """The results of ``work`` on blocks that hold each station once. Options are read_daily's."""
    source = as_pandas(source, "peaks")
    if isinstance(source, pd.DataFrame | pd.Series):
        try:
            if not options and isinstance(source, pd.DataFrame):
                return [work(days) for days in _blocks(source, checked=False)]
        except _UntidyError:
            pass
        return [work(days) for days in _blocks(read_daily(source, **options))]
    files = files_of(source)
    if len(files) == 1 or len({path.name.split(".")[0] for path in files}) < len(files):
        return by_block(read_daily(source, **options), work)  # folders tell such files apart

    def read(paths: Any) -> tuple[set[str], str | None, list[T]]:
        table = read_daily(paths, **options)
        results = [work(days) for days in _blocks(table)]
        return set(table["site"].unique()), table.attrs.get("units"), results

    found = each_file(files, "daily flows", read)
    common_unit({str(path): units for path, (_, units, _) in found.items()})
    times = Counter(site for sites, _, _ in found.values() for site in sites)
    shared = {site for site, count in times.items() if count > 1}
    if split := [path for path, (sites, _, _) in found.items() if sites & shared]:
        found = {path: part for path, part in found.items() if path not in split}
        found[split[0]] = read(split)
    return [result for _, _, results in found.values() for result in results]


def _blocks(table: pd.DataFrame, checked: bool = True) -> Iterator[DailyFlows]:
    """Views of whole stations. A table that was not ``checked`` by the reader is checked here."""
    if set(table.columns) != {"site", "date", "flow"} or table.shape[1] != 3 or table.empty:
        raise _UntidyError if not checked else InputError("the daily flows have no day with a flow")
    kinds = table["date"].dtype, table["flow"].dtype
    if (
        not all(isinstance(kind, np.dtype) for kind in kinds)
        or kinds[0].kind + kinds[1].kind != "Mf"
    ):
        raise _UntidyError
    labels, dates, flows = table["site"].array, table["date"].to_numpy(), table["flow"].to_numpy()
    starts = _run_starts(labels)
    names = labels.take(starts[:-1])
    sites = site_index(np.asarray(names))
    if not checked and (pd.isna(names).any() or not sites.is_unique or "" in sites):
        raise _UntidyError
    firsts = np.flatnonzero(np.diff(starts[:-1] // _ROWS, prepend=-1))
    for first, last in pairwise([*firsts, len(sites)]):
        stop_if_cancelled()
        rows, offsets = slice(starts[first], starts[last]), starts[first : last + 1] - starts[first]
        when, flow = dates[rows].copy(), flows[rows].astype(np.float64)
        gauged = gauged_days(when.view(np.int64), flow, offsets, _day(when))
        if (gauged < 0).any():
            if not checked:
                raise _UntidyError
            gauged = np.diff(offsets)  # sparse, but the reader took them for daily
        yield DailyFlows(offsets, sites[first:last], when, flow, gauged, table.attrs.get("units"))


def _run_starts(labels: Any) -> Ints:
    """Where each run of one label starts, and then the end. Interleaved labels are untidy."""
    starts = [np.zeros(1, np.int64)]
    for first in range(0, len(labels) - 1, _ROWS):
        part = labels[first : first + _ROWS + 1]
        changes = pd.array(part[1:] != part[:-1], dtype="boolean").to_numpy(bool, na_value=True)
        starts.append(first + 1 + np.flatnonzero(changes))
        if changes.size == _ROWS and starts[-1].size > _ROWS // 2:
            raise _UntidyError
    return np.concatenate([*starts, [len(labels)]])


def _day(dates: np.ndarray) -> int:
    return int(np.datetime64(1, "D").astype(dates.dtype).astype(np.int64))
