"""All the checks of a network's stations, in the order in which one clears the way for the next."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from fastrfa.atsite.wild_peaks import wild_peak_notes, wild_peaks
from fastrfa.data.notes import Note, Notes
from fastrfa.data.projection import Projection
from fastrfa.data.records import Records, wild_lengths
from fastrfa.data.tables import column_name, index_of
from fastrfa.data.transforms import choose_transforms, transformed
from fastrfa.errors import InputError, counted, listing, warn
from fastrfa.suspects.copies import Pair, equal_rows, shared_peaks
from fastrfa.suspects.descriptors import far_locations, far_values, impossible_values
from fastrfa.suspects.flows import misfits, wrong_scales, wrong_steps
from fastrfa.suspects.suspect import Action, Suspect
from fastrfa_kernels.jit import Bools, Floats, Ints

_MOST_NAMED = 5
_CODES = "suspect_record", "wild_peak"  # of the notes that suspects leave on their records
_DOUBTS = {
    "descriptor": "a descriptor looks wrong",
    "location": "its location looks wrong",
    "flows": "its floods are out of line with those of like catchments",
    "copy": "it seems to be a copy of another station, wholly or in part",
    "trend": "its floods have a gross trend",
}


@dataclass(frozen=True)
class Evidence:
    """What is known of some stations. Between two copies that are as good, the first stays."""

    sites: Any
    descriptors: Mapping[str, Floats]  # as given
    transform: Any  # as a model takes it
    points: Floats | None  # on a plane
    flows: Floats  # positive
    names: Sequence[str]  # of the flows
    periods: Floats
    years: Floats
    records: Records | None = None

    def take(self, rows: Ints) -> Self:
        return replace(
            self,
            sites=self.sites[rows],
            descriptors={name: values[rows] for name, values in self.descriptors.items()},
            points=None if self.points is None else self.points[rows],
            flows=self.flows[rows],
            years=self.years[rows],
            records=None if self.records is None else self.records.take(rows),
        )


def on_a_plane(location: Mapping[str, Floats]) -> Floats | None:
    """The points of two columns, if they are a location."""
    if not location:
        return None
    table = pd.DataFrame(np.column_stack([*location.values()]), columns=index_of(location))
    try:
        return Projection.of(table).apply(table)
    except InputError:  # a model that uses them says so
        return None


def review(evidence: Evidence, keep: Bools) -> list[Suspect]:
    """Everything that is suspect at the stations. Those to ``keep`` are named, and no more."""
    suspects: list[Suspect] = []
    sound = np.ones(len(keep), dtype=bool)

    def add(found: Iterable[Suspect], rows: Ints | None = None) -> None:
        for suspect in list(found):
            assert suspect.row is not None
            row = suspect.row if rows is None else int(rows[suspect.row])
            action = Action.NAMED if keep[row] else suspect.action
            suspects.append(suspect._replace(row=row, action=action))
            sound[row] &= action == Action.NAMED

    asked, points = evidence.transform, evidence.points
    by_name = {column_name(k): v for k, v in asked.items()} if isinstance(asked, Mapping) else None
    for name, values in evidence.descriptors.items():
        how = asked if by_name is None else by_name.get(name, "auto")
        add(impossible_values(name, values, how == "auto"))
        sound &= np.isfinite(values)
    if evidence.records is not None:
        add(wild(evidence.records))
    add(Suspect(i, "years", why, Action.NAMED) for i, why in wild_lengths(evidence.years).items())

    columns = {name: values[sound] for name, values in evidence.descriptors.items()}
    if not columns or sound.sum() < 3:
        return suspects
    transforms = choose_transforms(columns, asked)
    raw = np.column_stack(list(evidence.descriptors.values()))
    x = np.column_stack([transformed(raw[:, j], how) for j, how in enumerate(transforms.values())])
    sound &= np.isfinite(x).all(axis=1)
    logs = np.log(evidence.flows)

    def of_sound(*parts: Any) -> list[Any]:
        rows = np.flatnonzero(sound)
        whole = len(rows) == len(sound)
        return [rows, *(part if whole or part is None else part[rows] for part in parts)]

    if sound.sum() >= 3:
        rows, *parts = of_sound(raw, x, logs, keep)
        add(_copies(evidence, rows, *parts), rows)
    rows, *parts = of_sound(raw, x)
    add(far_values(list(columns), *parts), rows)
    if points is not None:
        rows = np.flatnonzero(sound & np.isfinite(points).all(axis=1))
        add(far_locations(points[rows]), rows)
        points = np.nan_to_num(points, nan=0.0)
    rising = np.argsort(evidence.periods)[: np.isfinite(evidence.periods).sum()]
    rows, *parts = of_sound(logs[:, rising])
    add(wrong_steps([evidence.names[j] for j in rising], *parts), rows)
    rows, *parts = of_sound(x, logs, points)
    add(wrong_scales(*parts), rows)
    return suspects


def actions(suspects: Iterable[Suspect], count: int) -> Ints:
    """What is done about each station."""
    done = np.zeros(count, dtype=np.int64)
    for suspect in suspects:
        if suspect.row is not None:
            done[suspect.row] = max(done[suspect.row], suspect.action)
    return done


def notes_of(suspects: Iterable[Suspect], records: Records) -> Notes:
    """The suspects as a few notes. Put on the records, they go wherever a record is used."""
    notes: Notes = {}
    for suspect in suspects:
        if suspect.what in _DOUBTS:
            note = Note(_CODES[0], _DOUBTS[suspect.what])
            notes.setdefault(note, np.zeros(len(records), bool))[suspect.row] = True
    return wild_peak_notes(records) | notes


def doubts_on(records: Records) -> Notes:
    """The notes that ``notes_of`` has left on some records."""
    return {note: rows for note, rows in records.notes.items() if note.code in _CODES}


def warn_of_suspects(suspects: list[Suspect], sites: Any, lead: str) -> None:
    """One DataWarning that names the first few."""
    lines = [s.why if s.row is None else f"{sites[s.row]} ({s.why})" for s in suspects]
    if len(lines) > _MOST_NAMED:
        others = dict.fromkeys(sites[s.row] for s in suspects[_MOST_NAMED:] if s.row is not None)
        lines[_MOST_NAMED:] = [f"also {listing(others, 10)}"]
    if lines:
        warn(f"{lead}: {'; '.join(lines)}")


def wild(records: Records) -> Iterator[Suspect]:
    """The wild peaks of some records."""
    for peak in wild_peaks(records):
        action = Action.LEFT_OUT if peak.unbelievable else Action.NAMED
        yield Suspect(peak.row, "peak", str(peak), action, peak.year)


def _copies(
    evidence: Evidence, rows: Ints, raw: Floats, x: Floats, logs: Floats, keep: Bools
) -> Iterator[Suspect]:
    """Of each set of copies among some rows, all but one."""
    located = raw if evidence.points is None else np.column_stack([raw, evidence.points[rows]])
    tables = {
        "descriptors": located,
        "flows": logs,
        "descriptors and flows": np.column_stack([located, logs]),
    }
    links = {pair: what for what, table in tables.items() for pair in equal_rows(table)}
    sites, years = evidence.sites[rows], evidence.years[rows]
    if evidence.records is not None:
        records = evidence.records.take(rows)
        lengths = records.counts
        for (one, other), count in shared_peaks(records).items():
            if 2 * count >= min(lengths[one], lengths[other]):
                links[one, other] = counted(count, "peak")
            elif (one, other) not in links:
                why = f"it has the same {counted(count, 'peak')} as {sites[one]}"
                yield Suspect(other, "copy", why, Action.NAMED)
    if not links:
        return
    # A record that was pasted under another catchment fits that one worse than its own.
    misfit = np.abs(misfits(x, logs.mean(axis=1))[0])
    reasons = {row: what for pair, what in links.items() for row in pair}
    for group in _connected(links):
        least = misfit[group].min()
        best = min(group, key=lambda i: (not keep[i], misfit[i] > least + 0.5, -years[i], i))
        for row in group:
            if row != best:
                why = f"it has the same {reasons[row]} as {sites[best]}"
                yield Suspect(row, "copy", why, Action.LEFT_OUT)


def _connected(pairs: Collection[Pair]) -> list[list[int]]:
    group_of: dict[int, list[int]] = {}
    for pair in pairs:
        small, large = sorted((group_of.setdefault(row, [row]) for row in pair), key=len)
        if small is not large:
            large.extend(small)
            group_of.update(dict.fromkeys(small, large))
    return sorted({id(group): sorted(group) for group in group_of.values()}.values())
