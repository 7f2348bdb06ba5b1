"""A PeakFQ study as the tables and options of a Bulletin 17C analysis, by PeakFQ's own rules."""

import math
from collections.abc import Callable, Iterable
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fastrfa.data.matching import match_sites, site_index
from fastrfa.data.selection import HISTORIC, NO_YEAR, REJECTED, STATUSES, SYSTEMATIC
from fastrfa.errors import InputError, argument, listing, warn
from fastrfa.io import codes
from fastrfa.io.dates import OCTOBER
from fastrfa.io.flows import Flows
from fastrfa.io.formats.peakfq import (
    Specification,
    Station,
    are_specifications,
    read_specification,
)
from fastrfa.io.options import Options
from fastrfa.io.paths import files_of
from fastrfa.io.table import Table, WrongKindError
from fastrfa.io.units import factor
from fastrfa.limits import MAX_ROWS, check_limit

DataReader = Callable[[Path, Options], tuple[str, Flows]]

_UNITS = "cfs"
_MAP_ERROR = 0.55  # of Bulletin 17B's skew map, and so PeakFQ's SkewSE where a file gives none
_GAP = (0.0, math.inf)
_PEAK_COLUMNS = ["site", "year", "peak", "date", "code", "status", "peak_lower", "peak_upper"]


def study_tables(
    files: Iterable[Path], options: Options, read_data: DataReader | None
) -> list[Table]:
    """The thresholds of each specification; or its peaks, given a reader for its data file."""
    if options.wanted not in ("peaks", "thresholds"):
        raise WrongKindError(f"{listing(files, 3)}: holds no {options.wanted}. Give its data file")
    tables = []
    for study in _read_all(files, options.encoding):
        cells = _peaks(study, options, read_data) if read_data else _thresholds(study)
        known: dict[str, Any] = {"units": _UNITS, "agency": "usgs", "decimal": ".", "daily": False}
        tables.append(
            Table(cells, str(study.path), options, row_word="row", year_start=OCTOBER, **known)
        )
    return tables


def studies_in(source: Any, encoding: str | None = None) -> list[Specification]:
    """The specifications that a source of peaks consists of; none if it is anything else."""
    paths = source if isinstance(source, list | tuple) else [source]
    if not paths or not all(isinstance(path, str | PathLike) for path in paths):
        return []
    files = files_of(paths)
    return _read_all(files, encoding) if are_specifications(files) else []


def thresholds_of(studies: list[Specification]) -> list[Path] | None:
    """The files that have thresholds, if any has."""
    return [study.path for study in studies if study.has_thresholds] or None


def as_specified(
    studies: list[Specification], given: dict[str, Any], units: str | None = None
) -> dict[str, Any]:
    """The options of b17c: those given, or else the studies' own, by site.

    It warns of whatever a study asks for and does not get. ``units`` are those of the peaks.
    """
    ratio = factor(_UNITS, units or _UNITS)
    options: dict[str, dict[str, Any]] = {}
    for study in studies:
        doubts: dict[str, list[str]] = {}
        for site, station in study.stations.items():
            for name, value in _options(station.settings, ratio).items():
                options.setdefault(name, {})[site] = value
        for site, station in (study.stations or {"every station": Station()}).items():
            for doubt in _doubts(station, given):
                doubts.setdefault(doubt, []).append(site)
        for doubt, sites in doubts.items():
            warn(f"{study.path}, {listing(sites, 5)}: {doubt}")
        if idle := listing(dict.fromkeys(study.idle), 12):
            warn(f"{study.path}: not used, as they change no flow: {idle}")
    return options | given


def _read_all(files: Iterable[Path], encoding: str | None) -> list[Specification]:
    studies = [read_specification(path, encoding) for path in files]
    sites = pd.Index([site for study in studies for site in study.stations])
    if sites.has_duplicates:
        raise InputError(
            f"station {sites[sites.duplicated()][0]} is in two specifications. Run them one by one"
        )
    if len(studies) > 1 and (bare := [study.path for study in studies if not study.stations]):
        raise InputError(f"{bare[0]}: has no Station line. Run it by itself")
    return studies


def _options(settings: dict[str, Any], ratio: float) -> dict[str, Any]:
    skew, flow = settings.get("skewopt", "weighted"), settings.get("lothresh", 0.0)
    kind = settings.get("lotype", "gbt")
    fixed = kind == "fixed" or (kind == "gbt" and flow > 0.0)
    return {
        "skew_option": "regional" if skew == "generalized" else skew,
        "regional_skew": settings.get("genskew", np.nan),
        "regional_skew_mse": settings.get("skewse", _MAP_ERROR) ** 2,
        "low_outliers": flow * ratio if fixed else "none" if kind == "none" else "mgbt",
        "weighting": "inv" if settings.get("weightopt") == "inv" else "hwn",
    }


