"""Units of flow: recognised in text, never mixed, converted on request."""

import re
import unicodedata
from collections.abc import Mapping

from fastrfa.errors import InputError

_PER = r"(?:\s*/\s*|[ _]per[ _]|[ _.·*]?)"
_SECOND = r"s(?:ec(?:ond)?)?(?:\^?-1)?"
_M3 = r"(?:m(?:\^|\*\*)?3|cubic[ _]met(?:re|er)s?)"
_CMS = rf"{_M3}{_PER}{_SECOND}|cms|cumecs?"
_CFS = rf"(?:ft\^?3|cu\.? ?ft|cubic[ _]f(?:ee|oo)t){_PER}{_SECOND}|cfs|cusecs?"
_LITRES = rf"(?:l ?/ ?|lit(?:re|er)s{_PER}){_SECOND}|l s-1|lps|l_s"
_THOUSAND = r"(?:(?:1[, ]?|')000s?|10\^?3|thousands?)(?: of)?[ _x*]*"
_FOOT3 = 0.3048**3
# Each unit's spellings, and its size in m3/s. Longer spellings come before those they contain.
_UNITS: dict[str, tuple[str, float | None]] = {
    "m3/s/km2": (rf"(?:{_CMS}){_PER}km\^?-?2", None),
    "L/s/km2": (rf"(?:{_LITRES}){_PER}km\^?-?2", None),
    "cfs/mi2": (rf"(?:{_CFS}){_PER}(?:mi\^?2|sq\.? ?mi)|cfsm", None),
    "mm/d": (rf"mm{_PER}d(?:ay)?(?:-1)?(?![-/]?[dy])", None),
    "1000 m3/s": (rf"x?{_THOUSAND}(?:{_CMS})|(?:{_CMS}) ?[x*] ?{_THOUSAND}", 1000.0),
    "kcfs": (rf"x?{_THOUSAND}(?:{_CFS})|(?:{_CFS}) ?[x*] ?{_THOUSAND}|kcfs", 1000 * _FOOT3),
    "lakh cfs": (rf"lakhs? (?:{_CFS})", 1e5 * _FOOT3),
    "m3/h": (rf"{_M3}{_PER}h(?:r|our)?", 1 / 3600),
    "m3/d": (rf"{_M3}{_PER}d(?:ay)?", 1 / 86400),
    "mgd": ("mgd", None),  # the gallon may be American or imperial
    "m3/s": (_CMS, 1.0),
    "cfs": (_CFS, _FOOT3),
    "L/s": (_LITRES, 0.001),
    "ML/d": (rf"(?:ml|megalit(?:re|er)s){_PER}d(?:ay)?", 1 / 86.4),
}
UNIT = re.compile(
    "(?<![a-z0-9])(?:" + "|".join(f"({text})" for text, _ in _UNITS.values()) + ")(?![a-z0-9])",
    re.I,
)
# In "peaks over 1000 cfs" the number is no multiplier.
_THRESHOLD = re.compile(
    r"(?:over|above|exceeding|than|threshold|base|[<>])(?: of|[ :=])*[\d,]+", re.I
)


def units_in(text: str) -> str | None:
    """The unit of flow that a text names, if it names just one.

    >>> units_in("Peak (m³/s)"), units_in("q_cfs"), units_in("cfs or m3/s")
    ('m3/s', 'cfs', None)
    """
    plain = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-")
    found = {match.lastindex or 0 for match in UNIT.finditer(_THRESHOLD.sub(" ", plain))}
    return list(_UNITS)[found.pop() - 1] if len(found) == 1 else None


def check_units(name: str, units: object) -> str | None:
    """Return an argument that names a unit of flow, in its usual spelling."""
    if units is None:
        return None
    if known := units_in(str(units)):
        return known
    raise InputError(f"{name} cannot be {units!r}: choose from {', '.join(_UNITS)}")


def factor(units: str, to_units: str) -> float:
    """What turns flows in one unit into flows in another.

    >>> round(factor("m3/s", "cfs"), 4)
    35.3147
    """
    if units == to_units:
        return 1.0
    size, to_size = (_UNITS.get(name, ("", None))[1] for name in (units, to_units))
    if size is None or to_size is None:
        raise InputError(f"flows in {units} cannot be converted to {to_units}. Convert them first")
    return size / to_size


def refuse_mixed(places: Mapping[str, str], way_out: str) -> None:
    """Refuse more than one unit. ``places`` has a place where each is used."""
    if len(places) > 1:
        uses = " and ".join(f"{units} ({place})" for units, place in places.items())
        raise InputError(f"the flows mix units: {uses}. Convert them to one with {way_out}")
