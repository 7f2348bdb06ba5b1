"""What a model does about the suspects among its stations."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fastrfa.data.matching import match_sites, site_index
from fastrfa.data.records import Records
from fastrfa.data.sites import as_list
from fastrfa.errors import silenced, warn
from fastrfa.suspects.flows import made_from_flows
from fastrfa.suspects.review import Evidence, actions, review, warn_of_suspects
from fastrfa.suspects.suspect import Action
from fastrfa_kernels.jit import Ints

# Keys of X.attrs. The user's stations to keep; and those that the main job, which has reviewed the
# network already and with more to go on, sets aside.
KEEP, ASIDE = "keep", "fastrfa_aside"
_LEADS = {
    Action.LEFT_OUT: "Suspect, and left out",
    Action.SET_ASIDE: f"Suspect, and left out of the fit unless listed in X.attrs[{KEEP!r}]",
    Action.NAMED: "Suspect, but kept",
}


def verdicts(
    X: Any, evidence: Evidence, rows: Ints, records: Records | None, guarded: bool
) -> Ints:
    """The action for each station, with warnings. Only ``rows`` are looked at, in that order."""
    attrs = X.attrs if isinstance(X, pd.DataFrame | pd.Series) else {}
    done = np.zeros(len(evidence.sites), dtype=np.int64)
    if ASIDE in attrs:
        return done + guarded * Action.SET_ASIDE * pd.Index(evidence.sites).isin(attrs[ASIDE])
    evidence = evidence.take(rows)
    keep = np.zeros(len(rows), dtype=bool)
    if (named := as_list(attrs.get(KEEP, []))) == ["all"]:
        keep[:] = True
    elif named:
        keep = match_sites(site_index(evidence.sites), site_index(named)) >= 0
    if records is not None:
        with silenced():  # the model matches them again
            evidence = replace(evidence, records=records.aligned(evidence.sites))
    suspects = review(evidence, keep)
    if not guarded:
        suspects = [
            s._replace(action=Action.NAMED) if s.action == Action.SET_ASIDE else s for s in suspects
        ]
    for action, lead in _LEADS.items():
        warn_of_suspects([s for s in suspects if s.action == action], evidence.sites, lead)
    for why in made_from_flows(evidence.descriptors, evidence.flows).values():
        warn(f"Suspect, but kept: {why}")
    done[rows] = actions(suspects, len(rows))
    return done
