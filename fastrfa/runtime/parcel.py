"""A task and its shared inputs as bytes, which a worker process unpacks once and then keeps."""

import io
import pickle
import uuid
from contextlib import suppress
from importlib import import_module
from typing import Any

from fastrfa import __version__
from fastrfa.errors import InputError
from fastrfa.runtime.chunk import Task, run_chunk

_KEPT = 3  # jobs whose inputs a worker holds; an older one is sent again if it is still running
_unpacked: dict[str, tuple[Task, tuple[Any, ...]]] = {}


def pack(task: Task, shared: tuple[Any, ...]) -> tuple[str, bytes]:
    """A name that no other job has, and the bytes."""
    from numba.extending import is_jitted

    pickler: Any = pickle.Pickler
    with suppress(ImportError):  # it comes with Dask, and can send lambdas and notebook functions
        pickler = import_module("cloudpickle").Pickler

    class KernelsByName(pickler):
        """Numba pickles a kernel's source, which a worker would compile with no cache."""

        def reducer_override(self, item: Any) -> Any:
            if is_jitted(item) and item.py_func.__module__.startswith("fastrfa_kernels."):
                return _kernel, (item.py_func.__module__, item.py_func.__name__)
            return getattr(super(), "reducer_override", lambda _: NotImplemented)(item)

    stream = io.BytesIO()
    try:
        KernelsByName(stream, pickle.HIGHEST_PROTOCOL).dump((task, shared))
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise InputError(
            f"this job cannot be sent to the executor ({error}). Define your own functions at the "
            "top level of a module, or run without an executor"
        ) from error
    return f"{__version__} {uuid.uuid4().hex}", stream.getvalue()


def fastrfa_chunk(name: str, start: int, stop: int, *pieces: bytes) -> tuple[Any, float] | None:
    """Run one chunk on a worker. None asks for the bytes, which this process does not have."""
    job = _unpacked.get(name)
    if job is None:
        if not pieces:
            return None
        if (version := name.split()[0]) != __version__:
            raise InputError(
                f"a worker has fastrfa {__version__} and the caller has {version}, so their "
                "results could differ. Install the same version on both"
            )
        job = _unpacked[name] = pickle.loads(b"".join(pieces))
        for old in list(_unpacked)[:-_KEPT]:
            _unpacked.pop(old, None)
    task, shared = job
    return run_chunk(task, start, stop, shared)


def _kernel(module: str, name: str) -> Any:
    return getattr(import_module(module), name)
