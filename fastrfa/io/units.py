"""Units of flow: recognised in text, never mixed, converted on request."""

import re
import unicodedata
from collections.abc import Mapping
from functools import lru_cache

from fastrfa.errors import InputError, argument, listing, warn

_PER = r"(?:\s*/\s*|[ _]per[ _]|[ _.·*]?)"
_SECOND = r"s(?:e[cgk]|econd)?(?:(?:\^|\*\*)?-1)?"
_M3 = r"(?:m(?:\^|\*\*)?3|cubic[ _]met(?:re|er)s?)"
_CMS = rf"{_M3}{_PER}{_SECOND}|cms|cumecs?|\u043c3/\u0441(?:\u0435\u043a)?|mc/s"
_CFS = rf"(?:ft\^?3|cu\.? ?ft|cubic[ _]f(?:ee|oo)t){_PER}{_SECOND}|cfs|cusecs?"
_LITRES = rf"(?:l ?/ ?|lit(?:re|er)s{_PER}){_SECOND}|l s-1|lps|l_s"
_WORDS = {"hundred": 1e2, "thousand": 1e3, "'000": 1e3, "lakh": 1e5, "million": 1e6}
_TIMES = rf"10(?:\^|\*\*)-?\d|1e-?\d|1(?:[, ]000)+|10+|0[.,]0*1|{'|'.join(_WORDS)}"
_FOOT3 = 0.3048**3
# Each unit's spellings, and its size in m3/s. Longer spellings come before those they contain.
_UNITS: dict[str, tuple[str, float | None]] = {
    "m3/s/km2": (rf"(?:{_CMS}){_PER}km\^?-?2", None),
    "L/s/km2": (rf"(?:{_LITRES}){_PER}km\^?-?2", None),
    "cfs/mi2": (rf"(?:{_CFS}){_PER}(?:mi\^?2|sq\.? ?mi)|cfsm", None),
    "mm/d": (rf"mm{_PER}d(?:ay)?(?:-1)?(?![-/]?[dy])", None),
    "kcfs": ("kcfs", 1000 * _FOOT3),
    "m3/h": (rf"{_M3}{_PER}h(?:r|our)?", 1 / 3600),
    "m3/d": (rf"{_M3}{_PER}d(?:ay)?", 1 / 86400),
    "mgd": ("mgd", None),  # the gallon may be American or imperial
    "m3/s": (_CMS, 1.0),
    "cfs": (_CFS, _FOOT3),
    "L/s": (_LITRES, 0.001),
    "ML/d": (rf"(?:ml|megalit(?:re|er)s){_PER}d(?:ay)?", 1 / 86.4),
}
# Flows per unit of area, as m3/s from each km2.
_PER_AREA = {"m3/s/km2": 1.0, "L/s/km2": 0.001, "cfs/mi2": _FOOT3 / 1.609344**2, "mm/d": 1 / 86.4}
_SPELT = "|".join(f"({text})" for text, _ in _UNITS.values())
UNIT = re.compile(
    rf"(?<![a-z0-9])(?:[x*]? ?(?P<before>{_TIMES})s?(?: of)?[ _x*]*)?(?:{_SPELT})"
    rf"(?: ?[x*] ?(?P<after>{_TIMES}))?(?![a-z0-9])",
    re.I,
)
_BARE_TIMES = re.compile(rf"(?:[(\[]|\bx|\*|\bin ) ?({_TIMES})s?(?![\w-]| ?y)", re.I)
_RENAMED = {"1000 cfs": "kcfs", "100000 cfs": "lakh cfs"}
# In "peaks over 1000 cfs" the number is no multiplier.
_THRESHOLD = re.compile(
    r"(?:over|above|exceeding|than|threshold|base|[<>])(?: of|[ :=])*[\d,]+", re.I
)
# The spellings of each unit of area, and of length.
_MEASURES = (
    (
        "km ?2|(sq|square) ?k(m|ilomet(re|er)s?)",
        "mi ?2|(sq|square) ?mi(les?)?",
        "m2|sq m",
        "ha|hectares?",
        "ac|acres?",
    ),
    ("mm", "cm", "m|met(re|er)s?", "km", "in|inch(es)?", "ft|feet", "mi|miles?"),
)
_YEARLY = "( per)?( (a|y|yr|year))?"


def _plain(text: str) -> str:
    raised = re.sub("(?<=10)(?=[⁻²³⁴⁵⁶])", "^", text)
    plain = unicodedata.normalize("NFKC", raised).replace("\N{MINUS SIGN}", "-")
    return _THRESHOLD.sub(" ", plain.replace("\N{MULTIPLICATION SIGN}", "x"))


def _times(text: str) -> float:
    power = re.sub(r"10(\^|\*\*)", "1e", re.sub(r"(?<=^0),", ".", text.lower()))
    return _WORDS.get(power) or float(re.sub("[, ]", "", power))


