"""Fitted models as files of plain data.

Loading runs no code from the file and imports nothing that it names: it builds only the classes
that have a tag, from their declared state.
"""

import dataclasses
import os
import pkgutil
import zipfile
import zlib
from functools import partial
from importlib import import_module
from typing import Any

import fastrfa
import fastrfa.models
from fastrfa.errors import InputError
from fastrfa.io.paths import PathLike, expanded
from fastrfa.io.writing import replacing
from fastrfa.limits import MAX_FILE_BYTES, check_limit
from fastrfa.models.base import Model
from fastrfa.storage import archive, format_1
from fastrfa.storage.archive import Tagged
from fastrfa.tags import CLASSES, TAGS
from fastrfa_kernels.interrupts import reraise_if_signalled

# Each turns the objects of one format, from 1 on, into those of the next.
_CONVERTERS = (format_1.converted,)
FORMAT_VERSION = len(_CONVERTERS) + 1
_FORMAT = "fastrfa model"
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, MemoryError),
    *(ValueError, LookupError, TypeError, AttributeError),
)


def save(model: Model, path: PathLike) -> None:
    """Write a fitted model, with its intervals calibrated. The file appears whole or not at all.

    Args:
        model: one of the library's, or your own.
        path: the file, by custom ending in .rfa.
    """
    if not isinstance(model, Model):
        raise InputError(f"expected a fitted model and then a path, not {model!r}")
    settled = model._fitted_as(model.predictor_.settled())
    header = {"format": _FORMAT, "version": FORMAT_VERSION, "fastrfa": fastrfa.__version__}
    with replacing(path) as draft, zipfile.ZipFile(draft, "w") as file:
        archive.write(file, header, settled, _tagged)


def load(path: PathLike) -> Model:
    """Read a model that ``save`` wrote, in this release or an earlier one.

    Args:
        path: the file. For a model of your own, import its module first.
    """
    source = expanded(path) if isinstance(path, str | os.PathLike) else path
    try:
        with zipfile.ZipFile(source) as file:
            check_limit(path, sum(e.file_size for e in file.infolist()), MAX_FILE_BYTES, "bytes")
            document = archive.read_document(file)
            if document["format"] != _FORMAT or document["version"] < 1:
                raise ValueError("unknown format")
            if document["version"] > FORMAT_VERSION:
                raise InputError(
                    f"{path}: has format version {document['version']}, and this release reads up "
                    f"to {FORMAT_VERSION}. Upgrade to a newer fastrfa"
                )
            value = archive.Reader(file).decode(document["model"])
        for convert in _CONVERTERS[document["version"] - 1 :]:
            value = convert(value)
        _class_of(path, value.tag)  # its module brings the classes of its parts
        model = archive.rebuilt(value, partial(_built, path))
        if not model.is_fitted:
            raise ValueError("it holds no fit")
        return model
    except InputError:
        raise
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None
    except _DAMAGE as error:
        reraise_if_signalled(error)
        raise InputError(
            f"{path}: is damaged, or is not a fastrfa model ({error}). Save the model again"
        ) from error


def _tagged(value: Any) -> Tagged:
    if (tag := TAGS.get(type(value))) and isinstance(value, Model):
        state = {"arguments": value.get_params(deep=False), "table_options": value._table_options}
        return Tagged(tag, state | {"predictor": value.predictor_ if value.is_fitted else None})
    if tag and dataclasses.is_dataclass(value):
        return Tagged(tag, {f.name: getattr(value, f.name) for f in dataclasses.fields(value)})
    raise InputError(
        f"a {type(value).__name__} cannot be saved: a file holds only numbers, text, arrays, "
        "containers, tables, and dataclasses that are a Fit or are marked @rfa.stored"
    )


def _built(path: object, found: Tagged) -> Any:
    cls, state = _class_of(path, found.tag), found.state
    if not issubclass(cls, Model):
        return cls(**state)
    model = cls(**state["arguments"])._with_table_options(**state["table_options"])
    return model._fitted_as(state["predictor"]) if state["predictor"] else model


def _class_of(path: object, tag: str) -> type:
    """A class by its tag. It registers itself when its module is imported."""
    if tag in dir(fastrfa):
        getattr(fastrfa, tag)
    for module in pkgutil.walk_packages(fastrfa.models.__path__, "fastrfa.models."):
        if tag in CLASSES:
            break
        import_module(module.name)
    if tag not in CLASSES:
        raise InputError(
            f"{path}: is not a fastrfa model, or needs a class of your own ({tag!r:.80}). "
            "Import or define that class, then load the file from Python"
        )
    return CLASSES[tag]
