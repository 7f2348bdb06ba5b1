"""One chunk of a task, and what the scheduler needs from a place that runs chunks."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

from fastrfa.runtime.blas import single_blas_thread
from fastrfa.runtime.settings import options

Task = Callable[..., Any]
Timed = tuple[Any, float]  # a chunk's result, and its seconds


class Workers(NamedTuple):
    submit: Callable[[int, int], Callable[[], Timed]]  # starts a chunk; the result waits for it
    size: Callable[[], int]  # how many run at once; a cluster may grow or shrink
    chunk_seconds: float


def run_chunk(task: Task, start: int, stop: int, shared: tuple[Any, ...]) -> Timed:
    """One chunk on a worker. What the task itself schedules runs inline."""
    with options(threads=1, progress=False, executor=None), single_blas_thread():
        return timed(task, start, stop, shared)


def timed(task: Task, start: int, stop: int, shared: tuple[Any, ...]) -> Timed:
    began = time.perf_counter()
    return task(start, stop, *shared), time.perf_counter() - began
