"""Fitted models as files of plain data: a zip archive of one JSON document and NumPy arrays.

Loading runs no code from the file, and builds only models and the classes marked ``@stored``.
"""

import dataclasses
import json
import math
import pkgutil
import zipfile
import zlib
from collections.abc import Mapping, Set
from importlib import import_module
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

import fastrfa
import fastrfa.models
from fastrfa.errors import InputError
from fastrfa.io.writing import replacing
from fastrfa.limits import MAX_FILE_BYTES, check_limit
from fastrfa.models.base import Model
from fastrfa.tags import STORED

FORMAT_VERSION = 1
_FORMAT = "fastrfa model"
_DOCUMENT = "model.json"


def save(model: Model, path: str | PathLike[str]) -> None:
    """Write a fitted model, with its intervals calibrated. The file appears whole or not at all."""
    if not isinstance(model, Model):
        raise InputError(f"expected a fitted model and then a path, not {model!r}")
    model._fitted()
    model._calibrated()
    writer = _Writer()
    document = {"format": _FORMAT, "version": FORMAT_VERSION, "fastrfa": fastrfa.__version__}
    document["model"] = writer.encode(model)
    with replacing(path) as draft, zipfile.ZipFile(draft, "w") as archive:
        # Entries carry no date, so the same model always gives the same bytes.
        text = json.dumps(document, allow_nan=False)
        archive.writestr(zipfile.ZipInfo(_DOCUMENT), text, zipfile.ZIP_DEFLATED)
        for number, array in enumerate(writer.arrays):
            with archive.open(zipfile.ZipInfo(f"{number}.npy"), "w", force_zip64=True) as entry:
                np.lib.format.write_array(entry, array, allow_pickle=False)


def load(path: str | PathLike[str]) -> Model:
    """Read a model that ``save`` wrote, in this release or an earlier one."""
    try:
        with zipfile.ZipFile(path) as archive:
            check_limit(path, sum(e.file_size for e in archive.infolist()), MAX_FILE_BYTES, "bytes")
            if broken := archive.testzip():
                raise ValueError(f"{broken} fails its checksum")
            document = json.loads(archive.read(_DOCUMENT))
            if document["format"] != _FORMAT or document["version"] < 1:
                raise ValueError("unknown format")
            if document["version"] > FORMAT_VERSION:
                raise InputError(
                    f"{path}: has format version {document['version']}, and this release reads up "
                    f"to {FORMAT_VERSION}. Upgrade to a newer fastrfa"
                )
            model = _Reader(archive).decode(document["model"])
            model._fitted()
            return model
    except InputError:
        raise
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None
    except _DAMAGE as error:
        raise InputError(
            f"{path}: is damaged, or is not a fastrfa model ({error}). Save the model again"
        ) from error


_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, MemoryError),
    *(ValueError, LookupError, TypeError, AttributeError),
)


class _Writer:
    """Turns values into JSON, where all but lists and scalars are ``{kind: content}``."""

    def __init__(self) -> None:
        self.arrays: list[np.ndarray] = []

    def encode(self, value: Any) -> Any:
        value = value.item() if isinstance(value, np.generic) else value
        if isinstance(value, float) and not math.isfinite(value):
            return {"float": str(value)}
        if value is None or isinstance(value, str | int | float):
            return value
        if isinstance(value, list):
            return [self.encode(item) for item in value]
        kind, content = self._parts(value)
        return {kind: self.encode(content)}

    def _parts(self, value: Any) -> tuple[str, Any]:
        name = type(value).__name__
        if isinstance(value, np.ndarray):
            if value.dtype.hasobject:
                return "objects", value.tolist()
            # Members of a blend share their stations, which are written once.
            known = [k for k, array in enumerate(self.arrays) if array is value]
            self.arrays += [] if known else [value]
            return "array", known[0] if known else len(self.arrays) - 1
        if isinstance(value, tuple | range):
            return "tuple", list(value)
        if isinstance(value, Set):
            return "tuple", sorted(value, key=str)
        if isinstance(value, Mapping):
            return "dict", [list(item) for item in value.items()]
        if isinstance(value, pd.Index):
            levels = [value.get_level_values(k).to_numpy() for k in range(value.nlevels)]
            return "index", [levels, list(value.names)]
        if isinstance(value, pd.Series):
            return "series", [value.to_numpy(), value.index, value.name]
        if isinstance(value, pd.DataFrame):
            return "table", [[c.to_numpy() for _, c in value.items()], value.index, value.columns]
        if isinstance(value, Model) and getattr(fastrfa, name, None) is type(value):
            return "model", [name, value.get_params(deep=False), value._learned()]
        if dataclasses.is_dataclass(value) and STORED.get(name) is type(value):
            return "record", [
                name,
                {f.name: getattr(value, f.name) for f in dataclasses.fields(value)},
            ]
        raise InputError(f"a {name} cannot be saved: a file holds only fastrfa's models and data")


class _Reader:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self.archive = archive
        self.arrays: dict[int, np.ndarray] = {}

    def decode(self, value: Any) -> Any:
        if isinstance(value, list):
            return [self.decode(item) for item in value]
        if not isinstance(value, dict):
            return value
        ((kind, content),) = value.items()
        return self._build(kind, self.decode(content))

    def _build(self, kind: str, content: Any) -> Any:
        match kind, content:
            case "array", int(number):
                if number not in self.arrays:
                    with self.archive.open(f"{number}.npy") as entry:
                        self.arrays[number] = np.lib.format.read_array(entry, allow_pickle=False)
                return self.arrays[number]
            case "objects", items:
                return np.array(items, dtype=object)
            case "index", [[level], [name]]:
                return pd.Index(level, name=name)
            case "index", [levels, names]:
                return pd.MultiIndex.from_arrays(levels, names=names)
            case "series", [values, index, name]:
                return pd.Series(values, index, name=name)
            case "table", [columns, index, names]:
                return pd.DataFrame(dict(enumerate(columns)), index).set_axis(names, axis=1)
            case "model", [name, params, learned] if issubclass(getattr(fastrfa, name), Model):
                model = getattr(fastrfa, name)(**params)
                vars(model).update(learned)
                return model
            case "record", [name, fields]:
                return _stored_class(name)(**fields)
        plain: dict[str, Any] = {"float": float, "tuple": tuple, "dict": dict}
        return plain[kind](content)


def _stored_class(name: str) -> type:
    """A stored class by name. It registers itself when its module is imported."""
    for module in pkgutil.walk_packages(fastrfa.models.__path__, "fastrfa.models."):
        if name in STORED:
            break
        import_module(module.name)
    return STORED[name]
