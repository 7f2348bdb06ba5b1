import ast
import os
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from scipy import stats

import fastrfa_kernels
from fastrfa_kernels import dense, streams, vector
from tests.shared import bare_core

CORE = Path(fastrfa_kernels.__file__).parent


@numba.njit(fastmath={"reassoc", "contract"})
def exp_and_log(x):
    out = np.empty((2, x.size))
    for i in range(x.size):
        out[0, i] = vector.exp(x[i])
        out[1, i] = vector.log(x[i])
    return out


def ulps(got, exact):
    return np.max(np.abs(got - exact) / np.spacing(np.abs(exact)))


def test_exp_is_within_two_ulp():
    rng = np.random.default_rng(0)
    x = np.concatenate([rng.uniform(-708, 709.78, 200_000), rng.normal(0, 1, 200_000), [-708]])
    assert ulps(exp_and_log(x)[0], np.exp(x)) <= 2


def test_log_is_within_two_ulp():
    rng = np.random.default_rng(0)
    x = np.exp(np.concatenate([rng.uniform(-744, 709, 200_000), rng.normal(0, 0.3, 200_000)]))
    assert ulps(exp_and_log(x)[1], np.log(x)) <= 2


def test_exp_and_log_keep_special_values():
    x = np.array([np.nan, np.inf, -np.inf, 0.0, -1e300, 710.0, -800.0])
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(exp_and_log(x), [np.exp(x), np.log(x)], rtol=1e-15)


def test_streams_are_uniform_normal_and_unrelated():
    keys = [streams.stream(*ids) for ids in [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)]]
    draws = np.array([[streams.uniform(key, i) for i in range(5000)] for key in keys])
    assert stats.kstest(draws.ravel(), "uniform").pvalue > 0.01
    assert np.abs(np.corrcoef(draws) - np.eye(4)).max() < 0.05
    assert stats.kstest([streams.normal(keys[0], i) for i in range(5000)], "norm").pvalue > 0.01
    assert {streams.integer(keys[0], i, 5) for i in range(200)} == set(range(5))


def test_a_stream_is_splitmix64():
    first_from_zero = 0xE220A8397B1DCDAF
    assert streams.uniform(0, 0) == ((first_from_zero >> 12) + 0.5) / 2**52


@pytest.mark.parametrize("repeat_a_column", [False, True])
def test_solves_give_least_squares(repeat_a_column):
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(30, 5)), rng.normal(size=30)
    if repeat_a_column:
        x[:, 3] = 2 * x[:, 1]
    factor, b = x.T @ x, x.T @ y
    assert dense.cholesky(factor, 5) == 5 - repeat_a_column
    dense.solve(factor, b, 5)
    np.testing.assert_allclose(x @ b, x @ np.linalg.lstsq(x, y)[0], atol=1e-12)
    assert dense.dot(y, y) == pytest.approx(y @ y)


def test_an_edit_to_a_callee_in_another_file_is_compiled(tmp_path):
    core = bare_core(tmp_path)
    head = "from fastrfa_kernels.jit import kernel\n"
    (core / "a.py").write_text(
        f"{head}from fastrfa_kernels import b\n@kernel\ndef f(): return b.g()"
    )
    script = "from fastrfa_kernels.a import f; print(f(), len(f.stats.cache_hits))"

    def run(value):
        (core / "b.py").write_text(f"{head}@kernel\ndef g(): return {value}")
        environment = {**os.environ, "NUMBA_DISABLE_JIT": "0", "NUMBA_CACHE_DIR": str(tmp_path)}
        command = [sys.executable, "-B", "-c", script]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    assert [run(1), run(1), run(2)] == [["1", "0"], ["1", "1"], ["2", "0"]]


def test_the_core_imports_itself_in_the_one_form_that_the_cache_follows():
    for file in CORE.rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.ImportFrom):
                assert node.level == 0, file
                assert node.col_offset == 0 or "fastrfa" not in node.module, file
            elif isinstance(node, ast.Import):
                assert not any("fastrfa" in alias.name for alias in node.names), file
