"""Where compiled kernels are kept on disk.

Numba's own cache fails a cluster in two ways. It numbers a function's data files from a shared
index, so two processes that compile different signatures at once, or for different processors, can
each end up with the other's code. And it will not read a folder that it cannot write, such as that
of a warmed image. Here each signature and processor has a file of its own, and reading is free.

This rests on Numba's internals. Where they differ, its own cache takes over.
"""

import hashlib
import logging
import os
import pickle
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import llvmlite
import numba

from fastrfa_kernels.interrupts import reraise_if_signalled

NEWEST_KNOWN = (0, 68)
_ABANDONED_SECONDS = 600

with suppress(ImportError, AttributeError):  # a child would inherit a compiling thread's lock
    from numba.core.compiler_lock import global_compiler_lock as _lock

    os.register_at_fork(
        before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release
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
        with _if_possible():
            folder.mkdir(parents=True, exist_ok=True)
            with _draft(folder) as draft:  # on Windows, os.access calls every folder writable
                draft.write_bytes(b"")
            return candidates[:count], folder
    return candidates, None


def keep_on_disk(compiled: Any, name: str) -> None:
    """Give a Numba function a cache. The name must change whenever the code does."""
    if hasattr(compiled, "_cache"):
        compiled._cache = _Store(compiled, name)
    else:
        _use_numba_s_cache(compiled)


def _use_numba_s_cache(compiled: Any) -> None:
    with suppress(AttributeError, RuntimeError):  # Numba is switched off, or has nowhere to write
        compiled.enable_caching()


class _Store:
    """One kernel's cache. At the first call that it cannot answer, it gives way to Numba's."""

    def __init__(self, compiled: Any, name: str) -> None:
        self.compiled, self.name, self.original = compiled, name, compiled._cache
        self.cache_path = None  # Numba asks for it with a function's statistics
        self.load_overload = partial(self._attempt, self._load, "load_overload")
        self.save_overload = partial(self._attempt, self._save, "save_overload")

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return self._give_way(name)

    def _attempt(self, own: Any, name: str, /, *arguments: Any, **named: Any) -> Any:
        try:
            return own(*arguments, **named)
        except Exception as error:
            reraise_if_signalled(error)
            return self._give_way(name)(*arguments, **named)

    def _give_way(self, name: str) -> Any:
        logging.getLogger("fastrfa").debug("%s is left to Numba's cache", self.name, exc_info=True)
        self.compiled._cache = self.original
        _use_numba_s_cache(self.compiled)
        return getattr(self.compiled._cache, name)

    def _load(self, signature: Any, context: Any) -> Any:
        from numba.core.compiler import CompileResult
        from numba.core.runtime import rtsys

        # Numba's own cache loads its whole compiler here, which takes longer than importing it.
        # In the releases that we know, compiled code needs only the memory manager.
        if numba.version_info.short > NEWEST_KNOWN:
            context.refresh()
        rtsys.initialize(context)
        file = self._file(signature, context.codegen())
        for folder in folders()[0]:
            with _if_possible():
                held = (folder / file).read_bytes()
                if held[:32] == hashlib.sha256(held[32:]).digest():  # else damaged
                    return CompileResult._rebuild(context, *pickle.loads(held[32:]))
        return None

    def _save(self, signature: Any, result: Any) -> None:
        file = self._file(signature, self.compiled.targetctx.codegen())
        try:
            from numba.core.serialize import dumps

            if not result.library.has_dynamic_globals:  # addresses in this process
                _write(file, dumps(result._reduce()))
        except Exception as error:
            reraise_if_signalled(error)
            _write(file, b"")  # sends the next process to Numba's cache too
            raise

    def _file(self, signature: Any, codegen: Any) -> str:
        versions = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__
        key = str((signature, codegen.magic_tuple(), versions, numba.config.BOUNDSCHECK))
        return f"{self.name}-{hashlib.sha256(key.encode()).hexdigest()[:16]}.nbc"


def _write(file: str, code: bytes) -> None:
    if (folder := folders()[1]) is None:
        return
    _sweep(folder)
    with _if_possible(), _draft(folder) as draft:  # a full disk costs the next process only time
        draft.write_bytes(hashlib.sha256(code).digest() + code)
        draft.replace(folder / file)


@contextmanager
def _draft(folder: Path) -> Iterator[Path]:
    draft = folder / f".draft-{os.urandom(8).hex()}"
    try:
        yield draft
    finally:
        draft.unlink(missing_ok=True)


@cache
def _sweep(folder: Path) -> None:
    """Remove the drafts of processes that were killed."""
    for draft in folder.glob(".draft-*"):
        with _if_possible():
            if time.time() - draft.stat().st_mtime > _ABANDONED_SECONDS:
                draft.unlink()


@contextmanager
def _if_possible() -> Iterator[None]:
    try:
        yield
    except OSError as error:  # as a time limit's TimeoutError is
        reraise_if_signalled(error)
