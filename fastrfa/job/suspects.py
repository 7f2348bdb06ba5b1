"""What the main job suspects in its input, and what the user and the job do about it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fastrfa.atsite.screening import screening_columns
from fastrfa.data.matching import among, match_sites, site_index
from fastrfa.data.notes import Notes, any_of, note_column, taken
from fastrfa.data.periods import period_of
from fastrfa.data.records import Records, only_flows
from fastrfa.data.sites import as_list
from fastrfa.data.tables import numbers
from fastrfa.errors import InputError, argument, check_choice, listing
from fastrfa.suspects.flows import made_from_flows
from fastrfa.suspects.review import Evidence, actions, on_a_plane, review, warn_of_suspects, wild
from fastrfa.suspects.suspect import Action, Suspect
from fastrfa.suspects.trends import gross_trends
from fastrfa_kernels.jit import Bools, Floats

# The tests of ``screen``, with the codes of their notes.
TESTS = {
    "trend": ("rising_trend", "falling_trend"),
    "change": ("change_point",),
    "dependence": ("serial_dependence",),
    "outliers": ("low_outliers", "high_outliers"),
}
_DONE = {
    Action.NAMED: "kept",
    Action.SET_ASIDE: "left out of the fit, but scored in validation",
    Action.LEFT_OUT: "left out",
}


@dataclass(frozen=True)
class Verdicts:
    """The suspects among some stations, which their rows refer to."""

    sites: pd.Index
    suspects: list[Suspect]
    kept: Bools  # by the user
    guarded: bool  # whether a model of the job sets stations aside

    def having(self, action: Action) -> pd.Index:
        return self.sites[actions(self.suspects, len(self.sites)) == action]

    def unused(self) -> pd.Index:
        """The stations whose records the job does not learn from."""
        done = actions(self.suspects, len(self.sites))
        return self.sites[done >= (Action.SET_ASIDE if self.guarded else Action.LEFT_OUT)]

    def table(self) -> pd.DataFrame:
        """A row a suspect, the gravest first: site, year, what, why and done."""
        done, rows = actions(self.suspects, len(self.sites)), []
        for row, what, why, action, year in self._ranked():
            if row is None:
                rows.append(("", year, what, why, "not used" if action else "used, as asked"))
            else:
                text = "kept, as asked" if self.kept[row] else _DONE[self._in_effect(done[row])]
                rows.append((self.sites[row], year, what, why, text))
        table = pd.DataFrame(rows, columns=["site", "year", "what", "why", "done"])
        return table.astype({"year": "Int64"})

    def warn(self) -> None:
        for action, done in reversed(_DONE.items()):
            found = [s for s in self._ranked() if self._in_effect(s.action) == action]
            # The stations' own notes have told of their curves.
            found = [s for s in found if s.what not in ("curve", "excluded")]
            warn_of_suspects(found, self.sites, f"Suspect, and {done}")

    def _in_effect(self, action: int) -> Action:
        return Action.NAMED if action == Action.SET_ASIDE and not self.guarded else Action(action)

    def _ranked(self) -> list[Suspect]:
        return sorted(self.suspects, key=lambda s: (-s.action, -1 if s.row is None else s.row))


def chosen_stations(name: str, given: Any, stations: pd.Index) -> pd.Index:
    """The stations that an argument names."""
    wanted = site_index(as_list(() if given is None else given))
    if name == "keep" and list(wanted) == ["all"] and "all" not in stations:
        return stations
    rows = match_sites(wanted, stations)
    if (rows < 0).any():
        raise InputError(
            f"{argument(name)} names {listing(wanted[rows < 0])}, but the stations are "
            f"{listing(stations, 3)}"
        )
    return stations[np.unique(rows)]


def exclusions(
    stations: pd.Index, records: Records | None, exclude: Any, failing: Any, keep: Any
) -> tuple[dict[str, tuple[str, str]], pd.Index]:
    """The stations that the user excludes, each with what and why; and those that are to stay."""
    named = chosen_stations("exclude", exclude, stations)
    kept = chosen_stations("keep", keep, stations)
    if len(kept) < len(stations) and len(both := named.intersection(kept)):
        raise InputError(f"{argument('exclude')} and {argument('keep')} both name {listing(both)}")
    excluded = {}
    tests = [check_choice("exclude_failing", t, [*TESTS, "any"]) for t in as_list(failing or ())]
    if tests:
        if records is None:
            raise InputError(f"{argument('exclude_failing')} needs {argument('peaks')}")
        codes = [code for test in (TESTS if "any" in tests else tests) for code in TESTS[test]]
        notes = {n: rows for n, rows in screening_columns(records)[1].items() if n.code in codes}
        for site, why in zip(records.sites, note_column(notes, len(records)), strict=True):
            if why and site not in kept:
                excluded[site] = "screen", f"it fails the screening: {why}"
    excluded |= dict.fromkeys(named, ("excluded", f"named in {argument('exclude').rstrip('=')}"))
    return excluded, kept.difference(named)


def flow_statistics(known: pd.DataFrame, flows: Floats, records: Records | None) -> dict[str, str]:
    """The numeric columns that seem to be made from the stations' floods, with the evidence."""
    if records is not None and len(known):
        peaks = pd.Series((own := records.aligned(known.index)).values).groupby(own.stations)
        flows = np.column_stack([flows, peaks.mean(), peaks.median(), peaks.max()])
    return made_from_flows({str(c): numbers(known, c, "the sites") for c in known}, flows)


