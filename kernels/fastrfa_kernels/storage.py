"""Where compiled kernels are kept on disk.

Numba's own cache fails a cluster in two ways. It numbers a function's data files from a shared
index, so two processes that compile different signatures at once, or for different processors, can
each end up with the other's code. And it will not read a folder that it cannot write, such as that
of a warmed image. Here each signature and processor has an index of its own, and reading is free.

This rests on Numba's internals, so pyproject.toml admits only the releases that were tested.
"""

import hashlib
import os
import pickle
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import IndexDataCacheFile, NullCache
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys

if hasattr(os, "register_at_fork"):  # a child would inherit the lock of a thread that compiles
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )


@cache
def folders() -> tuple[list[Path], Path | None]:
    """The folders to read, and the one to write.

    They are NUMBA_CACHE_DIR, the install and the user's cache, up to the first that is writable.
    """
    candidates = [Path(__file__).parent / "__pycache__"]
    if numba.config.CACHE_DIR:
        candidates.insert(0, Path(numba.config.CACHE_DIR, "fastrfa_kernels").absolute())
    with suppress(RuntimeError, OSError):  # no home
        base = os.environ.get("XDG_CACHE_HOME") or Path.home().resolve(strict=True) / ".cache"
        candidates.append(Path(base, "numba", "fastrfa_kernels"))
    for count, folder in enumerate(candidates, 1):
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return candidates[:count], folder
    return candidates, None


class KernelStore(NullCache):
    """One kernel's cache, for its dispatcher. The name must change whenever the code does."""

    def __init__(self, name: str) -> None:
        self.name = name

    @property
    def cache_path(self) -> str:
        return str(folders()[0][-1])

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba's own cache loads its whole compiler here, which takes longer than importing it.
        # Code that is already compiled needs only the memory manager.
        rtsys.initialize(context)
        key = _key(signature, context.codegen())
        for folder in folders()[0]:
            with suppress(OSError, EOFError, pickle.UnpicklingError):  # damaged: compile it again
                if (code := self._files(folder, key).load(key)) is not None:
                    return CompileResult._rebuild(context, *code)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        folder = folders()[1]
        if folder is None or compiled.library.has_dynamic_globals:  # addresses in this process
            return
        key = _key(signature, compiled.codegen)
        with suppress(OSError):  # a full disk costs the next process time, and nothing else
            files = self._files(folder, key)
            try:
                files.save(key, compiled._reduce())
            except (EOFError, pickle.UnpicklingError):
                files.flush()
                files.save(key, compiled._reduce())

    def _files(self, folder: Path, key: str) -> Any:
        digest = hashlib.sha256(key.encode()).hexdigest()[:16]
        return IndexDataCacheFile(str(folder), f"{self.name}-{digest}", None)


def _key(signature: Any, codegen: Any) -> str:
    versions = sys.implementation.cache_tag, numba.__version__, numba.config.BOUNDSCHECK
    return str((signature, codegen.magic_tuple(), versions))
