"""The local polynomial quantile function (Apipattanavis et al.), given its smoothers' rows.

The rows depend on the record length alone. Samples lie side by side in blocks, a rank a row, so the
loops run across samples in vector code and add in the same order for each.
"""

import numpy as np

from fastrfa_kernels.jit import Floats, Ints, kernel

_BLOCK = 48  # samples: a block of 100 ranks stays in the first-level cache
_TIE = 1e-13  # of a sample's squared range


@kernel
def side_by_side(values: Floats, starts: Ints, size: int) -> Floats:
    """Sorted samples as (block, rank, sample), scaled to run from 0 to 1, and padded with zeros."""
    blocks = np.empty((-(-starts.size // _BLOCK), (size + 3) // 4 * 4, _BLOCK))
    for b in range(len(blocks)):
        for rank in range(blocks.shape[1]):
            for s in range(_BLOCK):
                blocks[b, rank, s] = 0.0
    for i in range(starts.size):
        sample, block = values[starts[i] : starts[i] + size], blocks[i // _BLOCK]
        scale = 1.0 / (sample[-1] - sample[0])
        for rank in range(size):
            block[rank, i % _BLOCK] = (sample[rank] - sample[0]) * scale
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
def squared_residuals(residuals: Floats, bounds: Ints, blocks: Floats) -> Floats:
    """Each sample's sum of squares of ``residuals @ sample``, four rows by four columns at a time.

    ``residuals`` is padded like the blocks, and ``bounds`` is ``windows(residuals, 4)``.
    """
    scores, sums = np.empty((len(blocks), _BLOCK)), np.empty((4, _BLOCK))
    for b in range(len(blocks)):
        y, score = blocks[b], scores[b]
        for s in range(_BLOCK):
            score[s] = 0.0
        for group in range(len(bounds)):
            r = residuals[4 * group : 4 * group + 4]
            for a in range(4):
                for s in range(_BLOCK):
                    sums[a, s] = 0.0
            for j in range(bounds[group, 0] // 4 * 4, bounds[group, 1], 4):
                a0, a1, a2, a3 = r[0, j], r[0, j + 1], r[0, j + 2], r[0, j + 3]
                b0, b1, b2, b3 = r[1, j], r[1, j + 1], r[1, j + 2], r[1, j + 3]
                c0, c1, c2, c3 = r[2, j], r[2, j + 1], r[2, j + 2], r[2, j + 3]
                d0, d1, d2, d3 = r[3, j], r[3, j + 1], r[3, j + 2], r[3, j + 3]
                for s in range(y.shape[1]):
                    y0, y1, y2, y3 = y[j, s], y[j + 1, s], y[j + 2, s], y[j + 3, s]
                    sums[0, s] = sums[0, s] + a0 * y0 + a1 * y1 + a2 * y2 + a3 * y3
                    sums[1, s] = sums[1, s] + b0 * y0 + b1 * y1 + b2 * y2 + b3 * y3
                    sums[2, s] = sums[2, s] + c0 * y0 + c1 * y1 + c2 * y2 + c3 * y3
                    sums[3, s] = sums[3, s] + d0 * y0 + d1 * y1 + d2 * y2 + d3 * y3
            for a in range(4):
                for s in range(_BLOCK):
                    score[s] += sums[a, s] * sums[a, s]
    return scores


@kernel
def first_best(scores: Floats) -> Ints:
    """The row with the least score in each column. Within rounding, the first wins."""
    best = np.empty(scores.shape[1], np.int64)
    for s in range(best.size):
        best[s] = 0
        for row in range(1, len(scores)):
            if scores[row, s] < scores[best[s], s] - _TIE:
                best[s] = row
    return best


@kernel(reorder=True)
def _apply(rows: Floats, bounds: Ints, y: Floats, out: Floats) -> None:
    for i in range(len(rows)):
        row, window = rows[i, bounds[i, 0] : bounds[i, 1]], y[bounds[i, 0] : bounds[i, 1]]
        total = 0.0
        for j in range(row.size):
            total += row[j] * window[j]
        out[i] = total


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
    flows, held = np.empty((starts.size, cells.size)), np.empty(starts.size, np.int64)
    highest, fits = np.empty(len(grid)), np.empty(len(middles))
    y, middle_bounds = np.empty(size), windows(middles, int(np.int64(1)))
    for i in range(starts.size):
        sample = values[starts[i] : starts[i] + size]
        for j in range(size):
            y[j] = sample[j] - sample[0]
        _apply(grid, bounds, y, highest)
        _apply(middles, middle_bounds, y, fits)
        for g in range(1, highest.size):
            highest[g] = max(highest[g], highest[g - 1])
        held[i] = 0
        for j in range(cells.size):
            low, high, share, moved = highest[cells[j]], highest[cells[j] + 1], shares[j], 0.0
            for fit in fits[j * depth : (j + 1) * depth]:
                middle = min(max(fit, low), high)
                low, high = (middle, high) if share >= 0.5 else (low, middle)
                share, moved = 2.0 * share - (share >= 0.5), abs(middle - fit)
            flows[i, j] = sample[0] + (low + share * (high - low))
            held[i] |= moved > 1e-6 * y[-1]
    return flows, held
