"""Kernels loop and index as Python does, and compiling them leaves other Numba code alone."""

import itertools

import numba
import numpy as np
import pytest

from fastrfa_kernels.jit import kernel


@kernel
def visits(start, stop, step):
    code = last = 0
    for place, i in enumerate(range(start, stop, step)):
        code = 3 * code + i * place + 1
    for last in range(start, stop):
        code += last
    for i in range(stop):
        code += 7 * i
    return code, last


def test_ranges_rise_fall_and_are_empty_as_in_python():
    for ends in itertools.product(range(-4, 5), range(-4, 5), (-3, -1, 1, 2)):
        assert visits(*ends) == getattr(visits, "py_func", visits)(*ends)
    with pytest.raises(ValueError, match="zero"):
        visits(0, 3, 0)


@kernel
def exchange(block, line, i, j, k):
    line[i], block[i, j, k] = block[i, j, k], line[-1] + block[0, j, -2]


@pytest.mark.parametrize("make", [np.float32, np.int64, np.asfortranarray])
def test_indices_count_from_either_end(make):
    block, line = make(np.arange(24).reshape(2, 3, 4)), np.arange(2.0)
    plain = block.copy(), line.copy()
    for place in itertools.product(range(-2, 2), range(-3, 3), range(-4, 4)):
        exchange(block, line, *place)
        getattr(exchange, "py_func", exchange)(*plain, *place)
        np.testing.assert_allclose(block, plain[0], rtol=1e-6)
        np.testing.assert_allclose(line, plain[1], rtol=1e-6)


def test_a_user_s_function_keeps_its_checks_and_its_division():
    kernel(lambda x: max(x, 1.0) / np.zeros(2)[0])(1.0)
    own = numba.njit(lambda x, i: max(x, 1.0) / np.zeros(2).size / [1.0, 0.0][i], boundscheck=True)
    assert own(3.0, 0) == 1.5
    with pytest.raises(ZeroDivisionError):
        own(3.0, 1)
    with pytest.raises(IndexError):
        numba.njit(lambda i: np.zeros(2)[i], boundscheck=True)(2)
