"""What a column holds, going by its name: in any case, with units, in a few languages."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache

from fastrfa.io.units import UNIT, units_in

_NUMBER = "(no|nr|num|number|nummer|id|code|codigo|codice|cod|kod|cd|ref|identifier)"
_STATION = (
    "(usgs|wsc|nrfa|grdc)?"
    "(stations?|stn|sta|gau?ge|gau?gingstation|estacion|estacao|pegel|messstellen?|stazione|posto"
    "|stacja|stacji|stanice|stasjon|meetpunt)"
)
_PLACE = "(catchment|basin|watershed|(monitoring)?location|river|stream|target)"
# Each role's names, best first, as lower-case words run together.
ROLES = {
    "site": [
        "site",
        f"(usgs)?site{_NUMBER}|{_NUMBER}site",
        f"{_STATION}{_NUMBER}|{_NUMBER}{_STATION}|grdcno",
        _STATION,
        f"({_PLACE}|catch){_NUMBER}",
        "id|identifier",
        f"(site|{_STATION})name",
        f"{_PLACE}(name)?|name",
    ],
    "year": [
        "(water|hydro|hydrologic|hydrological)(year|yr)|wy|wyear",
        "year|yr|yyyy|annee|an|jahr|ano|anno|jaar|rok",
        "(peak|flood|calendar)(year|yr)|yearof(peak|flood|max)|years",
    ],
    "date": [
        "peak(dt|date)|dateof(the)?(peak|max|maximum|flood)(flow|discharge)?|(max|flood|amax)date",
        "dates?|datum|fecha|yyyymmdd|ddmmyyyy|mmddyyyy",
        "(peak)?date(and)?time(utc)?|timestamp|date(utc|[dmy]{6,8})",
    ],
    "month": ["month|mon|mo|mm|mnth|mois|monat|mes|mese|maand"],
    "day": ["day|dd|dy|jour|tag|dia|giorno|dag", "doy|dayof(the)?year|j(ulian)?day"],
    "code": [
        "code|peakcd",
        "codes|(peak|flow|discharge|q|max)(codes?|cd|flag|symbol(en)?)|.*00060.*cd",
        "sym|symbol(symbole|en)?|flags?|qualifiers?|qualificationcodes?|qc(flag)?|quality(code|flag)?",
    ],
    "lower": ["(peak|flow|discharge)lower(bound|limit)?|lower(peak|flow|discharge)"],
    "upper": ["(peak|flow|discharge)upper(bound|limit)?|upper(peak|flow|discharge)"],
    "status": ["status"],
    "rejected": ["rejected"],
    "historic": ["historic(al)?"],
    "units": ["units?(ofmeasure)?"],
    "parameter": [
        "param|parameter(code|cd|parametre)?|datatype(en)?|grandeurhydro(elab)?|variable"
    ],
}
_PATTERNS = [
    (role, rank, re.compile(name)) for role in ROLES for rank, name in enumerate(ROLES[role])
]

_FLOW = re.compile(
    "(annual|ann|yearly|instantaneous|inst|daily|river|stream|observed|obs)*"
    "(peaks?|max|maximum|maxima|amax|ams|amf|flows?|floods?|discharges?|qp?|hq|debit|abfluss"
    "|durchfluss|caudal|vazao|portata|afvoer|debiet|przeplyw|prutok|prietok|pretok|protok"
    "|vannforing|vattenforing|virtaama|debi|расход|流量)+"
    "(annual|instantaneous|inst|daily|stream|flows?|discharge|obs|observed|rate|vol|values?|va|in)*"
)
PEAK = re.compile("peak|max|hq", re.I)
_MEAN = re.compile("mean|avg|average")
_MONTHS = (
    "jan|ene|gen", "feb|fev", "mar|mrz", "apr|avr|abr", "may|mai|mag", "jun|juin|giu",
    "jul|juil|lug", "aug|aou|ago", "sep|set", "oct|okt|out|ott", "nov", "dec|dez|dic",
)  # fmt: skip
# What a gauge records besides its flow.
STAGE_OR_RAIN = (
    "stages?|heights?|(water)?levels?|wasserstand|hauteur|niveaux?|nivel|livello|cota|altura"
    "|rain(fall)?|pre?ci?p(ita[ct]ion)?|chuva|pluie|lluvia|niederschlag"
)
# Words that mark a column as another quantity, or as the working of a calculation.
_MEASURE = re.compile(
    rf"{STAGE_OR_RAIN}|ht|depth|elev(ation)?|pet|evap\w*|temp(era?tur[ae]?)?|t(min|max|mean|avg)"
    "|swe|velocity|area|rank|rang|log|ln|log10|volume|duration|return|period|prob(ability)?|aep"
    "|se|error|variate|sim(ulated)?|qsim"
)
MEASURE = ("other", 1)
# Words that mark a column as neither flows nor a station.
_OTHER = re.compile(
    "lat|latitude|lon|long|longitude|index|unnamed|order|count|min|minimum|low|base"
    "|date|dt|time|tm|hour|minute|(dec)?years?|month|days?|doy|cd|code|flag|sym|symbol|notes?"
    "|comments?|remarks?|total|sum|qual(ity)?"
    "|jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?"
    "|oct(ober)?|nov(ember)?|dec(ember)?"
)
# Units of anything but flow. They overrule any name.
OTHER_UNITS = re.compile(
    r"[(\[]([ck]?m|ft|feet|met(re|er)s|m ?a\.?[so]\.?[ld]\.?|m ?[üun]\W[^)\]]*"
    r"|m(NN|NHN|NGF|snm)|([°º]|deg) ?[CF]|%|m/s|mg/l|km[2²]|hPa|[µu]S/cm|NTU)[)\]]"
    r"|[_ ](cm|degc|°c)$|_(m|ft)$",
    re.I,
)
_BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]|\.\d+$")


def folded(text: str) -> str:
    """Text in lower case, without accents."""
    if text.isascii():
        return text.lower()
    decomposed = unicodedata.normalize("NFKD", text.replace("ł", "l").replace("ø", "o"))
    return "".join(letter for letter in decomposed if not unicodedata.combining(letter)).lower()


@lru_cache(maxsize=2**16)
def words_of(name: str) -> tuple[str, ...]:
    """The words of a name, without its units.

    >>> words_of("Peak_Flow (m³/s)"), words_of("gageHeight"), words_of("Débit cfs")
    (('peak', 'flow'), ('gage', 'height'), ('debit',))
    """
    spaced = re.sub("(?<=[a-z]{2})(?=[A-Z][a-z])", " ", name[:200])
    return tuple(re.findall(r"[^\W_]+", UNIT.sub(" ", _BRACKETS.sub(" ", folded(spaced)))))


def by_words(names: Sequence[str]) -> dict[str, str]:
    """Names by their words run together, as "peakva" for "Peak_va (cfs)". The first of two wins."""
    return {"".join(words_of(name)): name for name in reversed(names)}


@lru_cache(maxsize=2**16)
def role_of(name: str) -> tuple[str, int]:
    """A column's role, and its rank among names of that role.

    Flows have the ranks 0 (Peak flow), 1 (Value), 2 (Peak at weir) and 3 (Mean flow). The role
    "other" is known to be none of ours (of rank 1 if another quantity), and "" is unknown.

    >>> role_of("Station No."), role_of("Annual Peak (cfs)"), role_of("peak stage")
    (('site', 2), ('flow', 0), ('other', 1))
    """
    if name[-3:].isdigit() and name.isalnum() and "00060" not in name:
        return "", 0  # a station's number, of which a table may have thousands
    words = words_of(name)
    joined = "".join(words)
    for role, rank, pattern in _PATTERNS:
        if pattern.fullmatch(joined):
            return role, rank
    if OTHER_UNITS.search(name) and not units_in(name):
        return MEASURE
    if _FLOW.fullmatch(joined) or (not joined and units_in(name)):
        return "flow", 0
    if joined in ("value", "values", "datavalue", "val", "valeur", "valuevaleur", "wert"):
        return "flow", 1
    if any(map(_MEASURE.fullmatch, words)):
        return MEASURE
    if any(map(_OTHER.fullmatch, words)) or joined in ("", "no", "n"):
        return "other", 0
    is_flow = any(map(_FLOW.fullmatch, words)) or "00060" in words
    if any(map(_MEAN.fullmatch, words)):
        return ("flow", 3) if is_flow or units_in(name) else ("other", 0)
    return ("flow", 2) if is_flow else ("", 0)


def names_a_label(name: str) -> bool:
    """Whether a column's cells are names or codes, however much they look like numbers."""
    labels = (re.fullmatch(r"huc\d*|fips|cd|code|name", word) for word in words_of(name))
    return role_of(name)[0] == "site" or any(labels)


