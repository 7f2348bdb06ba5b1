"""Notes: what a reader should know about single rows of a result."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from fastrfa.errors import counted, listing, warn
from fastrfa.tags import stored

# Severities, in rising order.
INFO = 0  # something was done that the reader should know of
DOUBT = 1  # the number stands, but needs a second look
FAULT = 2  # there is no number


@stored("note")
@dataclass(frozen=True)
class Note:
    """One thing that a reader should know about a result.

    Args:
        code: a short fixed name, such as "short_record", for programs to match on.
        text: the sentence for people, which may be reworded.
        severity: ``Note.INFO`` if something was done, ``Note.DOUBT`` if the number needs a second
            look, ``Note.FAULT`` if there is no number. They rise in that order.
    """

    INFO: ClassVar[int] = INFO
    DOUBT: ClassVar[int] = DOUBT
    FAULT: ClassVar[int] = FAULT

    code: str
    text: str
    severity: int = DOUBT

    def __str__(self) -> str:
        return self.text


# Each note, with a mask of the rows that it is about.
Notes = dict[Note, NDArray[np.bool_]]


def applying(notes: Notes) -> Notes:
    """The notes that are about some row."""
    return {note: rows for note, rows in notes.items() if rows.any()}


def any_of(notes: Notes, count: int, *codes: str) -> NDArray[np.bool_]:
    """The rows that have a note; with ``codes``, a note of one of those."""
    masks = [rows for note, rows in notes.items() if not codes or note.code in codes]
    return np.logical_or.reduce([np.zeros(count, dtype=bool), *masks])


def merged(*parts: Notes) -> Notes:
    """Notes on the same rows as one. Unlike ``|``, a note in two parts keeps the rows of both."""
    notes: Notes = {}
    for part in parts:
        notes |= {note: rows | notes.get(note, False) for note, rows in part.items()}
    return notes


def taken(notes: Notes, rows: Any) -> Notes:
    """The notes of some rows: a mask, positions or a slice."""
    return {note: marked[rows] for note, marked in notes.items()}


def stacked(parts: Sequence[Notes], counts: Sequence[int]) -> Notes:
    """The notes of consecutive blocks of rows as one."""
    blocks = list(zip(parts, counts, strict=True))
    return {
        note: np.concatenate([part.get(note, np.zeros(count, bool)) for part, count in blocks])
        for note in dict.fromkeys(note for part in parts for note in part)
    }


def sentence(notes: Iterable[Note]) -> str:
    """Some notes as one text."""
    return "; ".join(map(str, notes))


def note_column(notes: Mapping[Note, NDArray[np.bool_]], count: int) -> NDArray[np.object_]:
    """Each row's notes as one text, empty where it has none.

    >>> short, zeros = Note("short_record", "short"), Note("zero_flows", "zeros")
    >>> note_column({short: np.array([True, False]), zeros: np.array([True, True])}, 2)
    array(['short; zeros', 'zeros'], dtype=object)
    """
    import pandas as pd  # here, so that fits of plain arrays start without it

    # Rows share a few sets of notes, so each set's text is made once.
    kinds = np.zeros(count, dtype=np.int64)
    for number, rows in enumerate(notes.values(), 1):
        kinds += kinds + rows
        if number % 40 == 0 or number == len(notes):
            kinds = pd.factorize(kinds)[0]
    example = np.empty(kinds.max(initial=-1) + 1, dtype=np.int64)
    example[kinds] = np.arange(count)
    texts = np.full(example.size, "", dtype=object)
    for note, rows in notes.items():
        texts[rows[example]] += f"; {note}"
    return np.array([text[2:] for text in texts], dtype=object)[kinds]


def commonest_first(notes: Notes) -> Notes:
    """The notes that apply, by the count of their rows."""
    return dict(sorted(applying(notes).items(), key=lambda item: (-item[1].sum(), item[0].text)))


def described(notes: Notes, sites: Any) -> list[str]:
    """Each note with its sites. Notes on the very same sites name them once."""
    groups: dict[bytes, list[Note]] = {}
    for note, rows in applying(notes).items():
        groups.setdefault(rows.tobytes(), []).append(note)
    lines = []
    for alike in groups.values():
        names = np.asarray(sites)[notes[alike[0]]]
        lines.append(f"{listing(alike, 4)} ({counted(len(names), 'site')}: {listing(names, 5)})")
    return lines


def warn_of(notes: Notes, sites: Any, lead: str) -> None:
    """Issue one DataWarning for all the notes, with the sites that each is about."""
    if lines := described(notes, sites):
        warn(f"{lead}: {'; '.join(lines)}")
