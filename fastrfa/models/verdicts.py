"""What a model does about the suspects among its stations."""

import pickle
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fastrfa.data.matching import match_sites, site_index
from fastrfa.data.records import Records
from fastrfa.data.sites import as_list
from fastrfa.errors import InputError, silenced, warn
from fastrfa.suspects.flows import made_from_flows
from fastrfa.suspects.review import Evidence, actions, review, warn_of_suspects
from fastrfa.suspects.suspect import Action, Suspect
from fastrfa_kernels.jit import Bools, Ints

# Keys of X.attrs. The user's stations to keep; and those that the main job, which has reviewed the
# network already and with more to go on, sets aside.
KEEP, ASIDE = "keep", "fastrfa_aside"
_LEADS = {
    Action.LEFT_OUT: "Suspect, and left out",
    Action.SET_ASIDE: f"Suspect, and left out of the fit unless listed in X.attrs[{KEEP!r}]",
    Action.NAMED: "Suspect, but kept",
}

Findings = tuple[list[Suspect], list[str]]  # on stations, and on descriptors
_known: ContextVar[dict[bytes, Findings] | None] = ContextVar("fastrfa_reviews", default=None)


@contextmanager
def reviewing_once() -> Iterator[None]:
    """Within the block, models that are given the same stations share one review of them."""
    outer = _known.get()
    token = _known.set({} if outer is None else outer)
    try:
        yield
    finally:
        _known.reset(token)


def verdicts(
    X: Any, evidence: Evidence, rows: Ints, peaks: Any, guarded: bool
) -> tuple[Ints, list[Suspect]]:
    """Each station's action, and the suspects, with warnings. ``rows`` are looked at, in order."""
    attrs = X.attrs if isinstance(X, pd.DataFrame | pd.Series) else {}
    done = np.zeros(len(evidence.sites), dtype=np.int64)
    if ASIDE in attrs:
        return done + guarded * Action.SET_ASIDE * pd.Index(evidence.sites).isin(attrs[ASIDE]), []
    evidence = evidence.take(rows)
    keep = np.zeros(len(rows), dtype=bool)
    if (named := as_list(attrs.get(KEEP, []))) == ["all"]:
        keep[:] = True
    elif named:
        keep = match_sites(site_index(evidence.sites), site_index(named)) >= 0
    if peaks is not None:
        evidence = replace(evidence, records=_records_at(evidence.sites, peaks))
    suspects, made = _reviewed(evidence, keep)
    if not guarded:
        suspects = [
            s._replace(action=Action.NAMED) if s.action == Action.SET_ASIDE else s for s in suspects
        ]
    for action, lead in _LEADS.items():
        warn_of_suspects([s for s in suspects if s.action == action], evidence.sites, lead)
    for why in made:
        warn(f"Suspect, but kept: {why}")
    done[rows] = actions(suspects, len(rows))
    return done, [suspect._replace(row=rows[suspect.row].item()) for suspect in suspects]


def _records_at(sites: Any, peaks: Any) -> Records | None:
    """The stations' records, if these are any. A model that uses them says what is wrong."""
    from fastrfa.io.records import as_records
    from fastrfa.regions.moments import is_ready_table

    with silenced(), suppress(InputError):
        return None if is_ready_table(peaks) else as_records(peaks, dates=False).aligned(sites)
    return None


def _reviewed(evidence: Evidence, keep: Bools) -> Findings:
    """The review of these stations, which within ``reviewing_once`` is made only once."""
    if (known := _known.get()) is None:
        return _review(evidence, keep)
    key = pickle.dumps((replace(evidence, transform=repr(evidence.transform)), keep))
    if key not in known:
        known[key] = _review(evidence, keep)
    return known[key]


def _review(evidence: Evidence, keep: Bools) -> Findings:
    made = made_from_flows(evidence.descriptors, evidence.flows)
    return review(evidence, keep), list(made.values())
