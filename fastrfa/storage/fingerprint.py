"""A digest of a study's parts that is the same in every process, unlike that of a pickle.

Checkpoints hold these digests, so they must not change between releases. The library's own objects
therefore count by their ``_recipe``, which is what the user asked for, and never by their code.
A public class goes by its name. Any other declares a ``_tag``, and can then be renamed freely.
"""

import hashlib
from collections.abc import Iterator, Mapping
from functools import partial
from itertools import takewhile
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
import pandas as pd
from numba.extending import is_jitted


def fingerprint(value: Any) -> str:
    """A function counts by its name, code, defaults and closure; not by the globals that it reads.

    >>> fingerprint(lambda x: 2 * x) == fingerprint(lambda x: 3 * x)
    False
    """
    return hashlib.sha256(repr(_plain(value, ())).encode()).hexdigest()[:20]


def _plain(value: Any, within: tuple[int, ...]) -> Any:
    if isinstance(value, str | bytes | int | float | complex | range | np.generic | None):
        return value
    if id(value) in within:
        return "itself"
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).hexdigest()
    parts = [_plain(part, (*within, id(value))) for part in _parts(value)]
    unordered = isinstance(value, set | frozenset)
    tag = vars(type(value)).get("_tag") if _is_ours(type(value)) else None
    return tag or type(value).__name__, sorted(parts, key=repr) if unordered else parts


def _parts(value: Any) -> Any:
    match value:
        case list() | tuple() | set() | frozenset():
            return value
        case np.ndarray():
            return value.tolist()
        case Mapping():
            return [part for item in value.items() for part in item]
        case pd.DataFrame() | pd.Series() | pd.Index():
            return [value.to_numpy(), *getattr(value, "axes", [])]
        case FunctionType():
            held = [cell.cell_contents for cell in value.__closure__ or ()]
            defaults = value.__defaults__, value.__kwdefaults__
            return value.__qualname__, value.__code__, *defaults, held
        case CodeType():
            return value.co_code, value.co_consts, value.co_names
        case MethodType():
            return value.__func__, value.__self__
        case partial():
            return value.func, value.args, value.keywords
        case _ if is_jitted(value) and value.py_func.__module__.startswith("fastrfa_kernels."):
            return [value.py_func.__name__]  # its qualified name holds a digest of its source
        case _ if is_jitted(value):
            return [value.py_func]
        case type() | ModuleType():
            return [value.__name__]
        case _ if not hasattr(value, "__dict__"):
            return _pickled_parts(value)
        case _ if _is_ours(type(value)):
            return value._recipe() if hasattr(value, "_recipe") else sorted(vars(value).items())
    call = getattr(type(value), "__call__", None)  # noqa: B004
    return sorted(vars(value).items()), call, *_model_methods(type(value))


def _is_ours(cls: type) -> bool:
    return cls.__module__.startswith("fastrfa.")


def _model_methods(cls: type) -> list[FunctionType]:
    """The code of a model that a user wrote on ``Model``: to edit it makes another study."""
    from fastrfa.models.base import Model

    own = list(takewhile(lambda base: not _is_ours(base), cls.__mro__))
    if cls.__mro__[len(own) :][:1] != (Model,):
        return []
    return [part for base in own for part in vars(base).values() if isinstance(part, FunctionType)]


def _pickled_parts(value: Any) -> list[Any]:
    """What a path, a date or an object with slots would be pickled as. A lock has only a type."""
    try:
        reduced = value.__reduce_ex__(2)
    except Exception:  # each type refuses in its own way
        return [getattr(value, "__name__", None)]
    parts = [reduced] if isinstance(reduced, str) else reduced[1:]
    return [list(part) if isinstance(part, Iterator) else part for part in parts]
