"""What each column of a table of sites is, going by its name and its values."""

import re
import unicodedata
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from fastrfa.data.periods import flow_name, period_of
from fastrfa.data.projection import is_latitude, is_longitude, words
from fastrfa.data.tables import numbers
from fastrfa.data.transforms import is_catchment_area
from fastrfa.errors import InputError, argument, listing, warn
from fastrfa.io.units import UNIT
from fastrfa.suspects.descriptors import missing_codes

DERIVED = "made from the flows"
_EAST, _NORTH = {"x", "east", "easting"}, {"y", "north", "northing"}
_IDENTIFIER = re.compile(
    r"id|no|nr|num|number|code|key|fid|objectid|comid|staid|station|site|row|unnamed|fold|huc\d*|"
    r"hcdn\d*|ref|reference|region|zone|class|group|cluster|state|province|fips|year|start|end"
)
_FLOW_STATISTIC = re.compile(
    r"q\d*|q(med|bar|mean|max|min)|flows?|floods?|peaks?|discharge|amax|maf|maaf|years|yrs|record|"
    r"l[1-5]|t[2-5]|l(cv|cs|ca|ck|sk|skew|kur|kurt)|cv|skew|skewness|kurtosis|se|fdc|hfd|elas"
)
_FLOW_NAMES = {"n", "mean", "spring", "summer", "fall", "autumn", "winter", "runoff ratio"}
_FLOW_NAMES |= {"baseflow index"}
_RAIN = {"rain", "rainfall", "precip", "precipitation", "snow", "temp", "temperature"}
_BEARINGS = {"aspect", "aspbar", "bearing", "azimuth"}
_RECORD_LENGTHS = ("years", "n years", "nyears", "record length", "record years")
# A station that lacks one descriptor is lost to the model, so a few gaps outweigh a column.
_MOST_MISSING = 0.1


def find_coords(sites: pd.DataFrame) -> tuple[str, str] | None:
    """The east and north columns with the fewest gaps; a centroid's before an outlet's.

    >>> find_coords(pd.DataFrame({"Lat": [46.0], "area": [9.0], "Lon": [-66.0]}))
    ('Lon', 'Lat')
    """
    sides = [(name, *_axis(name)) for name in sites.select_dtypes("number")]
    pairs = [
        (east, north)
        for east, axis, rest in sides
        for north, other, same in sides
        if (axis, other) in (("lon", "lat"), ("x", "y")) and rest == same
    ]
    gaps = {pair: sites[list(pair)].isna().any(axis=1).mean() for pair in pairs}
    usable = [pair for pair in pairs if gaps[pair] <= _MOST_MISSING]
    return min(
        usable, key=lambda pair: (gaps[pair], "centroid" not in words(pair[0])), default=None
    )


def _axis(name: str) -> tuple[str | None, list[str]]:
    """The axis that a column is named after, and the other words of its name."""
    found = words(name)
    for k, word in enumerate(found):
        degrees = "lon" if is_longitude(word) else "lat" if is_latitude(word) else None
        axis = degrees or ("x" if word in _EAST else "y" if word in _NORTH else None)
        if axis and "term" not in found:
            return axis, found[:k] + found[k + 1 :]
    return None, found


def default_descriptors(
    gauged: pd.DataFrame, given: Collection[str], derived: Collection[str] = ()
) -> tuple[list[str], dict[str, list[str]]]:
    """The numeric columns that describe a catchment, and the other ones by reason.

    ``given`` are the targets' columns. Their values have no say, or one target could change
    another's estimate. ``derived`` are the columns that were found to be made from the flows.
    """
    numeric = gauged.select_dtypes("number")
    reasons = {name: _not_a_descriptor(name, numeric[name]) for name in numeric}
    reasons |= {name: DERIVED for name in derived if reasons.get(name) == ""}
    values = {c: numbers(numeric, c, "the sites") for c, reason in reasons.items() if not reason}
    known = pd.DataFrame({c: ~np.isnan(v) & ~missing_codes(v) for c, v in values.items()})
    # A site that lacks most descriptors cannot be saved, and does not count against a column.
    present = known.sum(axis=1)
    gaps = 1 - known[present >= present.max() / 2].mean()
    # Floods cannot be told without an area, so the fullest one stays whatever its gaps.
    areas = [name for name in values if is_area(name) and known[name].any()]
    fullest = min(areas, key=gaps.get, default=None)
    gappy = [name for name in values if gaps[name] > _MOST_MISSING and name != fullest]
    reasons |= dict.fromkeys(gappy, "missing at many stations")
    area = min((c for c in areas if c not in gappy), key=lambda c: c not in given, default=None)
    if lost := [name for name in values if name not in (*given, *gappy, area)]:
        reasons |= dict.fromkeys(lost, "missing at many targets")
        warn(f"The model does without {listing(lost, 30)}, which most targets lack")
    left_out: dict[str, list[str]] = {}
    for name, reason in reasons.items():
        left_out.setdefault(reason, []).append(name)
    if "" not in left_out:
        raise InputError(
            f"found no descriptor among the columns {listing(gauged.columns, 30)}: "
            f"name them with {argument('descriptors')}"
        )
    return left_out.pop(""), left_out


