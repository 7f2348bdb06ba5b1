"""The local polynomial quantile function (Apipattanavis et al.), given its smoothers' rows.

The rows depend on the record length alone. Samples lie side by side in blocks, a rank a row, so the
loops run across samples in vector code and add in the same order for each.
"""

import numpy as np

from fastrfa_kernels.jit import Floats, Ints, kernel
from fastrfa_kernels.packs import WIDTH, load, plus, store, times

_TIE = 1e-13  # of a sample's squared range
_CLEAR = 100 * _TIE  # no run of ties reaches a score this far behind
_1, _2, _3 = np.uint64(1), np.uint64(2), np.uint64(3)


@kernel
def side_by_side(values: Floats, starts: Ints, size: int) -> Floats:
    """Sorted samples as (block, rank, sample), scaled to run from 0 to 1, and padded with zeros."""
    blocks = np.zeros((-(-starts.size // WIDTH), (size + 3) // 4 * 4, WIDTH))
    for i in range(starts.size):
        sample, block = values[starts[i] : starts[i] + size], blocks[i // WIDTH]
        scale = 1.0 / (sample[-1] - sample[0]) if sample[-1] > sample[0] else 0.0
        for rank in range(size):
            block[rank, i % WIDTH] = (sample[rank] - sample[0]) * scale
    return blocks


@kernel
def windows(rows: Floats, group: int) -> Ints:
    """The first and the past-the-last column that each group of rows uses."""
    bounds = np.empty((len(rows) // group, 2), np.int64)
    for g in range(len(bounds)):
        first, last = rows.shape[1], 0
        for i in range(g * group, (g + 1) * group):
            for j in range(rows.shape[1]):
                if rows[i, j] != 0.0:
                    first, last = min(first, j), max(last, j + 1)
        bounds[g, 0], bounds[g, 1] = first, last
    return bounds


@kernel
def squared_residuals(residuals: Floats, bounds: Ints, blocks: Floats, to_beat: Floats) -> Floats:
    """Each sample's sum of squares of ``residuals @ sample``, four rows at a time.

    ``residuals`` is padded like the blocks, and ``bounds`` is ``windows(residuals, 4)``. A block is
    cut short once every sample is past its score ``to_beat``, which better scores replace. The
    largest peaks come first, since they miss by most.
    """
    scores, size = np.zeros(len(blocks) * WIDTH), blocks.shape[1]
    for block in range(len(blocks)):
        first, last = np.uint64(block * WIDTH), np.uint64(min((block + 1) * WIDTH, to_beat.size))
        zero = score = load(scores, block * WIDTH)
        for group in range(len(bounds) - 1, -1, -1):
            a = b = c = d = zero
            row = np.uint64(4 * group)
            for j in range(np.uint64(bounds[group, 0]), np.uint64(bounds[group, 1])):
                y = load(blocks, (block * size + int(np.int64(j))) * WIDTH)
                a, b = plus(a, residuals[row, j], y), plus(b, residuals[row + _1, j], y)
                c, d = plus(c, residuals[row + _2, j], y), plus(d, residuals[row + _3, j], y)
            score = plus(plus(plus(plus(score, a, a), b, b), c, c), d, d)
            store(scores, block * WIDTH, score)
            sample = first
            while sample < last and scores[sample] > to_beat[sample] + _CLEAR:
                sample += _1
            if sample == last:
                break
    for i in range(to_beat.size):
        to_beat[i] = min(to_beat[i], scores[i])
    return scores[: to_beat.size]


@kernel
def first_best(scores: Floats) -> Ints:
    """The row with the least score in each column. Within rounding, the first wins."""
    best, least = np.zeros(scores.shape[1], np.int64), scores[0].copy()
    for row in range(1, len(scores)):
        for s in range(best.size):
            score = scores[row, s]
            better = score < least[s] - _TIE
            best[s], least[s] = (row if better else best[s]), (score if better else least[s])
    return best


@kernel
def _fits(rows: Floats, bounds: Ints, y: Floats, out: Floats) -> None:
    """``rows @ y`` for a block of samples."""
    for i in range(len(rows)):
        fit = times(0.0, load(y, 0))
        for j in range(bounds[i, 0], bounds[i, 1]):
            fit = plus(fit, rows[i, np.uint64(j)], load(y, j * WIDTH))
        store(out, i * WIDTH, fit)


@kernel
def rising_quantiles(
    values: Floats,
    starts: Ints,
    grid: Floats,
    bounds: Ints,
    middles: Floats,
    cells: Ints,
    shares: Floats,
) -> tuple[Floats, Ints]:
    """Each sample's flows under a running maximum, and 1 for a sample that needed it.

    ``grid`` has the smoother's rows at fixed probabilities. Each probability asked for lies in one
    of their ``cells``, a share of the way along. The cell is halved again and again towards it, and
    the fit at each of those ``middles`` is kept between the flows on either side. So no flow is
    below that of a lower probability, and a fit that rises is followed exactly.
    """
    size, depth = grid.shape[1], len(middles) // cells.size
    flows, held = np.empty((starts.size, cells.size)), np.zeros(starts.size, np.int64)
    low, high, middle = np.empty(WIDTH), np.empty(WIDTH), np.empty(WIDTH)
    highest, fits = np.empty((len(grid), WIDTH)), np.empty((len(middles), WIDTH))
    blocks = side_by_side(values, starts, size)
    middle_bounds = windows(middles, 1)
    for block in range(len(blocks)):
        _fits(grid, bounds, blocks[block], highest)
        _fits(middles, middle_bounds, blocks[block], fits)
        for g in range(1, len(grid)):
            for s in range(WIDTH):
                highest[g, s] = max(highest[g, s], highest[g - 1, s])
        for j in range(cells.size):
            store(low, 0, load(highest, cells[j] * WIDTH))
            store(high, 0, load(highest, (cells[j] + 1) * WIDTH))
            share = shares[j]
            for step in range(j * depth, (j + 1) * depth):
                for s in range(middle.size):
                    middle[s] = min(max(fits[step, s], low[s]), high[s])
                if share >= 0.5:
                    store(low, 0, load(middle, 0))
                else:
                    store(high, 0, load(middle, 0))
                share = 2.0 * share - (share >= 0.5)
            for s in range(min(WIDTH, starts.size - block * WIDTH)):
                i = block * WIDTH + s
                least, most = values[starts[i]], values[starts[i] + size - 1]
                flows[i, j] = least + (most - least) * (low[s] + share * (high[s] - low[s]))
                held[i] |= abs(middle[s] - fits[(j + 1) * depth - 1, s]) > 1e-6
    return flows, held
