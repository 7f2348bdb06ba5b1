"""Files that appear whole and together, or not at all.

They are written in a hidden folder beside their place, and then renamed. The writer holds a lock
in that folder, by which the next writer tells one that a killed run left behind.
"""

import os
import re
import shutil
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO

_DRAFT = re.compile(r"\.draft-[0-9a-f]{12}(\.\w+)?")
_ABANDONED_SECONDS = 86400  # where no lock can tell


@contextmanager
def drafting(folder: Path, stale: Callable[[], Iterable[str]] = tuple) -> Iterator[Path]:
    """Yield an empty folder, whose files move into ``folder`` if the block ends well.

    The files of ``folder`` that ``stale`` then names go at the same time.
    """
    folder.mkdir(parents=True, exist_ok=True)
    _sweep(folder)
    with _draft(folder) as draft:
        (new := draft / "new").mkdir()
        yield new
        names = sorted(file.name for file in new.iterdir())
        for name in names:
            with (new / name).open("rb+") as written:
                os.fsync(written.fileno())
        with _alone_in(folder):
            _exchange(draft, names, [*stale()])


def _exchange(draft: Path, names: list[str], stale: list[str]) -> None:
    """All the old files leave before a new one comes, so the two are never seen side by side."""
    folder, new, ready, old = draft.parent, draft / "new", draft / "ready", draft / "old"
    if len(names) == 1 and not stale:
        (new / names[0]).replace(folder / names[0])
        return
    old.mkdir()
    leaving = [name for name in dict.fromkeys(names + stale) if os.path.lexists(folder / name)]
    moves = [(folder / name, old / name) for name in leaving]
    moves += [(new, ready), *((ready / name, folder / name) for name in names)]
    begun = 0
    try:
        for source, target in moves:
            begun += 1
            source.replace(target)
    except BaseException:  # on Windows, a table that is open in Excel cannot be moved
        for source, target in reversed(moves[:begun]):
            if not os.path.lexists(source):
                target.replace(source)
        raise


def _clear(draft: Path) -> None:
    """Remove a draft. An exchange that was cut short is first finished, or else undone."""
    whole = draft / "ready" if (draft / "ready").exists() else draft / "old"
    for file in whole.glob("*"):
        if not os.path.lexists(draft.parent / file.name):
            file.replace(draft.parent / file.name)
    for part in ("old", "ready"):  # in this order, or a kill here would bring old files back
        shutil.rmtree(draft / part, ignore_errors=True)
    shutil.rmtree(draft, ignore_errors=True)


@contextmanager
def _draft(folder: Path) -> Iterator[Path]:
    while True:
        draft = folder / f".draft-{os.urandom(6).hex()}"
        draft.mkdir()
        try:
            try:
                lock = (draft / "lock").open("wb")
            except FileNotFoundError:  # swept by another writer before it was locked
                continue
            with lock:
                if _lock(lock) is not False and (draft / "lock").exists():
                    yield draft
                    return
        finally:
            with suppress(OSError):
                _clear(draft)


def _sweep(folder: Path) -> None:
    for draft in folder.glob(".draft-*"):
        with suppress(OSError):
            if not _DRAFT.fullmatch(draft.name) or draft.is_symlink():
                continue
            aged = time.time() - draft.stat().st_mtime > _ABANDONED_SECONDS
            if draft.is_file():  # as the first release left them
                if aged:
                    draft.unlink()
                continue
            with (draft / "lock").open("ab") as lock:
                free = _lock(lock)
                if dead := aged if free is None else free:
                    _clear(draft)
            if dead:  # Windows keeps a file for as long as it is open
                shutil.rmtree(draft)


def _lock(file: IO[bytes]) -> bool | None:
    """Whether the lock was had, or None on a file system that has no locks."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except OSError:
        return None
    return True


@contextmanager
def _alone_in(folder: Path) -> Iterator[None]:
    """Two runs that end at once take turns, where a folder can be locked."""
    with ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):
                stack.callback(os.close, handle := os.open(folder, os.O_RDONLY))
                for _ in range(200):  # not for ever: the lock may be another program's
                    with suppress(BlockingIOError):
                        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
                        break
                    time.sleep(0.01)
        yield


def can_write(folder: Path) -> bool:
    """Whether files can be made in a folder, or else in the nearest above it that exists.

    It is tried, since on Windows ``os.access`` calls every folder writable.
    """
    try:
        with _draft(
            next(place for place in [folder, *folder.absolute().parents] if place.exists())
        ):
            return True
    except (OSError, StopIteration):
        return False
