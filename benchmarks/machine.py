"""This machine's limits, and what the compiler made of a kernel."""

import platform
import re
from functools import cache
from pathlib import Path

import numba
import numpy as np

from benchmarks.measure import best_time
from fastrfa_kernels.vector import exp

_PACKED = re.compile(
    r"\bv?(?:f?n?m(?:add|sub)\d*|add|sub|mul|div|cmp\w*)p[sd]\b|\bf(?:ml|add|mul)\w*[\s.].*2d"
)
_fast = numba.njit(fastmath={"reassoc", "contract"}, error_model="numpy")


@_fast
def _polynomials(x, turns):
    """Sixteen multiply-adds a value, on data in the first-level cache."""
    for _ in range(turns):
        for i in range(x.size):
            value = x[i]
            for _ in range(16):
                value = value * value - 0.3
            x[i] = value


@_fast
def _exponentials(x, turns):
    for _ in range(turns):
        for i in range(x.size):
            x[i] = exp(-x[i])


@_fast
def _total(x):
    total = 0.0
    for i in range(x.size):
        total += x[i]
    return total


@cache
def rates():
    """Multiply-adds, exponentials and bytes that one core does in a second."""
    small, large = np.full(2048, 0.5), np.ones(2**25)
    jobs = {
        "multiply_adds": (16 * 2048 * 2000, lambda: _polynomials(small, 2000)),
        "exps": (2048 * 2000, lambda: _exponentials(small, 2000)),
        "bytes": (large.nbytes, lambda: _total(large)),
    }
    for _, job in jobs.values():
        job()
    return {name: count / best_time(job, 0.3)[0] for name, (count, job) in jobs.items()}


def limit(work):
    """The seconds that the work needs: arithmetic adds up, and memory overlaps with it."""
    seconds = {name: getattr(work, name) / rate for name, rate in rates().items()}
    return max(seconds["multiply_adds"] + seconds["exps"], seconds["bytes"])


def packed_instructions(kernel):
    """How many vector arithmetic instructions a kernel holds. Cached code cannot be inspected."""
    from fastrfa_kernels.pipeline import in_parts  # the first release, which jobs.py runs, lacks it

    options = {k: v for k, v in kernel.targetoptions.items() if k != "nopython"}
    fresh = in_parts(kernel.py_func, lambda f, **more: numba.njit(f, **options | more))
    signatures = kernel.signatures or (hasattr(kernel, "part") and kernel.part().signatures)
    assert signatures, f"{kernel.__name__} was not compiled in this run: use make bench"
    fresh.compile(signatures[0])
    return len(_PACKED.findall(fresh.inspect_asm(signatures[0])))


def description():
    cpuinfo = Path("/proc/cpuinfo")
    text = cpuinfo.read_text() if cpuinfo.exists() else ""
    name = re.search(r"model name\s*: (.*)", text)
    vectors = " with AVX-512" if "avx512f" in text else " with AVX2" if "avx2" in text else ""
    return (
        f"{name[1] if name else platform.machine()}{vectors}, Python {platform.python_version()}, "
        f"Numba {numba.__version__}, NumPy {np.__version__}"
    )
