"""Runs chunks on the user's Dask client or ``concurrent.futures`` executor."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

from fastrfa.errors import InputError, require
from fastrfa.runtime.chunk import Task, Timed, Workers, run_chunk
from fastrfa.runtime.parcel import fastrfa_chunk, pack
from fastrfa.runtime.settings import current

_CHUNK_SECONDS = 0.3  # Dask spends a few milliseconds on each task
_SMALL = 32 * 1024  # bytes of inputs that simply travel with every chunk
_PIECE = 8 * 10**6  # bytes; Dask warns of a larger task
_CONNECT_SECONDS = 10

Send = Callable[[int, int, bool], Any]  # start, stop, and whether the inputs must go too


@contextmanager
def connect(address: str) -> Iterator[Any]:
    """A client of the Dask scheduler at an address such as tcp://node:8786, closed on leaving."""
    distributed = require("distributed", "dask")
    try:
        if not address.strip():  # Dask would start a cluster of its own
            raise ValueError("the address is empty")
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {address!r} ({error}). Start one with "
            "`dask scheduler`, and give the address that it prints, such as tcp://node:8786"
        ) from error
    with client:
        yield client


@contextmanager
def on_executor(executor: Any, task: Task, shared: tuple[Any, ...]) -> Iterator[Workers]:
    """The executor as workers for one task. Chunks that are left over are cancelled."""
    adapt = _dask if hasattr(executor, "scheduler_info") else _pool
    send, size = adapt(executor, task, shared)
    pending = set()

    def submit(start: int, stop: int, with_inputs: bool = False) -> Callable[[], Timed]:
        future = send(start, stop, with_inputs)
        pending.add(future)

        def wait() -> Timed:
            done = future.result()
            pending.discard(future)
            return done or submit(start, stop, with_inputs=True)()

        return wait

    try:
        yield Workers(submit, size, _CHUNK_SECONDS)
    finally:
        while pending:
            pending.pop().cancel()


def _pool(executor: Any, task: Task, shared: tuple[Any, ...]) -> tuple[Send, Callable[[], int]]:
    """Large inputs go with one first chunk a worker, then to any worker that lacks them."""
    count = getattr(executor, "_max_workers", None) or current().thread_count()
    threads = isinstance(executor, ThreadPoolExecutor)
    name, parcel = ("", b"") if threads else pack(task, shared)
    first = iter([True] * count)

    def send(start: int, stop: int, with_inputs: bool) -> Any:
        if threads:
            return executor.submit(run_chunk, task, start, stop, shared)
        pieces = [parcel] if next(first, with_inputs) or len(parcel) <= _SMALL else []
        return executor.submit(fastrfa_chunk, name, start, stop, *pieces)

    return send, lambda: count


def _dask(client: Any, task: Task, shared: tuple[Any, ...]) -> tuple[Send, Callable[[], int]]:
    """Large inputs become tasks, which unlike scattered data outlive a worker that is lost."""
    name, parcel = pack(task, shared)
    threads = lru_cache(maxsize=1)(lambda second: client.nthreads())
    pieces, homes = [parcel], []
    if len(parcel) > _SMALL:
        cuts = range(0, len(parcel), _PIECE)
        pieces = [client.submit(bytes, parcel[at : at + _PIECE], pure=False) for at in cuts]
        # Left alone, Dask would queue the first chunks on the one worker that has the inputs.
        homes = [worker for worker, count in client.nthreads().items() for _ in range(count)] * 2

    def send(start: int, stop: int, with_inputs: bool) -> Any:
        where = {"workers": homes.pop(), "allow_other_workers": True} if homes else {}
        return client.submit(fastrfa_chunk, name, start, stop, *pieces, pure=False, **where)

    return send, lambda: max(1, sum(threads(int(time.monotonic())).values()))
