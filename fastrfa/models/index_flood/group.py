"""One site's pooling group, as a hydrologist reviews it."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from fastrfa.models.index_flood.review import Review, change_table
from fastrfa.regions.heterogeneity import Homogeneity, homogeneity
from fastrfa.runtime.lazy import lazy
from fastrfa.summary import Sections, Summarised, Summary


@dataclass(frozen=True, repr=False, eq=False)
class PoolingGroup(Summarised):
    """What ``IndexFlood.review`` returns.

    Attributes:
        model: an ``IndexFlood`` that uses this group for this site, and keeps it when saved.
        target: the site's descriptors.
    """

    model: Any
    target: Any
    _review: Review

    @lazy
    def table(self) -> pd.DataFrame:
        """By member, nearest first: as from ``IndexFlood.pooling_group``."""
        return self.model.pooling_group(self.target)

    @property
    def changes(self) -> pd.DataFrame:
        """Each station that was dropped or added, in order, with the reason."""
        return change_table((self._review,))

    @lazy
    def homogeneity(self) -> Homogeneity:
        """Hosking and Wallis's tests of the members, by simulation."""
        return homogeneity(self.table)

    def estimate(self, level: float = 0.9) -> pd.DataFrame:
        """The site's flows, bounds and note.

        Args:
            level: the probability of the interval.
        """
        return self.model.estimate(self.target, level)

    def review(self, drop: Any = (), add: Any = (), reason: str = "") -> "PoolingGroup":
        """The group after more changes.

        Args:
            drop: members to leave out. No others take their place.
            add: stations of the model to bring in.
            reason: why, for the record of changes.
        """
        return self.model.review(self.target, drop, add, reason)

    def summary(self) -> Summary:
        """The members, the changes, the tests and the flows."""
        found = self.estimate()
        tests = self.homogeneity.summary().sections if len(self.table) > 1 else {}
        sections: Sections = {
            "Members": self.table,
            "Changes": self.changes if self._review.changes else "None",
            **{part: tests[part] for part in ("Verdict", "Goodness of fit") if part in tests},
            "Flows (90% interval)": found.drop(columns="note"),
            "Notes": found["note"].iloc[0],
        }
        return Summary(f"Pooling group of {self._review.site}", sections)
