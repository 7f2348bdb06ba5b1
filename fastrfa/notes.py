"""Notes: what a reader should know about single rows of a result."""

from collections.abc import Iterable, Mapping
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


def note_masks(column: Iterable[str]) -> Notes:
    """The notes of a ``note_column``, the most frequent first.

    >>> note_masks(["short; zeros", "zeros"])
    {'zeros': array([ True,  True]), 'short': array([ True, False])}
    """
    texts, row_of = np.unique(np.array(list(column), dtype=object), return_inverse=True)
    parts = [set(text.split("; ")) for text in texts]
    distinct = sorted(set().union(*parts) - {""})
    notes = {note: np.array([note in part for part in parts])[row_of] for note in distinct}
    return dict(sorted(notes.items(), key=lambda item: -item[1].sum()))


def described(notes: Mapping[str, NDArray[np.bool_]], sites: Any) -> list[str]:
    """Each note with its sites. Notes on the very same sites name them once."""
    texts: dict[bytes, list[str]] = {}
    for text, rows in notes.items():
        if rows.any():
            texts.setdefault(rows.tobytes(), []).append(text)
    lines = []
    for alike in texts.values():
        names = np.asarray(sites)[notes[alike[0]]]
        lines.append(f"{listing(alike, 4)} ({counted(len(names), 'site')}: {listing(names, 5)})")
    return lines


def warn_of(notes: Mapping[str, NDArray[np.bool_]], sites: Any, lead: str) -> None:
    """Issue one DataWarning for all the notes, with the sites that each is about."""
    if lines := described(notes, sites):
        warn(f"{lead}: {'; '.join(lines)}")
