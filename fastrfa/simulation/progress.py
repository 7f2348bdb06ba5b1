"""What a study has done so far, and the checkpoint file that holds it.

The file is a NumPy archive of plain data, replaced whole. It holds the sums of the first blocks and
their count, so whatever moment a run is killed at, each block is in it once or not at all.
"""

import json
import logging
import time
import zipfile
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from fastrfa.errors import InputError, listing
from fastrfa.io.writing import replacing
from fastrfa.simulation import tally
from fastrfa.simulation.plan import KEPT, Block, Plan
from fastrfa.storage.fingerprint import fingerprint

FORMAT_VERSION = 1
_FORMAT = "fastrfa study checkpoint"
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


class Checkpoint:
    """Opening it restores ``progress`` from the file, or starts the file."""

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
        if not path.exists():
            self.save()
            return
        try:
            self._restore()
        except InputError:
            raise
        except (OSError, EOFError, ValueError, KeyError, TypeError, zipfile.BadZipFile) as error:
            raise self._refusal("is damaged, or is not a study's checkpoint") from error
        share = progress.done / plan.firsts[-1]
        logging.getLogger("fastrfa").info("Resuming from %s, %.0f%% done", path, 100 * share)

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
            header = {"format": _FORMAT, "version": FORMAT_VERSION, "study": self.study}
            header |= {"blocks": self.plan.lengths, "done": progress.done, "notes": progress.notes}
            kept = progress.kept[: progress.filled]
            with replacing(self.path) as draft, draft.open("wb") as file:
                np.savez(file, header=json.dumps(header), sums=progress.sums, kept=kept)
        self.saved, self.seconds = progress.done, time.monotonic() - began
        self.due = began + max(_SECONDS, 20 * self.seconds)

    def _restore(self) -> None:
        progress = self.progress
        with self.path.open("rb") as file, np.lib.npyio.NpzFile(file) as archive:
            header = json.loads(str(archive["header"]))
            self._check(header)
            self.plan.keep_blocks(header["blocks"])
            progress.sums[:], kept = archive["sums"], archive["kept"]
        progress.kept[: len(kept)] = kept
        progress.done, progress.filled = header["done"], len(kept)
        progress.notes = [[Counter(cell) for cell in row] for row in header["notes"]]
        self.saved = progress.done

    def _check(self, header: dict[str, Any]) -> None:
        if header["format"] != _FORMAT:
            raise ValueError("another format")
        if header["version"] != FORMAT_VERSION:
            raise self._refusal(
                f"has format version {header['version']}, and this release reads {FORMAT_VERSION}"
            )
        if other := [
            name for name, digest in self.study.items() if header["study"][name] != digest
        ]:
            raise self._refusal(f"is the checkpoint of another study (other {listing(other)})")

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"{self.path}: {cause}. Name another file, or delete it to start afresh")
