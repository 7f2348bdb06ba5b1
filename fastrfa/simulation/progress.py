"""What a study has done so far, and when that is saved to its checkpoint."""

import logging
import time
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from fastrfa.errors import listing, warn
from fastrfa.simulation import tally
from fastrfa.simulation.plan import KEPT, Block, Plan
from fastrfa.storage import checkpoints
from fastrfa.storage.fingerprint import fingerprint

_SECONDS = 1.0  # between saves
_MOST_NOTES = 5  # different ones in a cell; messages that hold numbers would grow without end
_OTHERS = "other causes"


class Progress:
    """The results of the first ``done`` blocks."""

    def __init__(self, plan: Plan) -> None:
        cell = len(plan.methods), plan.question.periods.size
        self.done = self.filled = 0
        self.sums = np.zeros((len(plan.scenarios), *cell, *tally.SHAPE))
        self.notes: list[list[Counter[str]]]
        self.notes = [[Counter() for _ in plan.methods] for _ in plan.scenarios]
        self.kept = np.empty((plan.keep * plan.replicates * sum(plan.rows), *cell, len(KEPT)))
        self.whole = True  # False if Ctrl-C came in the middle of an update

    def add(self, blocks: Iterable[Block]) -> None:
        self.whole = False
        for scenario, sums, notes, kept in blocks:
            with np.errstate(over="ignore", invalid="ignore"):
                self.sums[scenario] += sums
            for total, new in zip(self.notes[scenario], notes, strict=True):
                for text, count in new.items():
                    total[text if text in total or len(total) < _MOST_NOTES else _OTHERS] += count
            self.kept[self.filled : self.filled + len(kept)] = kept
            self.done, self.filled = self.done + 1, self.filled + len(kept)
        self.whole = True


class Saver:
    """Keeps a checkpoint up to date. It first restores ``progress`` from it, or starts it."""

    def __init__(self, path: Path, plan: Plan, progress: Progress) -> None:
        self.path, self.plan, self.progress = path, plan, progress
        parts = {
            "parents": plan.parents,
            "sizes": plan.sizes,
            "methods": plan.methods,
            **plan.question._asdict(),
            "replicates": plan.replicates,
            "at_site": plan.at_site,
            "estimates": plan.keep,
        }
        self.study = {name: fingerprint(part) for name, part in parts.items()}
        self.saved, self.due, self.seconds = -1, 0.0, 0.0
        if path.exists():
            self._restore(checkpoints.read_checkpoint(path))
        else:
            self.save()

    def save_if_due(self) -> None:
        if time.monotonic() >= self.due:
            self.save()

    def save_if_quick(self) -> None:
        """For a run that ends badly: Ctrl-C must not wait for a large file."""
        if self.progress.whole and self.seconds < 0.25:
            self.save()

    def save(self) -> None:
        progress, began = self.progress, time.monotonic()
        if progress.done != self.saved:
            state = progress.done, progress.notes, progress.sums, progress.kept[: progress.filled]
            checkpoint = checkpoints.Checkpoint(
                self.study, self.plan.lengths, *state, self.plan.interval
            )
            checkpoints.write_checkpoint(self.path, checkpoint)
        self.saved, self.seconds = progress.done, time.monotonic() - began
        self.due = began + max(_SECONDS, 20 * self.seconds)

    def _restore(self, found: checkpoints.Checkpoint) -> None:
        path, plan, progress = self.path, self.plan, self.progress
        other = [name for name in self.study if found.study.get(name) != self.study[name]]
        if plan.interval not in (None, found.interval):
            other.append("interval")
        if other:
            cause = f"is the checkpoint of another study (other {listing(other)})"
            raise checkpoints.refusal(path, cause)
        try:
            plan.keep_blocks(found.blocks)
            if not 0 <= found.done <= plan.firsts[-1] or found.sums.shape != progress.sums.shape:
                raise ValueError("these are not this study's sums")
            progress.sums[:], progress.kept[: len(found.kept)] = found.sums, found.kept
            progress.notes = [[Counter(cell) for cell in row] for row in found.notes]
        except (ValueError, TypeError) as error:
            raise checkpoints.refusal(path, checkpoints.DAMAGED) from error
        if found.interval != plan.interval and plan.question.level and not plan.regional:
            warn(
                f"{path}: was begun with {found.interval} intervals, so the whole study has them. "
                "Delete it to score each method's best"
            )
        plan.keep_interval(found.interval)
        progress.done, progress.filled, self.saved = found.done, len(found.kept), found.done
        share = progress.done / plan.firsts[-1]
        logging.getLogger("fastrfa").info("Resuming from %s, %.0f%% done", path, 100 * share)
