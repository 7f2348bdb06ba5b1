"""LAPACK's Cholesky routines, in place and without the GIL, which SciPy's own wrappers keep.

Each reads and writes the lower triangle of a square C-ordered array: the upper one to Fortran.
"""

import ctypes
from collections.abc import Callable
from functools import cache

import numpy as np
from numba.extending import get_cython_function_address

from fastrfa_kernels.jit import Floats

_BAND = 48


def factorise(matrix: Floats) -> None:
    """Overwrite a positive definite matrix with its Cholesky factor L."""
    _call("dpotrf", b"U", len(matrix), matrix, len(matrix))


def invert(factor: Floats) -> Floats:
    """The lower triangle of the inverse of L L'."""
    inverse = invert_factor(factor)
    _call("dlauum", b"U", len(factor), inverse, len(factor))
    return inverse


def invert_factor(factor: Floats) -> Floats:
    """The inverse of L. Solving for bands of its rows is faster than LAPACK's own routine."""
    size, inverse = len(factor), np.eye(len(factor))
    for start in range(0, size, _BAND):
        rows, stop = inverse[start : start + _BAND], min(start + _BAND, size)
        _call("dtrtrs", b"U", b"N", b"N", stop, len(rows), factor, size, rows, size)
    return inverse


def solve(factor: Floats, rows: Floats) -> None:
    """Overwrite each row b with the solution of L L' x = b."""
    _call("dpotrs", b"U", len(factor), len(rows), factor, len(factor), rows, len(factor))


def forward(factor: Floats, rows: Floats) -> None:
    """Overwrite each row b with the solution of L x = b."""
    size = len(factor)
    _call("dtrtrs", b"U", b"T", b"N", size, len(rows), factor, size, rows, size)


def _call(name: str, *arguments: bytes | int | Floats) -> None:
    status = ctypes.c_int()
    _routine(name, len(arguments) + 1)(*map(_address, arguments), ctypes.byref(status))
    if status.value:
        raise np.linalg.LinAlgError(f"{name} failed with status {status.value}")


def _address(argument: bytes | int | Floats) -> object:
    if isinstance(argument, np.ndarray):
        if argument.dtype != np.float64 or not argument.flags.carray:
            raise TypeError("LAPACK needs a writable C-ordered array of float64")
        return argument.ctypes.data
    return ctypes.byref(ctypes.c_int(argument)) if isinstance(argument, int) else argument


@cache
def _routine(name: str, arguments: int) -> Callable[..., None]:
    address = get_cython_function_address("scipy.linalg.cython_lapack", name)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * arguments)(address)
