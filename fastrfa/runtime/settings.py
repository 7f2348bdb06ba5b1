"""The options that say where work runs. They change no result."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path, PurePosixPath
from typing import Any

from fastrfa.errors import InputError, check_count

_MOST_THREADS = 1024
_QUOTA_FILES = {"": ["cpu.max"], "cpu": ["cpu.cfs_quota_us", "cpu.cfs_period_us"]}
_KEEP: Any = object()


@dataclass(frozen=True)
class Settings:
    threads: int | None = None
    progress: bool = False
    executor: Any = None

    def thread_count(self) -> int:
        """The threads asked for, else FASTRFA_THREADS, else the CPUs that this process may use."""
        if self.threads is not None:
            return self.threads
        text = os.environ.get("FASTRFA_THREADS", "").strip()
        if not text:
            return available_cpus()
        asked = int(text) if text.isdecimal() else text
        return check_count("FASTRFA_THREADS", asked, most=_MOST_THREADS)


_DEFAULT = Settings()
_settings = ContextVar("fastrfa_settings", default=_DEFAULT)
current = _settings.get
if hasattr(os, "register_at_fork"):  # an executor's threads and sockets stay with the parent
    os.register_at_fork(after_in_child=lambda: _settings.set(replace(current(), executor=None)))


@contextmanager
def options(
    *, threads: int | None = _KEEP, progress: bool = _KEEP, executor: Any = _KEEP
) -> Iterator[None]:
    """Set options inside a ``with`` block, for the calling thread alone.

    Args:
        threads: how many to use. By default FASTRFA_THREADS, or else the CPUs that the process may
            use.
        progress: shows a bar on standard error during long steps.
        executor: a Dask client or a ``concurrent.futures`` executor, for studies, network
            bootstraps and cross-validation.

    Examples:
        >>> with options(threads=1):
        ...     current().thread_count()
        1
    """
    if threads is not _KEEP and threads is not None:
        threads = check_count("threads", threads, most=_MOST_THREADS)
    if executor is not _KEEP and executor is not None and not hasattr(executor, "submit"):
        raise InputError(
            f"executor must be a Dask client or a concurrent.futures executor, not {executor!r}"
        )
    given: dict[str, Any] = {"threads": threads, "progress": progress, "executor": executor}
    token = _settings.set(replace(current(), **{k: v for k, v in given.items() if v is not _KEEP}))
    try:
        yield
    finally:
        _settings.reset(token)


def available_cpus() -> int:
    """The CPUs in this process's affinity mask, capped by its container's quota."""
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, min(cpus or 1, cpu_quota()))


@cache
def cpu_quota(root: Path = Path("/sys/fs/cgroup"), own: Path = Path("/proc/self/cgroup")) -> int:
    """The least CPU quota, rounded up, of this process's control group and of those above it."""
    groups = {"": "/", "cpu": "/"}  # by controller; version 2 names none
    with suppress(OSError, ValueError):
        for line in own.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            groups |= dict.fromkeys(controllers.split(","), group)
    quotas = [_MOST_THREADS]
    for controller, files in _QUOTA_FILES.items():
        path = PurePosixPath(groups[controller].lstrip("/"))
        for folder in (root / controller / part for part in (path, *path.parents)):
            with suppress(OSError, ValueError):  # no such file, or "max"
                quota, period = map(int, " ".join((folder / f).read_text() for f in files).split())
                if quota > 0 and period > 0:
                    quotas.append(math.ceil(quota / period))
    return min(quotas)