def has_station_number(name: str) -> bool:
    return bool(re.search(r"\d{3}", name))


def named(columns: Iterable[str], role: str) -> list[str]:
    """The columns with a role, best name first."""
    return sorted((name for name in columns if role_of(name)[0] == role), key=role_of)


@lru_cache(maxsize=2**16)
def year_named(name: str) -> int | None:
    """The year that a column is named after.

    >>> year_named("1987"), year_named("WY 1987"), year_named("1986/87"), year_named("Q100")
    (1987, 1987, 1987, None)
    """
    match = re.fullmatch(
        r"(?:wy|x|y|yr|year|peak)?[ _]?(1[6-9]\d\d|20\d\d)(?:[-/]((?:\d\d){1,2}))?(?: ?[(\[].*)?",
        name.strip().lower(),
    )
    if match and match[2]:  # 1986-05 is a month, and 1950-2020 a period
        return int(match[1]) + 1 if str(int(match[1]) + 1).endswith(match[2]) else None
    return int(match[1]) if match else None


def month_named(name: str) -> int:
    """The number of the month that folded text begins with, or 0."""
    return next((number for number, starts in enumerate(_MONTHS, 1) if re.match(starts, name)), 0)


def without_units(name: str) -> str:
    """A station's name, from a header that may also give its units."""
    if not units_in(name):
        return name
    bare = UNIT.sub("", unicodedata.normalize("NFKC", name))
    return re.sub(r"\(\s*\)|\[\s*\]", "", bare).strip(" _,")
