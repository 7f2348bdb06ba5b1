"""The greedy search for an additive model's spans (Latraverse et al. 2002, sections 3.1, 4.2.3)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastrfa.models.additive.axis import neighbours
from fastrfa.models.additive.backfitter import FIT_TOLERANCE, REFIT_TOLERANCE, Backfitter
from fastrfa.runtime.scheduler import stop_if_cancelled
from fastrfa_kernels.jit import Floats

CRITERIA = ("gcv", "jackknife")
_JACKKNIFED = 1000  # stations at most, evenly spread, in the jackknife criterion
# Every move is first fitted to this share of a typical residual. That moves its score by much less
# than one part in the number of stations, and those that come so close are fitted again in full.
_ROUGH = 0.05


class Trial(NamedTuple):
    score: float  # infinite where the fit is unusable
    spans: Floats
    effects: Floats


def search_spans(model: Backfitter, y: Floats, criterion: str, step: float | None) -> Floats:
    """The path to the best spans for a centred y: a row a move, with the spans and their score.

    A ``step`` of None is one neighbour, from where steps of 0.1 end.
    """
    search = _Search(model, y, criterion)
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

    def __init__(self, model: Backfitter, y: Floats, criterion: str) -> None:
        self.model, self.y, self.criterion = model, y, criterion
        self.count = len(y)
        self.tried: set[bytes] = set()
        self.sample = np.linspace(0, len(y) - 1, min(len(y), _JACKKNIFED)).astype(np.int64)

    def walk(self, start: Trial, step: float | None) -> list[Floats]:
        """Take the best move until none lowers the score."""
        path: list[Floats] = []
        found = start
        while not path or found.score < self.best.score * (1 - 1e-10):
            self.best = found
            self.tried.add(found.spans.tobytes())
            path.append(np.append(found.spans, found.score))
            found = self.best_move(step)
        return path

    def best_move(self, step: float | None) -> Trial:
        here = self.best
        start = here.effects if np.isfinite(here.score) else None
        rough = _ROUGH * float(np.std(self.y - here.effects.sum(axis=0)))
        close: list[Trial] = []
        least = here.score
        for spans in self.moves(here.spans, step):
            stop_if_cancelled()
            trial = self.trial(spans, start, 0.0 if start is None else rough)
            least = min(least, trial.score)
            close = [t for t in [*close, trial] if t.score < least * (1 + 1 / self.count)]
        return min([here, *(self.trial(t.spans, t.effects) for t in close)], key=lambda t: t.score)

    def moves(self, spans: Floats, step: float | None) -> Iterator[Floats]:
        """Each span a step up and down, straightened and dropped, unless already tried."""
        for j, span in enumerate(spans):
            if step is None:
                k = neighbours(span, self.count)
                beside = [(k - 1) / self.count, (k + 1) / self.count]
            else:
                beside = [round(span - step, 10), round(span + step, 10)]
            for other in dict.fromkeys([*filter(self.allows, beside), 1.0, 0.0]):
                moved = spans.copy()
                moved[j] = other
                if (key := moved.tobytes()) not in self.tried:
                    self.tried.add(key)
                    yield moved

    def allows(self, span: float) -> bool:
        return 0 < span < 1 and neighbours(span, self.count) >= self.model.window.fewest

    def trial(self, spans: Floats, start: Floats | None = None, rough: float = 0.0) -> Trial:
        model, y = self.model, self.y
        model.set_spans(spans)
        if model.freedom > self.count - 2:
            return Trial(np.inf, spans, np.zeros(model.terms.x.shape))
        by_gcv = self.criterion == "gcv"
        effects, converged = model.fit(y, start, max(rough * by_gcv, FIT_TOLERANCE))
        if not converged:
            return Trial(np.inf, spans, effects)
        if by_gcv:
            return Trial(model.gcv(y, effects), spans, effects)
        tolerance = max(rough / np.sqrt(self.count), REFIT_TOLERANCE)
        estimates, settled = model.left_out(y, effects, self.sample, tolerance)
        rmse = float(np.sqrt(np.mean((y[self.sample] - estimates) ** 2)))
        return Trial(rmse if settled.all() else np.inf, spans, effects)
