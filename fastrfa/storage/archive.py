"""Plain data as a zip archive of one JSON document and NumPy arrays. It knows no class of ours."""

import json
import math
import zipfile
from collections.abc import Callable, Mapping, Set
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

_DOCUMENT = "model.json"


@dataclass(eq=False)
class Tagged:
    """An object as a file holds it: the tag of its class, and its declared state."""

    tag: str
    state: dict[str, Any]


def write(
    archive: zipfile.ZipFile, header: dict[str, Any], value: Any, tagged: Callable[[Any], Tagged]
) -> None:
    """Write a value under a header. ``tagged`` describes whatever in it is not plain data."""
    writer = _Writer(tagged)
    text = json.dumps(header | {"model": writer.encode(value)}, allow_nan=False)
    # Entries carry no date, so the same value always gives the same bytes.
    archive.writestr(zipfile.ZipInfo(_DOCUMENT), text, zipfile.ZIP_DEFLATED)
    for number, array in writer.arrays.values():
        with archive.open(zipfile.ZipInfo(f"{number}.npy"), "w", force_zip64=True) as entry:
            np.lib.format.write_array(entry, array, allow_pickle=False)


def read_document(archive: zipfile.ZipFile) -> dict[str, Any]:
    """The header, with the encoded value under "model"."""
    if broken := archive.testzip():
        raise ValueError(f"{broken} fails its checksum")
    return json.loads(archive.read(_DOCUMENT))


class _Writer:
    """Turns values into JSON, where all but lists and scalars are ``{kind: content}``."""

    def __init__(self, tagged: Callable[[Any], Tagged]) -> None:
        self.tagged = tagged
        self.arrays: dict[int, tuple[int, np.ndarray]] = {}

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
        match value:
            case np.ndarray() if value.dtype.hasobject:
                return "objects", value.tolist()
            case np.ndarray():  # members of a blend share their stations, which are written once
                return "array", self.arrays.setdefault(id(value), (len(self.arrays), value))[0]
            case tuple() | range():
                return "tuple", list(value)
            case Set():
                return "tuple", sorted(value, key=str)
            case Mapping():
                return "dict", [list(item) for item in value.items()]
            case pd.Index():
                levels = [value.get_level_values(k).to_numpy() for k in range(value.nlevels)]
                return "index", [levels, list(value.names)]
            case pd.Series():
                return "series", [value.to_numpy(), value.index, value.name]
            case pd.DataFrame():
                columns = [column.to_numpy() for _, column in value.items()]
                return "table", [columns, value.index, value.columns]
        found = self.tagged(value)
        return "record", [found.tag, found.state]


class Reader:
    """Turns that JSON into plain data again, with a ``Tagged`` for each object."""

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
            case "record", [tag, state]:
                return Tagged(tag, state)
            case "model", [name, arguments, learned]:  # format 1 only
                return Tagged(name, {"arguments": arguments, "learned": learned})
        plain: dict[str, Any] = {"float": float, "tuple": tuple, "dict": dict}
        return plain[kind](content)


def rebuilt(value: Any, build: Callable[[Tagged], Any]) -> Any:
    """Plain data with ``build`` applied to each ``Tagged`` in it, the innermost first."""
    match value:
        case Tagged():
            return build(Tagged(value.tag, rebuilt(value.state, build)))
        case list() | tuple():
            return type(value)(rebuilt(item, build) for item in value)
        case dict():
            return {rebuilt(key, build): rebuilt(item, build) for key, item in value.items()}
    return value
