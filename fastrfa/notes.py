"""Notes: what a reader should know about single rows of a result."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastrfa.errors import counted, listing, warn

# Each note's text, with a mask of the rows that it is about.
Notes = dict[str, NDArray[np.bool_]]


def note_column(notes: Mapping[str, NDArray[np.bool_]], count: int) -> NDArray[np.object_]:
    """Each row's notes as one text, empty where it has none.

    >>> note_column({"short": np.array([True, False]), "zeros": np.array([True, True])}, 2)
    array(['short; zeros', 'zeros'], dtype=object)
    """
    column = np.full(count, "", dtype=object)
    noted = np.zeros(count, dtype=bool)
    for text, rows in notes.items():
        column[rows & noted] += "; " + text
        column[rows & ~noted] = text
        noted |= rows
    return column


def warn_of(notes: Mapping[str, NDArray[np.bool_]], sites: Sequence[Any] | Any, lead: str) -> None:
    """Issue one DataWarning for all the notes, with the sites that each is about."""
    texts: dict[bytes, list[str]] = {}  # notes on the very same sites name them once
    for text, rows in notes.items():
        if rows.any():
            texts.setdefault(rows.tobytes(), []).append(text)
    parts = []
    for alike in texts.values():
        names = np.asarray(sites)[notes[alike[0]]]
        parts.append(f"{listing(alike, 4)} ({counted(len(names), 'site')}: {listing(names, 5)})")
    if parts:
        warn(f"{lead}: {'; '.join(parts)}")
