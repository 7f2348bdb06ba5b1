"""fastrfa inside other programs: forks, threads, joblib, and the cache of compiled code."""

import logging
import multiprocessing
import os
import random
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numba
import pytest
from numba.core.compiler_lock import global_compiler_lock

import fastrfa as rfa
from fastrfa.runtime import compiling
from fastrfa.runtime.compiling import MESSAGE, announce_compiling
from fastrfa.runtime.settings import current
from fastrfa_kernels import storage
from tests.runtime import jobs
from tests.shared import ROOT, bare_core

needs_jit = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="needs the JIT")
needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")


def on_two_threads(_=None):
    with rfa.options(threads=2):
        return jobs.study()


@pytest.mark.parametrize("start", [pytest.param("fork", marks=needs_fork), "spawn"])
def test_a_child_process_works_after_its_parent_has(start):
    expected = on_two_threads()
    with multiprocessing.get_context(start).Pool(1) as pool:
        jobs.assert_same([pool.apply_async(on_two_threads).get(300)], [expected])


def compile_and_look():
    return numba.njit(lambda: 7)(), current().executor


@needs_fork
def test_a_fork_inherits_neither_the_compiler_s_lock_nor_the_executor():
    held, forked = threading.Event(), threading.Event()

    def compiling():
        with global_compiler_lock:
            held.set()
            forked.wait(0.3)

    with ThreadPoolExecutor(1) as other, rfa.options(executor=other):
        other.submit(compiling)
        held.wait(60)
        with multiprocessing.get_context("fork").Pool(1) as pool:
            forked.set()
            assert pool.apply_async(compile_and_look).get(120) == (7, None)


def test_threads_may_call_at_once():
    with ThreadPoolExecutor(4) as callers:
        jobs.assert_same(callers.map(on_two_threads, range(4)), [jobs.study()] * 4)


def test_joblib_may_call():
    joblib = pytest.importorskip("joblib")
    found = joblib.Parallel(2)([joblib.delayed(on_two_threads)()])
    jobs.assert_same(found, [jobs.study()])


UNTOUCHED = """
import logging, os, signal, sys, threading, warnings
import numba, numpy as np, pandas as pd, scipy.linalg, scipy.special, threadpoolctl
numba.njit(lambda: 0)()
def state():
    return [
        dict(os.environ), np.geterr(), np.get_printoptions(), np.random.get_state()[1].tolist(),
        list(warnings.filters), warnings.showwarning, logging.root.handlers[:], logging.root.level,
        logging.getLogger("fastrfa").handlers[:], signal.getsignal(signal.SIGINT), sys.excepthook,
        [one["num_threads"] for one in threadpoolctl.threadpool_info()], threading.active_count(),
        {k: v for k, v in vars(numba.config).items() if k.isupper()}, os.getcwd(),
    ]
before = state()
import fastrfa as rfa
from tests.runtime import jobs
with rfa.options(threads=2), numba.core.event.install_recorder("numba:compile") as compiled:
    jobs.every_job()
assert state() == before, [pair for pair in zip(before, state()) if pair[0] != pair[1]]
assert not compiled.buffer, [event.data["dispatcher"] for _, event in compiled.buffer]
"""


def test_a_second_process_compiles_nothing_prints_nothing_and_changes_no_setting():
    jobs.every_job()
    done = subprocess.run(
        [sys.executable, "-c", UNTOUCHED], cwd=ROOT, capture_output=True, text=True
    )
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


@needs_jit
def test_compiling_is_announced_once_and_only_when_it_happens(caplog):
    jobs.study()
    with caplog.at_level(logging.INFO, "fastrfa"), announce_compiling():
        jobs.study()
        assert not caplog.messages
        numba.njit(lambda: 1)(), numba.njit(lambda: 2)()
    assert caplog.messages == [MESSAGE]


@needs_jit
def test_a_user_s_numba_code_can_call_the_core():
    from fastrfa_kernels.distributions.gev import gev_from_lmoments

    own = numba.njit(lambda mean: gev_from_lmoments(mean, 20.0, 0.2))
    assert own(100.0) == gev_from_lmoments(100.0, 20.0, 0.2)


