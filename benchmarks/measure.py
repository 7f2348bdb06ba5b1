"""Timing, memory and agreement, measured the same way for every race."""

import time
import tracemalloc
import warnings
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

import numpy as np

import fastrfa as rfa
from benchmarks.race import CASES
from fastrfa.runtime.blas import single_blas_thread


def all_cases():
    for file in sorted((Path(__file__).parent / "cases").glob("[a-z]*.py")):
        import_module(f"benchmarks.cases.{file.stem}")
    return CASES


@contextmanager
def one_thread():
    """One thread for us and for our rivals, and no notes on the data."""
    import_module("scipy.linalg")  # brings a BLAS of its own, which must be loaded to be held
    with rfa.options(threads=1), single_blas_thread(), warnings.catch_warnings():
        warnings.simplefilter("ignore", rfa.DataWarning)
        yield


def best_time(job, budget=1.0, clock=time.perf_counter):
    """The shortest of the runs that fit in the budget, and the job's answer.

    Noise only ever adds time, so the minimum is the steadiest measure on a shared machine.
    """
    times = []
    while sum(times) < budget or (len(times) < 2 and sum(times) < 3 * budget):
        began = clock()
        answer = job()
        times.append(clock() - began)
    return min(times), answer


def time_rival(rival, **how):
    """The seconds that a rival needs for the whole job, and its answer."""
    seconds, answer = rival.run() if rival.self_timed else best_time(rival.run, **how)
    return seconds / rival.share, answer


def difference(ours, theirs, share=1.0):
    """The largest difference between two answers, relative to the rival's largest number."""
    ours, theirs = (np.asarray(a, dtype=float).ravel() for a in (ours, theirs))
    ours = ours[: theirs.size] if share < 1 else ours
    if ours.size != theirs.size or (np.isnan(ours) != np.isnan(theirs)).any():
        return np.inf
    return float(np.nanmax(np.abs(ours - theirs)) / np.nanmax(np.abs(theirs)))


def peak_memory(job):
    """The most bytes that the job's arrays and objects held at once, those in kernels included."""
    tracemalloc.start()
    try:
        job()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
