"""The files that a path, a folder, a pattern or a list of these stands for."""

import glob
import os
from collections.abc import Iterable
from pathlib import Path

from fastrfa.errors import InputError
from fastrfa.limits import MAX_FILES, check_limit

PathLike = str | os.PathLike[str]
Paths = PathLike | Iterable[PathLike]


def expanded(path: PathLike) -> Path:
    """A path with its ~ expanded, which Python and Windows' shells leave to the program."""
    return Path(os.path.expanduser(path))  # noqa: PTH111 (pathlib raises for an unknown user)


def files_of(paths: Paths) -> dict[Path, bool]:
    """Each file once, with whether it was named outright rather than found in a folder."""
    files: dict[Path, tuple[Path, bool]] = {}
    for item in _listed(paths):
        path = expanded(item)
        try:
            found = _files_at(path)
        except (OSError, ValueError) as error:
            raise InputError(f"{path}: cannot be read: {error}") from error
        if not found:
            cause = "the folder holds no files" if path.is_dir() else "no such file or folder"
            raise InputError(f"{path}: {cause}. Check the path")
        for file in found:
            files.setdefault(file.resolve(), (file, file == path))
        check_limit(path, len(files), MAX_FILES, "files")
    return dict(files.values())


def _listed(paths: Paths) -> list[PathLike]:
    several = isinstance(paths, Iterable) and not isinstance(paths, str | bytes | dict)
    items: list = list(paths) if several else [paths]  # type: ignore[arg-type]
    if not items or not all(isinstance(item, str | os.PathLike) and item != "" for item in items):
        raise InputError(
            f"expected a DataFrame, a path or a list of paths, not {paths!r:.60}. "
            "Give a file, a folder or a pattern such as data/*.csv"
        )
    return items


def _files_at(path: Path) -> list[Path]:
    if path.is_dir():
        return sorted(
            Path(folder, name)
            for folder, _, names in os.walk(path)
            for name in names
            if not any(map(_hidden, Path(folder, name).relative_to(path).parts))
            and Path(folder, name).is_file()
        )
    if path.exists():
        return [path]
    matches = map(Path, sorted(glob.glob(str(path), recursive=True)))  # noqa: PTH207
    return [file for match in matches if match.exists() for file in _files_at(match)]


def _hidden(name: str) -> bool:
    """Files that operating systems and open spreadsheets leave behind."""
    return name.startswith((".", "~$")) or name in ("Thumbs.db", "desktop.ini", "__MACOSX")