@pytest.fixture
def install(tmp_path):
    """Starts processes on a copy of the core's cache machinery, with one kernel and no home."""
    core = bare_core(tmp_path)
    (core / "a.py").write_text(
        "from fastrfa_kernels.jit import kernel\n@kernel\ndef f(x): return 2*x"
    )
    unset = ("NUMBA_CACHE_DIR", "NUMBA_DISABLE_JIT", "XDG_CACHE_HOME")
    environment = {k: v for k, v in os.environ.items() if k not in unset}
    environment["HOME"] = str(tmp_path / "nobody")

    def start(*values, first=""):
        calls = f"print(*map(f, {values}), len(f.stats.cache_misses), 'compiled')"
        command = [sys.executable, "-B", "-c", f"{first}\nfrom fastrfa_kernels.a import f\n{calls}"]
        return subprocess.Popen(
            command, cwd=tmp_path, env=environment, stdout=-1, stderr=-2, text=True
        )

    start.cache = core / "__pycache__"
    return start


def said(process):
    return process.communicate(timeout=600)[0].strip()


# The superuser may write anywhere, so a mode alone would not make a folder read-only.
# As on Windows, os.access still calls it writable.
READ_ONLY = """
import pathlib
def refuse(path, data, write=pathlib.Path.write_bytes):
    if "__pycache__" in path.parts:
        raise PermissionError(13, "Access is denied")
    return write(path, data)
pathlib.Path.write_bytes = refuse
"""


def test_processes_share_a_cold_cache_which_then_serves_a_read_only_install(install):
    processes = [install(value) for value in (1, 1.25, 1j, 1)]
    assert [said(process).split()[0] for process in processes] == ["2", "2.5", "2j", "2"]
    files = sorted(install.cache.iterdir())
    assert said(install(1, 1.25, 1j, True, first=READ_ONLY)) == "2 2.5 2j 2 1 compiled"
    assert sorted(install.cache.iterdir()) == files


def test_a_protected_install_compiles_once_into_the_users_cache(install, tmp_path):
    (tmp_path / "nobody").mkdir()
    assert [said(install(1, first=READ_ONLY)) for _ in range(2)] == ["2 1 compiled", "2 0 compiled"]
    assert {path.suffix for path in tmp_path.rglob("*.nb?")} == {".nbc"}  # there is no index


def test_an_install_with_nowhere_to_write_still_runs(install, tmp_path):
    install.cache.touch()  # a file where the folder would go
    assert said(install(1)) == "2 1 compiled"
    assert not (tmp_path / "nobody").exists()


@pytest.fixture
def cached(tmp_path, monkeypatch):
    """Makes dispatchers of one function on an empty cache, as separate processes would."""

    def dispatcher():
        compiled = numba.njit(twice)
        storage.keep_on_disk(compiled, "twice")
        return compiled

    monkeypatch.setattr(storage, "folders", lambda: ([tmp_path], tmp_path))
    return dispatcher


def twice(x):
    return 2 * x


@needs_jit
def test_two_signatures_saved_at_once_each_keep_their_own_code(cached, monkeypatch):
    """The worst order: both find an empty cache, and the first to compile is the last to write."""
    late = []
    with monkeypatch.context() as patch:
        patch.setattr(storage, "_write", lambda *call: late.append(call))
        cached()(1), cached()(1.25)
    for call in reversed(late):
        storage._write(*call)
    later = cached()
    later.compile((numba.int64,)), later.compile((numba.float64,))
    assert [repr(later(x)) for x in (1, 1.25)] == ["2", "2.5"]
    assert not later.stats.cache_misses


@needs_jit
@pytest.mark.parametrize("damage", [lambda held: held[:40], lambda held: held[:-9] + bytes(9)])
def test_a_damaged_cache_file_is_replaced(cached, tmp_path, damage):
    cached()(1)
    (file,) = tmp_path.iterdir()
    file.write_bytes(damage(file.read_bytes()))
    second, third = cached(), cached()
    assert (second(1), third(1)) == (2, 2)
    assert (len(second.stats.cache_misses), len(third.stats.cache_misses)) == (1, 0)


