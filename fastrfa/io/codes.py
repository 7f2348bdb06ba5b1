"""Qualification codes: what each agency's mean, and the statuses that follow from them."""

import re
from collections.abc import Iterable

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
    "nrfa": {"estimated": {"E"}},
    "wsc": {"regulated": {"REG"}, "estimated": {"E"}, "ice-affected": {"B"}, "partial-day": {"A"}},
}
KINDS = tuple(dict.fromkeys(kind for meanings in _MEANINGS.values() for kind in meanings))
# The codes of a peak that was less than the flow given, and of one that was greater.
CENSORING = {"usgs": ("4", "8"), "usgs daily": ("<", ">")}
_USGS_CODE = "B[dm]|[1-9A-FOR]"


def looks_usgs(sites: Iterable[str], codes: Iterable[str]) -> bool:
    """Whether a plain table has the USGS's station numbers and its codes."""
    return all(re.fullmatch(f"({_USGS_CODE}|[, ])*", code) for code in codes) and all(
        re.fullmatch(r"(USGS-)?\d{7,15}", site) for site in sites
    )


def labels_of(code: str, agency: str | None) -> set[str]:
    """The single codes in a cell, and the kinds of peak that they stand for.

    >>> sorted(labels_of("27Bm", "usgs"))
    ['2', '7', 'B', 'Bm', 'estimated', 'historic']
    """
    single = set(re.findall(r"[^\s,;:]+", code))
    if agency == "usgs":  # WATSTORE runs them together
        single = set(re.findall(r"B[dm]|\w", code)) | set(re.findall("B", code))
    meanings = _MEANINGS.get(agency or "", {})
    spelt_out = {word.lower() for word in single} & set(KINDS)
    return single | spelt_out | {kind for kind, codes in meanings.items() if codes & single}


def marked(
    codes: pd.Categorical, agency: str | None, labels: Iterable[object]
) -> NDArray[np.bool_]:
    """Which rows have any of the codes or kinds."""
    hits = [not labels_of(code, agency).isdisjoint(labels) for code in codes.categories]
    return np.array(hits)[codes.codes] if any(hits) else np.zeros(len(codes), dtype=bool)


def kinds_of(codes: pd.Categorical, agency: str | None) -> NDArray[np.uint16]:
    """Each row's kinds, as one bit for each of KINDS."""
    labels = (labels_of(code, agency) for code in codes.categories)
    bits = [sum(1 << n for n, kind in enumerate(KINDS) if kind in found) for found in labels]
    if not any(bits):
        return np.zeros(len(codes), np.uint16)
    return np.array(bits, dtype=np.uint16)[codes.codes]
