"""The result of a study, as tidy tables."""

from collections import Counter
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from fastrfa.errors import InputError
from fastrfa.simulation import tally
from fastrfa.simulation.plan import KEPT, Plan
from fastrfa.simulation.progress import Progress

_KEYS = ["parent", "size", "method", "return_period"]


class Study:
    """What ``simulate`` returns.

    Attributes:
        table: a row for each parent, size, method and return period. An error is the estimate less
            the true flow. rbias, rrmse, coverage and failures are in percent, and each score's
            Monte Carlo standard error is in the column that ends in ``_se``.
        replicates: the count behind each row.
        level: the probability of the intervals, if any.
        seed: of the random numbers.
    """

    def __init__(self, plan: Plan, progress: Progress) -> None:
        self._parents, self._sizes, self._methods = [*plan.parents], plan.sizes, [*plan.methods]
        self._periods, self._rows = plan.question.periods, plan.rows
        self._regional = plan.regional
        self._kept = progress.kept if plan.keep else None
        self.replicates = plan.replicates
        self.level, self.seed = plan.question.level, plan.question.seed

        levels: list[Any] = [self._parents, self._sizes, self._methods, self._periods]
        cells = np.indices([len(level) for level in levels]).reshape(len(levels), -1)
        columns = {
            k: np.array(level)[at] for k, level, at in zip(_KEYS, levels, cells, strict=True)
        }
        true = np.nan if self._regional else np.array(plan.truths)[:, None]
        columns["true"] = np.broadcast_to(true, progress.sums.shape[:3]).ravel()
        columns |= {name: score.ravel() for name, score in tally.scores(progress.sums).items()}
        notes = [
            _note(counts, plan.replicates, "" if self._regional else parent._note(period))
            for (parent, _), by_method in zip(plan.scenarios, progress.notes, strict=True)
            for counts in by_method
            for period in self._periods
        ]
        self.table = pd.DataFrame(columns | {"note": notes})

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """A row for each estimate, beside its true flow. A failure is NaN.

        Networks add the column ``target``, and intervals add ``lower`` and ``upper``.
        """
        if self._kept is None:
            raise InputError("this study kept no estimates: run it with estimates=True")
        counts = self.replicates * np.array(self._rows)
        scenario = np.repeat(np.arange(counts.size), counts)
        place = np.arange(scenario.size) - (counts.cumsum() - counts)[scenario]
        replicate, target = np.divmod(place, np.array(self._rows)[scenario])
        parent, size = np.divmod(scenario, len(self._sizes))
        row, method, period = np.indices(self._kept.shape[:3]).reshape(3, -1)
        columns = {
            "parent": pd.Categorical.from_codes(parent[row], self._parents),
            "size": np.array(self._sizes)[size[row]],
            "method": pd.Categorical.from_codes(method, self._methods),
            "return_period": self._periods[period],
            "replicate": replicate[row],
        }
        if self._regional:
            columns["target"] = target[row]
        values = self._kept.reshape(-1, len(KEPT)).T
        shown = 2 if np.isnan(values[2:]).all() and self.level is None else len(KEPT)
        return pd.DataFrame(columns | dict(zip(KEPT[:shown], values, strict=False)))

    def __repr__(self) -> str:
        return f"{self._title()}\n{self._brief().to_string(index=False, max_rows=200)}"

    def _repr_html_(self) -> str:
        return f"<p>{self._title()}</p>{self._brief().to_html(index=False)}"

    def _title(self) -> str:
        return f"Monte Carlo study of {self.replicates:,} replicates; scores in percent"

    def _brief(self) -> pd.DataFrame:
        shown = self.table[[*_KEYS, "rbias", "rrmse", "coverage", "failures"]]
        return shown.dropna(axis=1, how="all").round(1)


def _note(counts: Counter[str], replicates: int, about_truth: str) -> str:
    notes = [f"{text} ({count:,} of {replicates:,})" for text, count in counts.items()]
    return "; ".join(filter(None, [*notes, about_truth]))
