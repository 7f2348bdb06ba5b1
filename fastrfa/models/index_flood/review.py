"""A hydrologist's changes to one site's pooling group."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from fastrfa.data.matching import match_sites, site_index
from fastrfa.data.sites import as_list
from fastrfa.errors import InputError, listing
from fastrfa.tags import stored
from fastrfa_kernels.jit import Bools, Floats, Ints


@stored("pool review")
@dataclass(frozen=True, eq=False)
class Review:
    """It holds for the catchment that was reviewed, under any name, and for no other."""

    site: str
    catchment: Floats  # the site's descriptors and location
    region: str | None
    members: Ints  # among the stations that can be pooled
    changes: tuple[tuple[str, str, str], ...] = ()  # each a station, "dropped" or "added", and why

    def is_of(self, catchments: Floats, regions: np.ndarray | None) -> Bools:
        same = np.all(np.isclose(catchments, self.catchment, rtol=1e-9, atol=1e-9), axis=1)
        return same if regions is None else same & (regions.astype(str) == self.region)

    def changed(self, ids: np.ndarray, drop: Any, add: Any, reason: str) -> Self:
        """With some of the stations ``ids`` dropped and added."""
        dropped, added = _rows(drop, ids, "drop"), _rows(add, ids, "add")
        if (strangers := np.setdiff1d(dropped, self.members)).size:
            raise InputError(
                f"cannot drop {listing(ids[strangers])}: the pool of {self.site} has only "
                + listing(ids[self.members], 40)
            )
        if (already := np.intersect1d(added, self.members)).size:
            raise InputError(f"cannot add {listing(ids[already])}: already in the pool")
        members = np.append(self.members[~np.isin(self.members, dropped)], added)
        if not members.size:
            raise InputError(f"the pool of {self.site} would be empty: keep or add a station")
        steps = {"dropped": dropped, "added": added}.items()
        changes = tuple((str(ids[row]), step, reason) for step, rows in steps for row in rows)
        return replace(self, members=members, changes=self.changes + changes)

    def like(self, earlier: Self, earlier_ids: np.ndarray, ids: np.ndarray) -> Self:
        """With the members and changes of a review that was made among other stations."""
        members = _rows(earlier_ids[earlier.members], ids, "pool")
        return replace(self, members=members, changes=earlier.changes)


def change_table(reviews: tuple[Review, ...]) -> pd.DataFrame:
    """By site, in the order in which they were made: the station, the change and its reason."""
    rows = [(review.site, *change) for review in reviews for change in review.changes]
    return pd.DataFrame(rows, columns=["site", "station", "change", "reason"]).set_index("site")


def _rows(names: Any, ids: np.ndarray, verb: str) -> Ints:
    names = [] if names is None else list(dict.fromkeys(map(str, as_list(names))))
    if not names:
        return np.empty(0, np.int64)
    rows = match_sites(site_index(names), site_index(list(map(str, ids))))
    if (rows < 0).any():
        raise InputError(
            f"cannot {verb} {listing(np.array(names)[rows < 0])}: not among the model's stations "
            "with usable peaks"
        )
    return rows.astype(np.int64)
