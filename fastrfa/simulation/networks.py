"""Simulated networks of stations, whose true flows are known."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fastrfa.atsite.base import check_number
from fastrfa.data.periods import check_periods, flow_name
from fastrfa.data.records import Records
from fastrfa.errors import InputError, check_count, listing
from fastrfa.limits import MAX_ROWS, MAX_STATIONS, check_limit
from fastrfa.runtime.scheduler import gather
from fastrfa.runtime.seeds import check_seed
from fastrfa.simulation.parents import Parent, as_parent
from fastrfa_kernels.jit import Floats, Ints
from fastrfa_kernels.simulation import drawing, fields
from fastrfa_kernels.streams import stream

COORDS = ("x_km", "y_km")
_LAST_YEAR = 2020
_GROWTH = {"distribution": "gev", "location": 1.0, "scale": 0.35, "k": -0.1}
_DESCRIPTORS = {
    "area_km2": {"range": (10, 5000), "exponent": 0.8},
    "precip_mm": {"range": (600, 1800), "exponent": 1.2},
    "slope_pct": {"range": (0.5, 20), "exponent": 0.2},
}
# What a stream is for. The descriptors take the numbers after these.
_EAST, _NORTH, _YEARS, _SPREAD, _SCATTER, _SMOOTH, _PEAKS, _STORMS, _DESCRIPTOR = range(9)


@dataclass(frozen=True, eq=False, repr=False)
class SimulatedNetwork:
    """What ``SimulatedRegion.draw`` returns. Each table is made when it is read.

    Attributes:
        sites: the descriptors and coordinates (x_km, y_km) of the gauged sites.
        peaks: their records: site, year and peak.
        targets: the descriptors and coordinates of the ungauged sites.
    """

    _ids: np.ndarray  # like the next three, of the gauged sites and then the targets
    _columns: dict[str, Floats]
    _median: Floats
    _spread: Floats | None
    _records: Records
    _growth: Parent

    @cached_property
    def sites(self) -> pd.DataFrame:
        return self._table(slice(len(self._records)))

    @cached_property
    def targets(self) -> pd.DataFrame:
        return self._table(slice(len(self._records), None))

    @cached_property
    def peaks(self) -> pd.DataFrame:
        records = self._records
        sites, years = records.sites.take(records.stations), _years(records.counts)
        return pd.DataFrame({"site": sites, "year": years, "peak": records.values})

    def true_flows(self, return_periods: ArrayLike) -> pd.DataFrame:
        """The flows of the populations, by site: the gauged sites, then the targets.

        Args:
            return_periods: in years.
        """
        periods = check_periods(return_periods)
        index = pd.Index(self._ids, name="site")
        return pd.DataFrame(self._truth(periods), index, [flow_name(period) for period in periods])

    def _truth(self, periods: Floats) -> Floats:
        factors = _growth_factors(self._growth, *periods.tolist())
        return _scaled(factors, self._median, self._spread, np.s_[:, None])

    def _table(self, rows: slice) -> pd.DataFrame:
        columns = {name: values[rows] for name, values in self._columns.items()}
        return pd.DataFrame(columns, pd.Index(self._ids, name="site")[rows])

    def __repr__(self) -> str:
        counts = len(self.sites), len(self.peaks), len(self.targets)
        return "<simulated network: {:,} stations, {:,} peaks, {:,} targets>".format(*counts)


class SimulatedRegion:
    """A recipe for networks. As a parent of a study, it gives a new network for each replicate.

    A site's T-year flow is its median flood times ``(growth(T) / growth(2)) ** s``. The log of that
    median is ``log(median_flow) + sum(exponent * d + curvature * d**2) + scatter * z``, where d is
    the log of a descriptor over the geometric middle of its range, and z is standard normal.
    Gingras (1992, section 5.3) has the case of one descriptor.

    Args:
        growth: the growth curve: any parent that ``draw`` takes. By default, a GEV with k = -0.1.
        descriptors: by name, a mapping with the ``range`` in which it is log-uniform, its
            ``exponent`` and its ``curvature``. By default, area_km2, precip_mm and slope_pct.
        median_flow: the median flood of a site in the middle of every range.
        scatter: the standard deviation of log median floods that the descriptors do not explain.
        spatial: the share of that variance that is smooth over the map.
        heterogeneity: the standard deviation of log s, which is normal. At 0, all sites have one
            growth curve.
        correlation: that of one year's peaks at adjacent stations, as normal scores.
        range_km: correlations over the map fall as ``exp(-(distance / range_km)**2)``.
        extent_km: the side of the square in which the sites lie.
        years: the record length, or the shortest and longest, between which it is uniform.
        targets: the count of ungauged sites.

    Examples:
        >>> network = SimulatedRegion(correlation=0.5, targets=5).draw(30, seed=1)
        >>> network.true_flows([2, 100]).shape, list(network.peaks)
        ((35, 2), ['site', 'year', 'peak'])
    """

    def __init__(
        self,
        *,
        growth: Any = None,
        descriptors: Mapping[str, Mapping[str, Any]] | None = None,
        median_flow: float = 50.0,
        scatter: float = 0.25,
        spatial: float = 0.0,
        heterogeneity: float = 0.0,
        correlation: float = 0.0,
        range_km: float = 100.0,
        extent_km: float = 400.0,
        years: int | tuple[int, int] = (15, 60),
        targets: int = 20,
    ) -> None:
        self._growth = as_parent(_GROWTH if growth is None else growth)
        self._middle = self._growth.quantile(2)
        if not self._middle > 0.0:
            raise InputError("growth needs a median above zero: it is scaled to each site's median")
        given = _DESCRIPTORS if descriptors is None else descriptors
        if not isinstance(given, Mapping) or not given or given.keys() & {*COORDS, "site"}:
            raise InputError(
                "descriptors must give each name, other than site, x_km and y_km, a table such as "
                f"{_DESCRIPTORS['area_km2']}"
            )
        self._descriptors = {name: _descriptor(name, given[name]) for name in sorted(given)}
        self._median_flow = check_number("median_flow", median_flow, positive=True)
        self._scatter = _within("scatter", scatter, 10.0)
        self._spatial = _within("spatial", spatial, 1.0)
        self._heterogeneity = _within("heterogeneity", heterogeneity, 1.0)
        self._correlation = _within("correlation", correlation, 1.0)
        self._range_km = check_number("range_km", range_km, positive=True)
        self._extent_km = check_number("extent_km", extent_km, positive=True)
        _within("extent_km / range_km", self._extent_km / self._range_km, 1e9)
        shortest, longest = _pair("years", years if np.ndim(years) else (years, years))
        self._years = check_count("years", shortest), check_count("years", longest, shortest)
        self._targets = check_count("targets", targets, 0, MAX_STATIONS)

    def _recipe(self) -> list[Any]:
        """These names are part of the checkpoint format. Add a new one only where it is set."""
        names = "correlation descriptors extent_km growth heterogeneity median_flow range_km"
        names += " scatter spatial targets years"
        return [(f"_{name}", getattr(self, f"_{name}")) for name in names.split()]

    def draw(self, stations: int, *, seed: int | None = 0, replicate: int = 0) -> SimulatedNetwork:
        """One network: its sites, peaks and targets, and their true flows.

        Args:
            stations: the count of gauged sites.
            seed: of the random numbers; None draws one.
            replicate: which network: it is the one of that replicate in ``simulate``.
        """
        stations = check_count("stations", stations, most=MAX_STATIONS)
        check_limit("the network", stations * self._years[1], MAX_ROWS, "peaks")
        replicate = check_count("replicate", replicate, 0, 2**62)
        key = stream(check_seed(seed), -stations, -1 - replicate)
        count = stations + self._targets

        def uniforms(purpose: int, count: int = count) -> Floats:
            return drawing.uniforms(stream(key, purpose, 0), 0, count)

        from scipy.special import log_ndtr, ndtri

        def scores(own: int, common: int, share: float, rows: Ints, layers: Ints) -> Floats:
            """Standard normal numbers at sites, with a share of their variance smooth in space."""
            z = math.sqrt(1.0 - share) * ndtri(uniforms(own, rows.size))
            if share:
                where = (stream(key, common, 0), *(x[rows] / self._range_km for x in place), layers)
                z += math.sqrt(share) * gather(fields.field, rows.size, *where, cost=1e-6)
            return z

        place = [self._extent_km * uniforms(purpose) for purpose in (_EAST, _NORTH)]
        every, columns = np.arange(count), {}
        logs = self._scatter * scores(_SCATTER, _SMOOTH, self._spatial, every, 0 * every)
        for j, (name, (low, high, exponent, curvature)) in enumerate(self._descriptors.items()):
            d = math.log(high / low) * (uniforms(_DESCRIPTOR + j) - 0.5)
            columns[name] = math.sqrt(low * high) * np.exp(d)
            logs += d * (exponent + curvature * d)
        median = self._median_flow * np.exp(logs)
        spread = None
        if self._heterogeneity:
            spread = np.exp(self._heterogeneity * ndtri(uniforms(_SPREAD)))

        shortest, longest = self._years
        beyond = uniforms(_YEARS, stations) * (longest - shortest + 1)
        lengths = shortest + beyond.astype(np.int64)
        rows = np.repeat(every[:stations], lengths)
        if self._correlation:
            y = -log_ndtr(scores(_PEAKS, _STORMS, self._correlation, rows, _years(lengths)))
        else:
            y = -np.log(uniforms(_PEAKS, rows.size))
        growth = gather(_inverted, y.size, self._growth, y, cost=60 * self._growth._cost)
        peak = _scaled(growth / self._middle, median, spread, rows)

        ids, gauged = _names(stations, self._targets)
        columns |= dict(zip(COORDS, place, strict=True))
        records = Records(np.concatenate([[0], lengths.cumsum()]), gauged, peak)
        return SimulatedNetwork(ids, columns, median, spread, records, self._growth)


@lru_cache(maxsize=1)
def _names(stations: int, targets: int) -> tuple[np.ndarray, pd.Index]:
    """Of all sites, and of the gauged ones."""
    width = len(str(max(stations, targets)))
    names = [f"S{i + 1:0{width}d}" for i in range(stations)]
    names += [f"T{i + 1:0{width}d}" for i in range(targets)]
    return np.array(names, dtype=object), pd.Index(names[:stations], name="site")


@lru_cache(maxsize=1)
def _growth_factors(growth: Parent, *periods: float) -> Floats:
    flows = growth.quantile([*periods, 2.0])
    return flows[:-1] / flows[-1]


def _years(lengths: Ints) -> Ints:
    """Of each peak, in records that end together."""
    return _LAST_YEAR + 1 + np.arange(lengths.sum()) - np.repeat(lengths.cumsum(), lengths)


def _inverted(start: int, stop: int, parent: Parent, y: Floats) -> Floats:
    return parent._drawn(y[start:stop].copy())


def _scaled(growth: Floats, median: Floats, spread: Floats | None, rows: Any) -> Floats:
    """A rising function of the growth factor, so it carries quantiles over to quantiles."""
    if spread is None:
        return median[rows] * growth
    return median[rows] * np.sign(growth) * np.abs(growth) ** spread[rows]


def _descriptor(name: str, given: Any) -> tuple[float, float, float, float]:
    known = ("range", "exponent", "curvature")
    if not isinstance(given, Mapping) or "range" not in given or given.keys() - set(known):
        raise InputError(f"descriptor {name!r} needs a range, and takes only {listing(known)}")
    what = f"the range of {name}"
    low, high = (check_number(what, end, positive=True) for end in _pair(what, given["range"]))
    if low >= high:
        raise InputError(f"{what} must rise, not run from {low:g} to {high:g}")
    exponent, curvature = (check_number(f"the {k} of {name}", given.get(k, 0)) for k in known[1:])
    return low, high, exponent, curvature


def _pair(name: str, value: Any) -> tuple[Any, Any]:
    if np.array(value, dtype=object).shape != (2,):
        raise InputError(f"{name} must be a lowest and a highest value, not {value!r}")
    return value[0], value[1]


def _within(name: str, value: object, most: float) -> float:
    if not 0.0 <= (number := check_number(name, value)) <= most:
        raise InputError(f"{name} must lie from 0 to {most:g}, not {number:g}")
    return number
