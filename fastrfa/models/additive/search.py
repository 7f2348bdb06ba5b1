"""The greedy search for an additive model's spans (Latraverse et al. 2002, sections 3.1, 4.2.3)."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from fastrfa.models.additive.axis import neighbours
from fastrfa.models.additive.backfitter import FIT_TOLERANCE, REFIT_TOLERANCE, Backfitter
from fastrfa.runtime.scheduler import stop_if_cancelled
from fastrfa_kernels.jit import Floats

CRITERIA = ("gcv", "jackknife")
_JACKKNIFED = 1000  # stations at most, evenly spread, in the jackknife criterion
# A move is first fitted to this share of a typical residual. Those that come close to the best are
# fitted again, finely enough to leave their scores right to about seven digits.
_ROUGH, _FINE = 0.05, 2e-5
# Differences in score, in parts of the number of stations. A rough score is out by less than
# _CLOSE. One term's move changes little what the others' would gain, so once a gain is certain, a
# move is passed over if its last gain falls short of that by _MARGIN.
_CLOSE, _MARGIN = 0.1, 0.5

Tally = Callable[[int], object]  # is told of each trial


class Move(NamedTuple):
    term: int
    span: float


class Trial(NamedTuple):
    score: float  # infinite where the fit is unusable
    spans: Floats
    effects: Floats


def search_spans(
    model: Backfitter, y: Floats, criterion: str, step: float | None, tally: Tally
) -> Floats:
    """The path to the best spans for a centred y: a row a move, with the spans and their score.

    A ``step`` of None is one neighbour, from where steps of 0.1 end.
    """
    search = _Search(model, y, criterion, tally)
    d = len(model.spans)
    # Too few stations, or descriptors that determine each other, can rule out the usual start.
    for span in (0.5, 1.0, 0.0):
        if span == 0.5 and not search.allows(span):
            continue
        path = search.walk(search.trial(np.full(d, span)), step or 0.1)
        if np.isfinite(search.best.score):
            break
    if step is None:
        path += search.walk(search.best, None)[1:]
    return np.array(path)


class _Search:
    best: Trial

    def __init__(self, model: Backfitter, y: Floats, criterion: str, tally: Tally) -> None:
        self.model, self.y, self.criterion, self.tally = model, y, criterion, tally
        self.count = len(y)
        self.visited: set[bytes] = set()
        self.gains: dict[Move, float] = {}  # when last tried, as shares of the score
        self.sample = np.linspace(0, len(y) - 1, min(len(y), _JACKKNIFED)).astype(np.int64)

    def walk(self, start: Trial, step: float | None) -> list[Floats]:
        """Take the best move until none lowers the score."""
        path: list[Floats] = []
        found = start
        while not path or found.score < self.best.score * (1 - 1e-10):
            self.best = found
            self.visited.add(found.spans.tobytes())
            path.append(np.append(found.spans, found.score))
            found = self.best_move(step)
        return path

    def best_move(self, step: float | None) -> Trial:
        """Moves are tried in the order of what they last gained, and all before giving up."""
        here = self.best
        start = here.effects if np.isfinite(here.score) else None
        typical = 0.0 if start is None else float(np.std(self.y - start.sum(axis=0)))
        close: list[Trial] = []
        least, unit = here.score, 1 / self.count
        for move in sorted(self.moves(step), key=lambda move: -self.gains.get(move, np.inf)):
            gain = 1 - least / here.score if typical and here.score else 0.0
            if gain > _CLOSE * unit and self.gains.get(move, np.inf) < gain - _MARGIN * unit:
                break
            spans = here.spans.copy()
            spans[move.term] = move.span
            if spans.tobytes() in self.visited:
                continue
            trial = self.trial(spans, start, _ROUGH * typical, move.term)
            if typical and here.score:
                self.gains[move] = 1 - trial.score / here.score
            least = min(least, trial.score)
            close = [t for t in [*close, trial] if t.score < least * (1 + _CLOSE * unit)]
        fine = _FINE * typical * (self.criterion == "gcv")
        trials = (self.trial(t.spans, t.effects, fine) for t in close)
        best = min([here, *trials], key=lambda t: t.score)
        if typical and here.score:  # the moved term's other spans now have less to gain
            for move in self.gains:
                if best.spans[move.term] != here.spans[move.term]:
                    self.gains[move] -= 1 - best.score / here.score
        return best

    def moves(self, step: float | None) -> Iterator[Move]:
        """Each span a step up and down, straightened and dropped."""
        for j, span in enumerate(self.best.spans):
            if step is None:
                k = neighbours(span, self.count)
                beside = [(k - 1) / self.count, (k + 1) / self.count]
            else:
                beside = [round(span - step, 10), round(span + step, 10)]
            for other in dict.fromkeys([*filter(self.allows, beside), 1.0, 0.0]):
                yield Move(j, other)

    def allows(self, span: float) -> bool:
        return 0 < span < 1 and neighbours(span, self.count) >= self.model.window.fewest

    def trial(
        self, spans: Floats, start: Floats | None = None, rough: float = 0.0, moved: int = 0
    ) -> Trial:
        stop_if_cancelled()
        self.tally(1)
        model, y = self.model, self.y
        model.set_spans(spans)
        if model.freedom > self.count - 2:
            return Trial(np.inf, spans, np.zeros(model.terms.x.shape))
        by_gcv = self.criterion == "gcv"
        rough_fit = rough * by_gcv
        settled = moved if rough_fit else 0  # the terms before it have nothing new to see
        effects, converged = model.fit(y, start, max(rough_fit, FIT_TOLERANCE), settled)
        if not converged:
            return Trial(np.inf, spans, effects)
        if by_gcv:
            return Trial(model.gcv(y, effects), spans, effects)
        tolerance = max(rough / np.sqrt(self.count), REFIT_TOLERANCE)
        estimates, refitted = model.left_out(y, effects, self.sample, tolerance)
        rmse = float(np.sqrt(np.mean((y[self.sample] - estimates) ** 2)))
        return Trial(rmse if refitted.all() else np.inf, spans, effects)
