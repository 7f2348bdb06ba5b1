"""Hosking and Wallis's tests of many pools, from tabulated sampling moments and not simulation."""

import math

import numpy as np

from fastrfa_kernels.jit import Floats, Ints, kernel

# The table's last axis. Biases and deviations are times sqrt(years); the L-CV's are relative.
LCV_BIAS, LCV_LOG_SD, LCV_KURTOSIS, T3_BIAS, T3_SD, T4_BIAS, T4_SD = range(7)


@kernel
def pool_sampling(
    offsets: Ints, rows: Ints, years: Floats, lengths: Floats, places: Floats, table: Floats
) -> Floats:
    """By pool, if homogeneous: the mean and deviation of V1 / L-CV, and of t3's and t4's errors.

    ``table`` is by three ratios, record length and moment. ``places`` are each pool's fractional
    positions on the first three axes, and ``lengths`` each station's on the fourth.
    """
    found = np.empty((len(places), 6))
    local, own = np.empty(table.shape[3:]), np.empty(table.shape[4])
    for pool in range(len(places)):
        _interpolate(table, places[pool], local)
        members = rows[offsets[pool] : offsets[pool + 1]]
        total = 0.0
        for i in members:
            total += years[i]
        bias = biases = first = second = third = squares = fourth = 0.0
        t3_bias = t3_variance = t4_bias = t4_variance = 0.0
        for i in members:
            below = int(lengths[i])
            share, root = lengths[i] - below, 1.0 / math.sqrt(years[i])
            for k in range(own.size):
                own[k] = local[below, k] + share * (local[below + 1, k] - local[below, k])
            w = years[i] / total
            part, shift = w * (root * math.exp(own[LCV_LOG_SD])) ** 2, root * own[LCV_BIAS]
            bias, biases = bias + w * shift, biases + w * shift**2
            first, second, third = first + part, second + w * part, third + w * part**2
            squares, fourth = squares + part**2, fourth + ((1 - w) * part) ** 2 * own[LCV_KURTOSIS]
            t3_bias += w * root * own[T3_BIAS]
            t4_bias += w * root * own[T4_BIAS]
            t3_variance += (w * root * own[T3_SD]) ** 2
            t4_variance += (w * root * own[T4_SD]) ** 2
        # V1 squared is a quadratic form, taken as the gamma that has its mean and variance.
        mean = first - second + biases - bias**2
        spread = (2.0 * (squares - 2.0 * third + second**2) + fourth) / mean**2
        ratio = spread * math.exp(2.0 * (math.lgamma(1 / spread + 0.5) - math.lgamma(1 / spread)))
        out = found[pool]
        out[0], out[1] = math.sqrt(mean * ratio), math.sqrt(mean * (1.0 - ratio))
        out[2], out[3] = t3_bias, math.sqrt(t3_variance)
        out[4], out[5] = t4_bias, math.sqrt(t4_variance)
    return found


@kernel
def _interpolate(table: Floats, place: Floats, out: Floats) -> None:
    a, b, c = int(place[0]), int(place[1]), int(place[2])
    flat = out.reshape(-1)
    for k in range(flat.size):
        flat[k] = 0.0
    for corner in range(8):
        i, j, m = a + (corner & 1), b + (corner >> 1 & 1), c + (corner >> 2)
        weight = (1 - abs(place[0] - i)) * (1 - abs(place[1] - j)) * (1 - abs(place[2] - m))
        node = table[i, j, m].reshape(-1)
        for k in range(flat.size):
            flat[k] += weight * node[k]


@kernel
def pool_scatter(
    offsets: Ints, rows: Ints, years: Floats, ratios: Floats, averages: Floats
) -> tuple[Floats, Floats]:
    """Each pool's V1, and each member's discordancy: NaN if the members lie in one plane."""
    scatter, discordancy = np.empty(len(averages)), np.empty(rows.size)
    for pool in range(len(averages)):
        first, last = offsets[pool], offsets[pool + 1]
        count, total, squares, mx, my, mz = last - first, 0.0, 0.0, 0.0, 0.0, 0.0
        for i in rows[first:last]:
            total += years[i]
            squares += years[i] * (ratios[i, 0] - averages[pool, 0]) ** 2
            mx, my, mz = mx + ratios[i, 0], my + ratios[i, 1], mz + ratios[i, 2]
        scatter[pool] = math.sqrt(squares / total)
        mx, my, mz = mx / count, my / count, mz / count
        xx = xy = xz = yy = yz = zz = 0.0
        for i in rows[first:last]:
            x, y, z = ratios[i, 0] - mx, ratios[i, 1] - my, ratios[i, 2] - mz
            xx, xy, xz = xx + x * x, xy + x * y, xz + x * z
            yy, yz, zz = yy + y * y, yz + y * z, zz + z * z
        a, b, c = yy * zz - yz * yz, xz * yz - xy * zz, xy * yz - xz * yy  # the cofactors
        d, e, f = xx * zz - xz * xz, xy * xz - xx * yz, xx * yy - xy * xy
        volume = xx * a + xy * b + xz * c
        scale = count / (3.0 * volume) if volume > 1e-12 * (xx + yy + zz) ** 3 else np.nan
        for place in range(first, last):
            i = rows[place]
            x, y, z = ratios[i, 0] - mx, ratios[i, 1] - my, ratios[i, 2] - mz
            cross = b * x * y + c * x * z + e * y * z
            discordancy[place] = scale * (a * x * x + d * y * y + f * z * z + 2.0 * cross)
    return scatter, discordancy
