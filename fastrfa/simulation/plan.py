"""A study cut into blocks of replicates, and the work of one block.

Blocks are fixed by the study alone, and their sums are added in order. So the clock, the workers
and a resume change no bit of a result.
"""

from bisect import bisect_right
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from fastrfa.atsite.intervals import preferring
from fastrfa.errors import silenced
from fastrfa.runtime.memory import keep_freed_pages
from fastrfa.runtime.scheduler import stop_if_cancelled
from fastrfa.simulation import tally
from fastrfa.simulation.estimators import Question, Samples
from fastrfa.simulation.gauged import Gauged
from fastrfa.simulation.networks import SimulatedRegion
from fastrfa_kernels.jit import Floats

BLOCK_SECONDS = 0.02
_BLOCK_PEAKS = 320_000
KEPT = ("true", "estimate", "lower", "upper")


class Block(NamedTuple):
    scenario: int
    sums: Floats  # by method and period
    notes: list[Counter[str]]  # by method
    kept: Floats  # by replicate and site, method, period and KEPT; empty unless asked for


@dataclass(frozen=True)
class Plan:
    parents: dict[str, Any]
    sizes: list[int]
    methods: dict[str, Any]
    question: Question
    replicates: int
    at_site: dict[str, Any]  # how a network's gauged flows are estimated
    keep: bool
    interval: str | None = None  # at a site, in place of each method's best

    @cached_property
    def scenarios(self) -> list[tuple[Any, int]]:
        return [(parent, size) for parent in self.parents.values() for size in self.sizes]

    @cached_property
    def regional(self) -> bool:
        """Whether the parents are simulated regions. A study has only one kind."""
        return isinstance(self.scenarios[0][0], SimulatedRegion)

    @cached_property
    def lengths(self) -> list[int]:
        """The replicates in a block of each scenario."""
        return [self._length(*scenario) for scenario in self.scenarios]

    @cached_property
    def firsts(self) -> list[int]:
        """The first block of each scenario, then the count of blocks."""
        return [0, *accumulate(-(-self.replicates // length) for length in self.lengths)]

    @cached_property
    def rows(self) -> list[int]:
        """The sites at which one replicate of each scenario is scored."""
        return [parent._targets if self.regional else 1 for parent, _ in self.scenarios]

    @cached_property
    def truths(self) -> list[Floats]:
        return [parent.quantile(self.question.periods) for parent, _ in self.scenarios]

    def keep_blocks(self, lengths: list[int]) -> None:
        """Cut the study as a checkpoint did: another release may choose other lengths."""
        if len(lengths) != len(self.scenarios) or min(lengths) < 1:
            raise ValueError("these are not this study's blocks")
        vars(self).pop("firsts", None)
        vars(self)["lengths"] = lengths

    def keep_interval(self, interval: str | None) -> None:
        """Go on with a checkpoint's kind of interval: its sums must not take in another."""
        vars(self)["interval"] = interval

    def _length(self, parent: Any, size: int) -> int:
        if self.regional:
            return 1
        with preferring(self.interval):
            costs = [method.cost(size, self.question) for method in self.methods.values()]
        most = min(BLOCK_SECONDS / (size * parent._cost + sum(costs)), _BLOCK_PEAKS / size)
        return 1 << (max(1, int(most)).bit_length() - 1)

    def run(self, block: int) -> Block:
        scenario = bisect_right(self.firsts, block) - 1
        parent, size = self.scenarios[scenario]
        start = (block - self.firsts[scenario]) * self.lengths[scenario]
        question = self.question
        if self.regional:
            network = parent.draw(size, seed=question.seed, replicate=start)
            data: Any = [Gauged(network, question.periods, self.at_site)]
            truth = network._truth(question.periods)[size:]
        else:
            stop = min(self.replicates, start + self.lengths[scenario])
            data = [Samples(start, size, *parent._samples(start, stop, size, question.seed))]
            truth = np.broadcast_to(self.truths[scenario], (stop - start, question.periods.size))

        shape = (len(truth) if self.keep else 0, len(self.methods), truth.shape[1], len(KEPT))
        kept, sums = np.full(shape, np.nan), []
        notes: list[Counter[str]] = [Counter() for _ in self.methods]
        for number, method in enumerate(self.methods.values()):
            stop_if_cancelled()
            found = method(*data, question, notes[number])
            sums.append(tally.sums_of(found, truth))
            if self.keep:
                kept[:, number, :, : 1 + len(found)] = np.dstack([truth, *found])
        totals = np.array(sums)
        return Block(scenario, tally.as_one(totals) if self.regional else totals, notes, kept)


def run_blocks(start: int, stop: int, done: int, plan: Plan) -> list[Block]:
    """The scheduler's task: a range of the blocks after those that are ``done``."""
    keep_freed_pages()  # else a quarter of the time would go to page faults
    with silenced(), preferring(plan.interval):
        return [plan.run(done + block) for block in range(start, stop)]
