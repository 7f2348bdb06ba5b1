import _thread
import os
import signal
import threading
import time
from concurrent.futures import CancelledError

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from threadpoolctl import threadpool_info, threadpool_limits

import fastrfa as rfa
from fastrfa.runtime.blas import single_blas_thread
from fastrfa.runtime.scheduler import chunks, gather, stop_if_cancelled
from fastrfa.runtime.seeds import check_seed, station_keys
from fastrfa.runtime.settings import available_cpus, cpu_quota, current
from fastrfa_kernels.atsite.samples import positive_part
from fastrfa_kernels.jit import kernel


def span(start, stop):
    return np.arange(start, stop)


@given(st.integers(0, 300), st.integers(1, 4), st.integers(1, 9), st.sampled_from([0, 1e-3, 1]))
def test_chunks_cover_the_items_once_and_in_order(count, threads, grain, cost):
    with rfa.options(threads=threads):
        parts = list(chunks(span, count, cost=cost, grain=grain))
    assert [item for part in parts for item in part] == list(range(count))
    assert all(part[0] % grain == 0 for part in parts)


def test_gather_joins_arrays_lists_and_tuples():
    array, items = gather(lambda a, b: (span(a, b), [*range(a, b)]), 9, cost=1.0)
    assert array.tolist() == items == list(range(9))


def test_threads_run_at_once_and_schedule_nothing_themselves():
    both = threading.Barrier(2, timeout=60)

    def task(start, stop):
        both.wait()
        return [current().thread_count()]

    before = threading.active_count()
    with rfa.options(threads=2):
        assert gather(task, 2, cost=1.0) == [1, 1]
    assert threading.active_count() <= before


def test_only_a_few_chunks_run_ahead_of_the_reader():
    begun = []
    with rfa.options(threads=2):
        results = chunks(lambda start, stop: begun.append(start), 1000, cost=1e9)
        next(results)
        results.close()
    assert len(begun) <= 6


@pytest.mark.parametrize("ending", [ZeroDivisionError, KeyboardInterrupt])
def test_an_error_or_ctrl_c_stops_the_other_threads(ending):
    running, stopped = threading.Event(), threading.Event()

    def task(start, stop):
        if start == 0:
            running.wait(60)
            if ending is ZeroDivisionError:
                raise ending
            return _thread.interrupt_main()
        try:
            running.set()
            for _ in range(6000):
                stop_if_cancelled()
                time.sleep(0.01)
        except CancelledError:
            stopped.set()

    with rfa.options(threads=2), pytest.raises(ending):
        gather(task, 2, cost=1.0)
    assert stopped.wait(30)


@pytest.mark.parametrize("cost", [0.0, 1.0])
def test_ctrl_c_inside_a_kernel_is_a_keyboard_interrupt(cost):
    values, offsets = np.arange(400_000.0), np.arange(0, 400_001, 400)

    def task(start, stop):
        threading.Timer(0.01, _thread.interrupt_main).start()
        while True:
            positive_part(values, offsets, True)

    positive_part(values, offsets, True)
    with rfa.options(threads=1), pytest.raises(KeyboardInterrupt):
        gather(task, 1, cost=cost)


def test_progress_shows_only_when_asked_for(capsys):
    def slow(start, stop):
        time.sleep(0.55)
        return [start]

    gather(slow, 1, cost=1.0, label="Counting")
    assert capsys.readouterr() == ("", "")
    with rfa.options(progress=True):
        gather(slow, 1, cost=1.0, label="Counting")
    out, err = capsys.readouterr()
    assert not out
    assert "Counting" in err


def test_options_nest_and_belong_to_one_thread():
    seen = []
    with rfa.options(threads=3), rfa.options(progress=True):
        assert (current().threads, current().progress) == (3, True)
        other = threading.Thread(target=lambda: seen.append(current().threads))
        other.start()
        other.join()
    assert seen == [current().threads] == [None]


@pytest.mark.parametrize("bad", [{"threads": 0}, {"threads": 1.5}, {"executor": "tcp://node"}])
def test_bad_options_are_refused(bad):
    with pytest.raises(rfa.InputError, match=next(iter(bad))), rfa.options(**bad):
        pass


def test_threads_come_from_the_environment_or_the_cpus(monkeypatch):
    monkeypatch.setenv("FASTRFA_THREADS", "5")
    assert current().thread_count() == 5
    monkeypatch.setenv("FASTRFA_THREADS", "many")
    with pytest.raises(rfa.InputError, match="FASTRFA_THREADS"):
        current().thread_count()
    monkeypatch.delenv("FASTRFA_THREADS")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {3}, raising=False)
    assert current().thread_count() == available_cpus() == 1


@pytest.mark.parametrize(
    ("files", "cpus"),
    [
        ({"cpu.max": "250000 100000"}, 3),
        ({"cpu.max": "max 100000"}, 1024),
        ({"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"}, 1),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 1024),
    ],
)
def test_a_container_s_quota_is_read(tmp_path, files, cpus):
    (tmp_path / "cpu").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    assert cpu_quota(tmp_path) == cpus


def test_blas_is_held_until_the_last_caller_leaves():
    import scipy.linalg  # noqa: F401 (its own BLAS must be among those loaded)

    def threads():
        return {one["num_threads"] for one in threadpool_info() if one["user_api"] == "blas"}

    with threadpool_limits(2, "blas"):
        before, first, second = threads(), single_blas_thread(), single_blas_thread()
        first.__enter__(), second.__enter__()
        first.__exit__(None, None, None)
        held = threads()
        second.__exit__(None, None, None)
        assert held <= {1}
        assert threads() == before


def test_seeds_and_station_keys():
    assert check_seed(None) != check_seed(None)
    with pytest.raises(rfa.InputError, match="seed"):
        check_seed(-1)
    assert station_keys(["01", "1", 1]).tolist() == station_keys([1, "1", "01"]).tolist()[::-1]
    assert len(set(station_keys(["01", "1"]))) == 2


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer signal")
@pytest.mark.parametrize("raised", [TimeoutError, SystemExit])
@pytest.mark.parametrize("shape", ["an array", "a pair"])
def test_what_a_signal_handler_raises_leaves_any_kernel_as_itself(raised, shape):
    @kernel
    def slow(count):
        out = np.empty(1)
        for i in range(count):
            out[0] = np.sin(i + out[0])
        return out

    @kernel
    def pair(count):
        return slow(count), slow(1)

    def handler(*_):
        raise raised("time is up")

    called = slow if shape == "an array" else pair
    called(1)
    before = signal.signal(signal.SIGVTALRM, handler)
    try:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.02)
        with pytest.raises(raised, match="time is up"):
            for _ in range(1000):
                called(500_000)
    finally:
        signal.signal(signal.SIGVTALRM, before)
