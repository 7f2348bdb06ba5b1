"""A study as a TOML file, whose keys are the arguments of ``simulate``."""

import tomllib
from inspect import signature
from pathlib import Path
from typing import Any

from fastrfa.errors import InputError, listing
from fastrfa.io.paths import PathLike
from fastrfa.io.records import as_records
from fastrfa.simulation.study import simulate


def read_study(path: PathLike) -> tuple[dict[str, Any], list[Path]]:
    """The arguments, and the files that they were read from. Paths are from the study's folder."""
    path = Path(path)
    try:
        arguments = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path") from None
    except ValueError as error:
        raise InputError(f"{path}: is not a TOML file in UTF-8: {error}") from None
    known = dict(signature(simulate).parameters)
    del known["checkpoint"], known["estimates"]  # a file chooses no output
    if unknown := [key for key in arguments if key not in known]:
        raise InputError(f"{path}: has no use for {listing(unknown)}. Use {listing(known, 20)}")
    required = [key for key, parameter in known.items() if parameter.default is parameter.empty]
    if missing := [key for key in required if key not in arguments]:
        raise InputError(f"{path}: needs {listing(missing)}. Plain keys go above the first [table]")
    files = [path]
    arguments["parents"] = _with_records(arguments["parents"], files)
    return arguments, files


def _with_records(value: Any, files: list[Path]) -> Any:
    """The same tables, with the peaks in place of each ``record`` that names a file."""
    if isinstance(value, list):
        return [_with_records(item, files) for item in value]
    if not isinstance(value, dict):
        return value
    table = {key: _with_records(item, files) for key, item in value.items()}
    if isinstance(table.get("record"), str):
        files.append(files[0].parent / table["record"])
        records = as_records(files[-1])
        sites = [str(site) for site in records.sites]
        site = str(table.pop("site", sites[0] if len(sites) == 1 else None))
        if site not in sites:
            raise InputError(f"{files[-1]}: choose the record's site, in quotes: {listing(sites)}")
        table["record"] = records.sample(sites.index(site))
    return table