@needs_jit
def test_no_flipped_bit_or_zeroed_block_of_a_cache_file_is_loaded(cached, tmp_path):
    cached()(1)
    (file,) = tmp_path.iterdir()
    whole, store = file.read_bytes(), cached()._cache
    damaged = [whole[:at] + bytes(512) + whole[at + 512 :] for at in range(0, len(whole), 512)]
    for bit in random.Random(0).sample(range(8 * len(whole)), 50):
        damaged.append((int.from_bytes(whole) ^ (1 << bit)).to_bytes(len(whole)))
    for held in (*damaged, whole):
        file.write_bytes(held)
        loaded = store.load_overload((numba.int64,), store.compiled.targetctx)
        assert (loaded is not None) == (held == whole)


@needs_jit
def test_helpers_start_only_when_something_compiles_and_end_with_the_block(monkeypatch):
    started = []
    monkeypatch.setattr(compiling, "_HELPER", "import time; time.sleep(60)")
    popen = subprocess.Popen
    monkeypatch.setattr(
        subprocess, "Popen", lambda *a, **k: started.append(popen(*a, **k)) or started[-1]
    )
    for threads, compiles, count in ((3, False, 0), (1, True, 0), (3, True, 2)):
        with rfa.options(threads=threads), compiling.compiling_ahead(["a", "b", "c"]):
            if compiles:
                numba.njit(lambda: 1)()
        assert len(started) == count
    assert all(helper.poll() is not None for helper in started)


SERVING = "from fastrfa.runtime.compiling import serve; import os; serve({})"


@needs_jit
@pytest.mark.parametrize(
    ("helper", "own"),
    [
        (SERVING.format("len"), "a"),
        (SERVING.format("lambda step: step == 'b' and os._exit(1)"), "ab"),
        (
            SERVING.format("lambda step: os.environ.update(NUMBA_CACHE_DIR=os.environ['OTHER'])"),
            "abc",
        ),
    ],
    ids=["sound", "dies", "fills another cache"],
)
def test_every_step_is_done_once_whatever_becomes_of_a_helper(monkeypatch, tmp_path, helper, own):
    monkeypatch.setattr(compiling, "_HELPER", helper)
    monkeypatch.setenv("OTHER", str(tmp_path))
    before = set(threading.enumerate())
    with rfa.options(threads=2), compiling.compiling_ahead("abc") as steps:
        done = next(steps)
        numba.njit(lambda: 1)()
        for feeder in set(threading.enumerate()) - before:
            feeder.join(60)
        done += "".join(steps)
    assert done == own


WARMED = """
import importlib, inspect, pkgutil, re, fastrfa
from fastrfa.cli import main
main(["warmup", "--quiet", "--threads", "1"], standalone_mode=False)
for module in pkgutil.walk_packages(fastrfa.__path__, "fastrfa."):
    if not module.name.startswith(("fastrfa.report", "fastrfa.__main__")):
        used = dict(vars(loaded := importlib.import_module(module.name)))
        for parent, name in re.findall(r"(\\w+)\\.(\\w+)\\(", inspect.getsource(loaded)):
            if inspect.ismodule(used.get(parent)) and "kernels" in used[parent].__name__:
                used[f"{parent}.{name}"] = getattr(used[parent], name)
        for name, kernel in used.items():
            kernel = kernel.__wrapped__ if hasattr(kernel, "cache_info") else kernel
            if hasattr(kernel, "py_func") and not kernel.signatures:
                print("warmup misses", name, "of", module.name)
"""


@needs_jit
def test_warmup_reaches_every_kernel_that_the_library_imports():
    done = subprocess.run([sys.executable, "-c", WARMED], capture_output=True, text=True)
    assert done.stderr == ""
    assert done.stdout == f"Compiled code is in {storage.folders()[1]}\n"
