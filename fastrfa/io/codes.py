"""Qualification codes: what each agency's mean, and the statuses that follow from them."""

import re
from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

_MEANINGS = {
    "usgs": {
        "historic": {"7"},
        "regulated": {"5", "6"},
        "estimated": {"2"},
        "censored": {"4", "8"},
        "daily-mean": {"1"},
        "dam-failure": {"3"},
        "urbanised": {"C"},
        "opportunistic": {"O"},
    },
    "usgs daily": {"estimated": {"e"}, "censored": {"<", ">"}, "provisional": {"P"}},
    "ana": {"estimated": {"2"}},
    "nrfa": {"estimated": {"E"}},
    "wsc": {"regulated": {"REG"}, "estimated": {"E"}, "ice-affected": {"B"}, "partial-day": {"A"}},
}
KINDS = tuple(dict.fromkeys(kind for meanings in _MEANINGS.values() for kind in meanings))
# The codes of a peak that was less than the flow given, and of one that was greater.
CENSORING = {"usgs": ("4", "8"), "usgs daily": ("<", ">")}
# Floods that are no sample of a year's largest natural flow, and are set aside unless asked for.
SET_ASIDE = ("dam-failure", "opportunistic")
_USGS_CODE = "B[dm]|[1-9A-FOR]"
# The words that an agency's newer services write for its codes.
_WORDS = {
    "usgs": {"MAXDAILYMEAN": "1", "ESTIMATED": "2", "DAMFAILURE": "3", "LESSTHAN": "4"}
    | {"UNKNOWNREGULATION": "5", "REGULATED": "6", "HISTORIC": "7", "GREATERTHAN": "8"}
    | {"EVENT": "9", "YEARUNKNOWN": "A", "DAYUNKNOWN": "Bd", "MONTHUNKNOWN": "Bm", "URBAN": "C"}
    | {"OPPORTUNISTIC": "O", "REVISED": "R"},
    "usgs daily": {"ESTIMATED": "e", "LESSTHAN": "<", "GREATERTHAN": ">", "PROVISIONAL": "P"},
    "wsc": {"ESTIMATED": "E", "ICE CONDITIONS": "B", "PARTIAL DAY": "A", "DRY": "D"},
}


def as_codes(cell: str, agency: str | None) -> str:
    """A cell with its words as the agency's codes, and without the marks of a list.

    >>> as_codes("['ESTIMATED', 'REGULATED']", "usgs"), as_codes("Ice Conditions", "wsc")
    ('2,6', 'B')
    """
    words = _WORDS.get(agency or "", {})
    listed = re.findall(r"\w+", cell.removeprefix("c(")) if re.match(r"[\[{]|c\(", cell) else None
    items = [cell] if cell.upper() in words else re.findall(r"[^\s,;|]+", cell)
    if listed is None and not any(item.upper() in words for item in items):
        return cell
    return ",".join(words.get(item.upper(), item) for item in (items if listed is None else listed))


def looks_usgs(sites: Iterable[str], codes: Collection[str]) -> bool:
    """Whether a plain table has the USGS's station numbers and its codes, or else its words."""
    if any(word in _WORDS["usgs"] for code in codes for word in re.findall(r"\w+", code)):
        return True
    return all(re.fullmatch(f"({_USGS_CODE}|[, ])*", code) for code in codes) and all(
        re.fullmatch(r"(USGS-)?\d{7,15}", site) for site in sites
    )


def labels_of(code: str, agency: str | None) -> set[str]:
    """The single codes in a cell, and the kinds of peak that they stand for.

    >>> sorted(labels_of("27Bm", "usgs"))
    ['2', '27Bm', '7', 'B', 'Bm', 'estimated', 'historic']
    """
    single = set(re.findall(r"[^\s,;:]+", code))
    if agency == "usgs":  # WATSTORE runs them together
        runs = "".join(
            word for word in single if not re.fullmatch("[A-Za-z]*[G-NP-QS-Z][A-Za-z]+", word)
        )
        single |= set(re.findall(r"B[dm]|\w", runs)) | set(re.findall("B", runs))
    meanings = _MEANINGS.get(agency or "", {})
    spelt_out = {word.lower() for word in single} & set(KINDS)
    return single | spelt_out | {kind for kind, codes in meanings.items() if codes & single}


def marked(
    codes: pd.Categorical, agency: str | None, labels: Iterable[object]
) -> NDArray[np.bool_]:
    """Which rows have any of the codes or kinds."""
    labels = {as_codes(label, agency) if label.isupper() else label for label in map(str, labels)}
    hits = [not labels_of(code, agency).isdisjoint(labels) for code in codes.categories]
    return np.array(hits)[codes.codes] if any(hits) else np.zeros(len(codes), dtype=bool)


def kinds_of(codes: pd.Categorical, agency: str | None) -> NDArray[np.uint16]:
    """Each row's kinds, as one bit for each of KINDS."""
    labels = (labels_of(code, agency) for code in codes.categories)
    bits = [sum(1 << n for n, kind in enumerate(KINDS) if kind in found) for found in labels]
    if not any(bits):
        return np.zeros(len(codes), np.uint16)
    return np.array(bits, dtype=np.uint16)[codes.codes]


def of_kind(kinds: NDArray[np.uint16], kind: str) -> NDArray[np.bool_]:
    """Which rows of ``kinds_of`` have a kind."""
    return kinds & (1 << KINDS.index(kind)) > 0
