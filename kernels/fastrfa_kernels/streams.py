"""Random streams that depend on (seed, station, replicate) and on nothing else.

A stream is a 64-bit key, and its i-th number is the SplitMix64 hash of the key and i (Steele, Lea
and Flood 2014). With no state to carry, threads, chunks and workers change no bit of a result, and
a loop that draws numbers can be vectorised.
"""

import math

import numpy as np

from fastrfa_kernels.jit import kernel
from fastrfa_kernels.vector import log

_STEP = np.uint64(0x9E3779B97F4A7C15)
_ONE_BITS = np.uint64(0x3FF0000000000000)


@kernel(inline=True)
def _unsigned(number: int) -> np.uint64:
    """The same bits. With the JIT off, NumPy would refuse a negative Python integer."""
    return np.uint64(np.int64(number))


@kernel(inline=True)
def _mix(z: np.uint64) -> np.uint64:
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@kernel(inline=True)
def stream(seed: int, station: int, replicate: int) -> int:
    """The key of one replicate's stream at one station. All four are int64."""
    key = _mix(_unsigned(seed) + _STEP)
    key = _mix((key ^ _unsigned(station)) + _STEP)
    return int(np.int64(_mix((key ^ _unsigned(replicate)) + _STEP)))


@kernel(inline=True)
def uniform(key: int, i: int) -> float:
    """The i-th number of a stream, strictly between 0 and 1."""
    bits = _mix(_unsigned(key) + np.uint64(i + 1) * _STEP)
    return float(np.uint64((bits >> np.uint64(12)) | _ONE_BITS).view(np.float64) - (1 - 2.0**-53))


@kernel(inline=True)
def integer(key: int, i: int, count: int) -> int:
    """The i-th number of a stream, as an integer from 0 to count - 1."""
    return int(uniform(key, i) * count)


@kernel(inline=True)
def normal(key: int, i: int) -> float:
    """A standard normal number, by Box and Muller from the stream's numbers 2i and 2i + 1."""
    radius = math.sqrt(-2.0 * log(uniform(key, 2 * i)))
    return radius * math.cos(2.0 * math.pi * uniform(key, 2 * i + 1))
