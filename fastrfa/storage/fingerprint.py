"""A digest of a study's parts that is the same in every process, unlike that of a pickle.

Checkpoints hold these digests, so they must not change between releases. The library's own objects
therefore count by their ``_recipe``, which is what the user asked for, and never by their code.
A public class goes by its name. Any other declares a ``_tag``, and can then be renamed freely.
"""

import dis
import hashlib
from abc import ABC
from collections.abc import Iterator, Mapping
from functools import partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any, Generic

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
    return sorted(vars(value).items()), call, *_model_code(type(value))


def _is_ours(cls: Any) -> bool:
    return cls.__module__.startswith("fastrfa.")


def _model_code(cls: type) -> list[Any]:
    """What a user wrote for a model on ``Model``: to edit it makes another study.

    That is the members of its class, and of the fits, models and helpers that their code names.
    """
    from fastrfa.models.base import Model
    from fastrfa.models.fit import Fit

    if next(filter(_is_ours, cls.__mro__), None) is not Model:
        return []
    found: list[Any] = []
    reached: list[Any] = [cls]
    for item in reached:  # which grows
        members = _members(item) if isinstance(item, type) else [(item.__name__, item)]
        found += members
        for _, part in members:
            for named in _named_by(part) if isinstance(part, FunctionType) else [part]:
                helper = isinstance(named, FunctionType) and named.__module__ == item.__module__
                kin = isinstance(named, type) and issubclass(named, Fit | Model)
                if (helper or kin) and not _is_ours(named) and named not in reached:
                    reached.append(named)
    return found


def _members(cls: type) -> list[tuple[str, Any]]:
    """The methods and attributes that a user gave a class, without Python's own records."""
    bases = [b for b in cls.__mro__ if not _is_ours(b) and b not in (object, ABC, Generic)]
    members = [(name, _unwrapped(part)) for base in bases for name, part in vars(base).items()]
    return [
        (name, part)
        for name, part in members
        if isinstance(part, FunctionType) or not name.startswith(("__", "_abc_"))
    ]


def _unwrapped(part: Any) -> Any:
    """The function in a property, a static or class method, a cache or a compiled function."""
    if isinstance(part, FunctionType | partial):
        return part
    inner = (getattr(part, name, None) for name in ("fget", "func", "__wrapped__"))
    return next((one for one in inner if isinstance(one, FunctionType)), part)


def _named_by(function: FunctionType) -> list[Any]:
    """The globals that a function reads, and what it closes over."""
    codes = [function.__code__]
    for code in codes:  # which grows
        codes += [inner for inner in code.co_consts if isinstance(inner, CodeType)]
    steps = (step for code in codes for step in dis.get_instructions(code))
    read = [function.__globals__.get(s.argval) for s in steps if s.opname == "LOAD_GLOBAL"]
    return [*map(_unwrapped, read), *(cell.cell_contents for cell in function.__closure__ or ())]


def _pickled_parts(value: Any) -> list[Any]:
    """What a path, a date or an object with slots would be pickled as. A lock has only a type."""
    try:
        reduced = value.__reduce_ex__(2)
    except Exception:  # each type refuses in its own way
        return [getattr(value, "__name__", None)]
    parts = [reduced] if isinstance(reduced, str) else reduced[1:]
    return [list(part) if isinstance(part, Iterator) else part for part in parts]
