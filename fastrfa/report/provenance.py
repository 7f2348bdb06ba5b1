"""What is needed to run a job again: versions, options, the seed, and hashes of the inputs."""

import hashlib
import platform
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from importlib import import_module
from typing import Any

import pandas as pd

import fastrfa
from fastrfa.io.paths import Paths, files_of
from fastrfa.report.page import Cover, Section

_LIBRARIES = ("numba", "numpy", "scipy", "pandas")


@dataclass(frozen=True)
class Provenance:
    options: Mapping[str, Any]
    inputs: Sequence[Paths] = ()
    command: str = ""
    warnings: Sequence[str] = ()
    cover: Cover = field(default_factory=Cover)

    def section(self) -> Section:
        section = Section("Running it again", appendix=True)
        libraries = [f"{name} {import_module(name).__version__}" for name in _LIBRARIES]
        section.text(
            f"Written on {date.today()} by fastrfa {fastrfa.__version__}, with Python "
            f"{platform.python_version()}, {', '.join(libraries)}."
        )
        if self.command:
            section.text(self.command, "code")
        options = {k: _plain(v) for k, v in self.options.items() if v is not None and _plain(v)}
        section.table(pd.Series(options, name="value").rename_axis("option").to_frame())
        files = [file for paths in self.inputs if paths for file in files_of(paths)]
        if files:
            section.heading("Input files")
            hashes = {str(file): (file.stat().st_size, _sha256(file)) for file in files}
            table = pd.DataFrame.from_dict(hashes, "index", columns=["bytes", "SHA-256"])
            section.table(table.rename_axis("file"))
        return section


def _sha256(file: Any) -> str:
    with file.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()


def _plain(value: Any) -> str:
    if isinstance(value, Mapping):
        value = [f"{_plain(name)}={_plain(item)}" for name, item in value.items()]
    if isinstance(value, list | tuple):
        return ", ".join(map(_plain, value))
    return f"{value:.15g}" if isinstance(value, float) else str(value)