def _doubts(station: Station, given: dict[str, Any]) -> list[str]:
    """Where the analysis is not what the block asks for."""
    said, (first, last) = station.settings.get, station.span
    regional = given.get("skew_option", said("skewopt")) != "station"
    own_outliers = "low_outliers" not in given
    doubts = {
        "Analyze B17B is not honoured: Bulletin 17C is used": said("analyze") == "b17b",
        "WeightOpt ERL is not honoured: HWN is used": said("weightopt") == "erl"
        and "weighting" not in given,
        "LOType GBT is not honoured: the multiple test is used": own_outliers
        and said("lotype") == "gbt"
        and not said("lothresh"),
        "LoThresh is not used, as LOType is not FIXED": own_outliers
        and said("lotype") in ("mgbt", "none")
        and said("lothresh"),
        "LOType FIXED has no LoThresh: only zeros are low outliers": own_outliers
        and said("lotype") == "fixed"
        and not said("lothresh"),
        "BegYear and EndYear are not used, as PCPT_Thresh lines set other years": (
            (said("begyear") or first, said("endyear") or last) != (first, last)
        ),
        "HistPeriod is not used: give PCPT_Thresh lines": said("histperiod")
        and not station.periods,
        "there is no GenSkew, and Bulletin 17B's skew map is not built in, so the station skew is "
        f"used. Give {argument('regional_skew')}: PeakFQ's .EXP has it as RegSkew": regional
        and said("genskew") is None
        and "regional_skew" not in given,
    }
    return [text for text, applies in doubts.items() if applies]


def _perception(station: Station) -> tuple[np.ndarray, np.ndarray]:
    """Each year of the thresholds, and its range of perception: NaN where no line gives one."""
    first, last = map(int, station.span) if station.periods else (0, -1)
    ranges = np.full((last - first + 1, 2), np.nan)
    for start, end, *ends in station.periods:
        ranges[start - first : end - first + 1] = ends
    for year, flood in station.floods.items():
        if flood == _GAP and first <= year <= last:
            ranges[year - first] = math.inf
    return np.arange(first, last + 1), ranges


def _thresholds(study: Specification) -> pd.DataFrame:
    """Periods that do not overlap, since a later line has won each year."""
    rows, years_in_all = [], 0
    for site, station in study.stations.items():
        years, ranges = _perception(station)
        years_in_all += years.size
        check_limit(study.path, years_in_all, MAX_ROWS, "years of thresholds")
        edges = np.flatnonzero(np.append(years.size, (ranges[1:] != ranges[:-1]).any(axis=1)))
        for start, stop in zip(edges, [*edges[1:], years.size], strict=False):
            if not np.isnan(ranges[start, 0]):
                rows.append((site, years[start], years[stop - 1], *ranges[start]))
    return pd.DataFrame(rows, columns=["site", "first_year", "last_year", "lower", "upper"])


def _peaks(study: Specification, options: Options, read_data: DataReader) -> pd.DataFrame:
    """The data file's peaks at the study's stations, as its lines amend them."""
    if study.unknown:
        warn(f"{study.path}: not honoured, so PeakFQ's flows may differ: {listing(study.unknown)}")
    if are_specifications([path := study.data_file()]):
        raise InputError(f"{study.path}: names a specification, {path.name}, as its file of peaks")
    plain = Options(
        encoding=options.encoding, missing=options.missing, units=_UNITS, to_units=_UNITS
    )
    _, flows = read_data(path, plain)
    lower, upper = np.full((2, flows.peak.size), np.nan) if flows.bounds is None else flows.bounds.T
    columns = {name: getattr(flows, name) for name in _PEAK_COLUMNS[:-2]}
    table = pd.DataFrame(columns).assign(peak_lower=lower, peak_upper=upper)
    if (flows.year == NO_YEAR).any():
        raise InputError(f"{path}: a peak has no year, which a PeakFQ study needs. Correct it")
    table["unnatural"] = codes.marked(flows.code, "usgs", ["6", "C"])
    table.loc[codes.marked(flows.code, "usgs", ["3", "O"]), "status"] = REJECTED

    known = site_index(flows.site.categories)
    stations = study.stations or {site: Station() for site in known}
    found = match_sites(site_index(list(stations)), known)
    absent = [site for site, row in zip(stations, found, strict=True) if row < 0]
    if len(absent) == len(stations) and not any(block.floods for block in stations.values()):
        raise InputError(
            f"{study.path}: {path.name} has no peaks of {listing(absent, 3)}. Check both"
        )
    if absent:
        warn(f"{study.path}: {path.name} has no peaks of {listing(absent)}")
    groups = table.groupby(flows.site.codes).indices
    parts = [
        _amended(table.iloc[groups.get(row, [])], station).assign(site=site)
        for (site, station), row in zip(stations.items(), found, strict=True)
    ]
    peaks = pd.concat([part for part in parts if len(part)], ignore_index=True)[_PEAK_COLUMNS]
    peaks["code"] = peaks["code"].astype(object).fillna("")
    return peaks.assign(status=np.array(STATUSES)[peaks["status"].astype(int)])


def _amended(peaks: pd.DataFrame, station: Station) -> pd.DataFrame:
    """One station's peaks with those of its lines. Any that PeakFQ leaves out are rejected."""
    historic = station.historic.union(peaks["year"][peaks["status"] == HISTORIC])
    if station.settings.get("urb/reg") != "yes":
        peaks = peaks.assign(status=peaks["status"].mask(peaks["unnatural"], REJECTED))
    if floods := {year: ends for year, ends in station.floods.items() if ends != _GAP}:
        added = pd.DataFrame(floods.values(), columns=["peak_lower", "peak_upper"])
        status = [HISTORIC if year in historic else SYSTEMATIC for year in floods]
        added = added.assign(year=list(floods), status=status, peak=np.nan)
        peaks = pd.concat([peaks[~peaks["year"].isin(floods)], added]).reindex(
            columns=_PEAK_COLUMNS
        )
    years, ranges = _perception(station)
    gaps = [*years[ranges[:, 0] == math.inf], *(station.floods.keys() - floods.keys())]
    used = peaks["year"].between(*station.span) & ~peaks["year"].isin(gaps)
    return peaks.assign(status=peaks["status"].where(used, REJECTED))