def _not_a_descriptor(name: str, values: pd.Series) -> str:
    found = words(name)
    if _axis(name)[0]:
        return "coordinates"
    if _BEARINGS.intersection(found):
        return "compass bearings"  # 359 and 1 degrees are neighbours
    if not _RAIN.intersection(found):
        if " ".join(found) in _FLOW_NAMES or any(map(_FLOW_STATISTIC.fullmatch, found)):
            return "flow statistics"
        if any(map(_IDENTIFIER.fullmatch, found)) or found in (["index"], ["gauge"]):
            return "identifiers"
    return "constant" if values.nunique() == 1 else ""


def is_area(name: str) -> bool:
    """Whether a column is the catchment's area, or its log."""
    return is_catchment_area(str(name).removeprefix("log_"))


def find_area(descriptors: Sequence[str]) -> str | None:
    return next(filter(is_catchment_area, descriptors), None)


def find_years(sites: pd.DataFrame) -> str | None:
    """The column of record lengths."""
    numeric = sites.select_dtypes("number")
    return next((name for name in numeric if " ".join(words(name)) in _RECORD_LENGTHS), None)


def is_transformed(name: str) -> bool:
    """Whether a column is named as already transformed, like log_area."""
    return bool({"log", "log10", "ln", "sqrt"}.intersection(words(name)[:1]))


def flow_columns(sites: pd.DataFrame, named: Sequence[str] | None) -> dict[float, str]:
    """The columns of flows by return period: those named, or all that are called like Q100."""
    plain = [c for c in sites.columns if _period(c) and words(c)[0].startswith("q")]
    found: dict[float, str] = {}
    for name in plain if named is None else named:
        period = _period(name)
        if period is None:
            raise InputError(f"{name} does not give its return period: rename it like Q100")
        if found.setdefault(period, name) != name:
            raise InputError(
                f"{found[period]} and {name} are both {flow_name(period)}: "
                f"choose with {argument('flows')}"
            )
    if not found:
        others = [name for name in sites.columns if _period(name)]
        raise InputError(
            f"the sites have no columns of flows such as Q2 or q100: give {argument('peaks')}"
            + (f", or choose among {listing(others)} with {argument('flows')}" if others else "")
        )
    return dict(sorted(found.items()))


def _period(name: str) -> float | None:
    """The return period in a header, which may also give the units.

    >>> _period("Q100 (m³/s)"), _period("q2_cfs")
    (100.0, 2.0)
    """
    return period_of(UNIT.sub("", unicodedata.normalize("NFKC", str(name))).rstrip(" ,_()[]"))


def resolve(names: Sequence[str], table: pd.DataFrame, what: str) -> list[str]:
    """Columns that the user named, spelt as in the table."""
    resolved = []
    for name in names:
        if (column := _spelling(name, table.columns)) is None:
            raise InputError(
                f"{what} have no column {name!r}: choose from {listing(table.columns, 60)}"
            )
        resolved.append(column)
    return resolved


def spelt_as(table: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """The table, with the columns that are other spellings of these names renamed to them."""
    unknown = [column for column in table.columns if column not in names]
    found = {_spelling(name, unknown): name for name in names if name not in table}
    return table.rename(columns=found)


def _spelling(name: str, columns: Collection[str]) -> str | None:
    """The one column of this name, whatever its case, spacing and brackets.

    >>> _spelling("area_km2", ["Area (km2)", "area_mi2"]), _spelling("slope", ["slope (%)"])
    ('Area (km2)', None)
    """

    def parts(text: str) -> list[str]:
        return re.findall(r"[^\s_()\[\]]+", str(text).casefold())

    alike = [column for column in columns if parts(column) == parts(name)]
    return name if name in alike else alike[0] if len(alike) == 1 else None