def with_rough_flows(table: pd.DataFrame, records: Records | None) -> pd.DataFrame:
    """The at-site table with the mean peak times the usual growth, where a station has no flows.

    That is enough to see a slip in the units or descriptors of a short record.
    """
    if records is None:
        return table
    flows = only_flows(table)
    means = np.bincount(records.stations, records.values, len(records)) / records.counts.clip(1)
    fitted = (flows > 0).all(axis=1)
    rough = np.outer(means, flows[fitted].div(means[fitted], axis=0).median())
    return table.assign(
        **flows.where(fitted, pd.DataFrame(rough, flows.index, flows.columns), axis=0)
    )


def judge(
    known: pd.DataFrame,
    location: Sequence[str],
    transform: Any,
    table: pd.DataFrame,
    records: Records | None,
    notes: Notes,
    kept: pd.Index,
) -> list[tuple[str, Suspect]]:
    """The suspects among the stations of ``known``, whose own flows are in ``table``."""
    flows = only_flows(table)
    sites = known.index[(flows.loc[known.index] > 0).all(axis=1)].sort_values()
    values = {name: numbers(known.loc[sites], name, "the sites") for name in known}
    points = on_a_plane({name: values.pop(name) for name in location})
    years = table.loc[sites, "years"].fillna(0) if "years" in table else np.ones(len(sites))
    evidence = Evidence(
        sites=sites.to_numpy(),
        descriptors=values,
        transform=transform,
        points=points,
        flows=flows.loc[sites].to_numpy(float),
        names=list(flows),
        periods=np.array([period_of(name) for name in flows], dtype=float),
        years=np.asarray(years, dtype=float),
        records=None if records is None else records.aligned(sites),
    )
    found = review(evidence, among(sites, kept))
    found += _ruled_out(taken(notes, table.index.get_indexer(sites)), evidence.records)
    if points is not None:
        given = np.isfinite(known.loc[sites, list(location)].to_numpy(float)).all(axis=1)
        why = f"{listing(location)} cannot be degrees: are they swapped?"
        impossible = np.flatnonzero(given & np.isnan(points[:, 0])).tolist()
        found += [Suspect(row, "location", why, Action.SET_ASIDE) for row in impossible]
    named = [(sites[suspect.row], suspect) for suspect in found]
    if records is not None:  # a record too short to model may still serve its own site
        named += [(records.sites[suspect.row], suspect) for suspect in gross_trends(records)]
        others = records.take(~among(records.sites, sites))
        for suspect in wild(others):
            site = others.sites[suspect.row]
            named.append((site, suspect._replace(action=Action.NAMED) if site in kept else suspect))
    return named


def _ruled_out(notes: Notes, records: Records | None) -> Iterator[Suspect]:
    if records is None:
        return
    for row in np.flatnonzero(any_of(notes, len(records), "light_tail")).tolist():
        entry = records.offsets[row] + records.sample(row).argmax()
        year = np.nan if records.years is None else records.years[entry]
        why = f"its curve rules out its own largest peak, of {records.values[entry]:,.6g}"
        yield Suspect(row, "curve", why, Action.NAMED, None if np.isnan(year) else int(year))
