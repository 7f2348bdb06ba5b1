"""Which of many candidate descriptors the stations can carry."""

import numpy as np

from fastrfa.data.sites import Stations
from fastrfa_kernels.jit import Floats

_ALWAYS_KEPT = 8  # so few descriptors are left to their length scales, given the stations for it
_MOST_KEPT = 16
_STATIONS_EACH = 4
_FALSE_FINDS = 0.2  # the expected number of useless descriptors that get in


def screen_descriptors(stations: Stations) -> list[int]:
    """The ascending columns of the descriptors to use: at least one.

    Forward selection for the mean log flow. A descriptor enters as a line or as a parabola, while
    its F test beats what the best of that many useless candidates would reach.
    """
    count, candidates = stations.x.shape
    room = max(min(count // _STATIONS_EACH, _MOST_KEPT), 1)
    if candidates <= min(_ALWAYS_KEPT, max(room, count // 3)):
        return list(range(candidates))
    from scipy.special import fdtrc

    x = stations.x - stations.x.mean(axis=0)
    x = x / np.where(np.ptp(stations.x, axis=0) > 0, x.std(axis=0), np.inf)
    # Rows: each candidate's line, each one's square, and the flow. All lose what has entered.
    rows = np.vstack([x.T, np.minimum(x.T**2, 9.0), stations.y.mean(axis=1)])
    rows = np.ascontiguousarray(rows - rows.mean(axis=1, keepdims=True))
    lines, squares, residuals = rows[:candidates], rows[candidates:-1], rows[-1]
    kept: list[int] = []
    freedom = count - 1
    while len(kept) < min(room, candidates) and (freedom > 2 or not kept):
        line = _unit(lines)
        curve = _unit(squares - line * np.vecdot(line, squares)[:, None])
        gains = np.cumsum([(line @ residuals) ** 2, (curve @ residuals) ** 2], axis=0)
        terms = np.array([[1], [2]])
        left = np.maximum(freedom - terms, 1)
        ratios = (gains / terms) / (np.maximum(residuals @ residuals - gains, 1e-12) / left)
        # A parabola must do clearly better than a line, which is the likelier shape.
        p_values = fdtrc(terms, left, ratios) * [[1.0], [3.0]]
        p_values[:, kept], gains[:, kept] = np.inf, 0.0
        curved, best = divmod(int(np.lexsort((-gains.ravel(), p_values.ravel()))[0]), candidates)
        if kept and p_values[curved, best] * (candidates - len(kept)) > _FALSE_FINDS:
            break
        kept.append(best)
        for direction in (line[best], curve[best])[: curved + 1]:
            rows -= np.outer(rows @ direction, direction)
            freedom -= 1
    return sorted(kept)


def _unit(rows: Floats) -> Floats:
    """Rows of length one, or of zeros where nothing is left of them."""
    lengths = np.sqrt(np.vecdot(rows, rows))[:, None]
    return rows * (1.0 / np.where(lengths > 1e-6, lengths, np.inf))