def multiplier_in(text: str) -> float | None:
    """The number that a name says its column counts in, as in "Peak (x1000)"."""
    match = _BARE_TIMES.search(_plain(text))
    return _times(match[1]) if match else None


@lru_cache(maxsize=2**16)
def units_in(text: str) -> str | None:
    """The unit of flow that a text names, if it names just one, with any multiplier.

    >>> units_in("Peak (m³/s)"), units_in("q_cfs"), units_in("cfs or m3/s"), units_in("10² m³/s")
    ('m3/s', 'cfs', None, '100 m3/s')
    """
    found = set()
    for match in () if text.isdigit() else UNIT.finditer(_plain(text)):
        units = next(name for name, own in zip(_UNITS, match.groups()[1:], strict=False) if own)
        if times := match["before"] or match["after"]:
            units = f"{_times(times):.10g} {units}"
        elif "\n" not in text and (apart := multiplier_in(text)):
            units = f"{apart:.10g} {units}"
        found.add(_RENAMED.get(units, units))
    return found.pop() if len(found) == 1 else None


def units_differ(one: str, other: str) -> bool:
    """Whether two texts end in different units of flow, of area or of length.

    >>> units_differ("area_km2", "sq. mi"), units_differ("rain (mm)", "in/yr")
    (True, True)
    >>> units_differ("area_sq_km", "km²"), units_differ("slope_m_km", "m/km")
    (False, False)
    """
    flows = units_in(one), units_in(other)
    if any(flows):
        return all(flows) and flows[0] != flows[1]
    ends = [re.sub(r"[\W_]+", " ", _plain(text).lower().replace("^", "")) for text in (one, other)]
    for kind in _MEASURES:
        found = [
            next((unit for unit in kind if re.search(rf"\b({unit}){_YEARLY} ?$", end)), None)
            for end in ends
        ]
        if any(found):
            return all(found) and found[0] != found[1]
    return False


def is_specific(name: str) -> bool:
    """Whether a name is that of a flow per unit of area."""
    return units_in(name) in _PER_AREA or bool(re.search(r"spec|[ _(\[]mm\b", name, re.I))


def check_units(name: str, units: object) -> str | None:
    """Return an argument that names a unit of flow, in its usual spelling."""
    if units is None:
        return None
    if known := units_in(str(units)):
        return known
    raise InputError(f"{name} cannot be {units!r}: choose from {', '.join(_UNITS)}")


def needs_area(units: str, to_units: str) -> bool:
    return units in _PER_AREA and to_units not in _PER_AREA


def _size(units: str) -> float | None:
    times, _, base = units.replace("lakh", "1e5").rpartition(" ")
    size = _UNITS.get(base, ("", None))[1]
    return size and size * float(times or 1)


def factor(units: str, to_units: str, per_km2: bool = False) -> float:
    """What turns flows in one unit into flows in another: ``per_km2``, for each km2 of catchment.

    >>> round(factor("m3/s", "cfs"), 4)
    35.3147
    """
    if units == to_units:
        return 1.0
    size, to_size = _size(units), _size(to_units)
    if per_km2 or to_units in _PER_AREA:
        size, to_size = _PER_AREA.get(units), _PER_AREA.get(to_units, to_size)
    if size is None or to_size is None:
        areas = f"Give the catchments' {argument('areas')}"
        way = areas if needs_area(units, to_units) else "Convert them first"
        raise InputError(f"flows in {units} cannot be converted to {to_units}. {way}")
    return size / to_size


def refuse_mixed(places: Mapping[str, str], way_out: str) -> None:
    """Refuse more than one unit. ``places`` has a place where each is used."""
    if len(places) > 1:
        uses = " and ".join(f"{units} ({place})" for units, place in places.items())
        raise InputError(f"the flows mix units: {uses}. Convert them to one with {way_out}")


def common_unit(
    own: Mapping[str, str | None], units: str | None = None, to_units: str | None = None
) -> str | None:
    """The one unit of some files, given each one's ``own``, and the arguments of these names."""
    stated = {unit: place for place, unit in own.items() if unit}
    silent = [place for place, unit in own.items() if not unit]
    if to_units:
        if silent and not units:
            raise InputError(
                f"{silent[0]}: states no units to convert from. Give them with {argument('units')}"
            )
        return to_units
    if units and silent:
        stated.setdefault(units, silent[0])
    elif units and units not in stated:
        unit, place = next(iter(stated.items()))
        raise InputError(
            f"{place}: is in {unit}, not {units}. To convert it, give {argument('to_units', units)}"
        )
    refuse_mixed(stated, argument("to_units"))
    common = next(iter(stated), None)
    if common and silent and not units:
        warn(
            f"{listing(silent, 3)}: no units are stated, while {stated[common]} is in {common}. "
            f"Check that they agree, and say so with {argument('units')}"
        )
        return None
    return common
