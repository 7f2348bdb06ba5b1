"""What a value offers to a caller: its arguments, attributes, columns and keys.

Given the record of an earlier release, ``surface`` looks only at what the record names. So
additions pass, and no new attribute is ever computed.
"""

import inspect
from collections.abc import Mapping
from contextlib import suppress
from inspect import Parameter

import numpy as np
import pandas as pd

import fastrfa as rfa

PROTOCOLS = ("__call__", "__getitem__", "__iter__", "__len__", "_repr_html_")
_MARKS = {
    Parameter.VAR_POSITIONAL: "*",
    Parameter.VAR_KEYWORD: "**",
    Parameter.POSITIONAL_ONLY: "/",
    Parameter.KEYWORD_ONLY: ":",
    Parameter.POSITIONAL_OR_KEYWORD: "",
}


def arguments(function, kept=None):
    """Such as ["X", "level=0.9", ":seed=0", "**"], where ":" marks a keyword-only argument.

    If the function still takes every call that ``kept`` allowed, that is what is returned.
    """
    found = [_argument(p) for p in inspect.signature(function).parameters.values()]
    return kept if kept is not None and _accepts(found, kept) else found


def _argument(parameter):
    mark, default = _MARKS[parameter.kind], parameter.default
    if "*" in mark:
        return mark
    shown = "unset" if type(default) is object else repr(default)
    return mark + parameter.name + ("" if default is parameter.empty else f"={shown}")


def _accepts(found, kept):
    def same(old, new):  # a required argument may gain a default
        return old in (new, new.partition("=")[0])

    placed = [[a for a in side if a[0] not in ":*"] for side in (kept, found)]
    if len(placed[0]) > len(placed[1]) or not all(map(same, *placed)):
        return False
    named = [a.removeprefix(":") for a in kept if a[0] in ":*"]
    rest = [a.removeprefix(":") for a in found if a not in placed[1][: len(placed[0])]]
    optional = all("=" in a or "*" in a or a in named for a in rest)
    return optional and all(any(same(old, new) for new in rest) for old in named)


def kind_of(dtype):
    return {"b": "flag", "i": "number", "u": "number", "f": "number", "M": "date"}.get(
        dtype.kind, "text"
    )


def surface(value, given=None, kept=None, seen=None):
    """``given`` holds values by argument name: a method that needs no others is also called.

    ``seen`` holds the classes met so far. The record describes each in full only once.
    """
    given, seen = given or {}, set() if seen is None else seen

    def parts(names, get):
        guide = {"sections": "anything"} if kept is None else kept  # a summary's prose may change
        names = [name for name in names if kept is None or str(name) in kept]
        return {str(n): surface(get(n), given, guide.get(str(n)), seen) for n in names}

    if kept == "anything" or (value is None and kept is None):
        return "anything"
    if not isinstance(kept, dict):
        kept = None
    match value:
        case pd.DataFrame():
            columns = {str(name): kind_of(dtype) for name, dtype in value.dtypes.items()}
            attrs = dict.fromkeys(value.attrs, True)
            return {"index": list(value.index.names), "columns": columns, "attrs": attrs}
        case pd.Series():
            return {"index": list(value.index.names), "series": kind_of(value.dtype)}
        case np.ndarray() | pd.Index():
            return f"{value.ndim}-d {kind_of(value.dtype)}"
        case None | str() | int() | float() | np.generic() if not _is_ours(value):
            return kind_of(np.asarray(value).dtype)
        case Mapping():
            return parts(list(value)[: 12 if kept is None else None], value.__getitem__)
        case list() | tuple() if not hasattr(value, "_fields"):
            return parts(range(len(value))[:2], value.__getitem__)
        case _ if inspect.isroutine(value):
            return _method(value, given, kept, seen)
    if kept is None and (type(value) in seen or not _is_ours(value)):
        return "anything"
    seen.add(type(value))
    builtin = next(cls for cls in type(value).__mro__ if cls.__module__ == "builtins")
    names = [n for n in kept or dir(value) if n[0] != "_" and not hasattr(builtin, n)]
    found = parts([n for n in names if hasattr(value, n)], lambda name: getattr(value, name))
    found |= {name: True for name in PROTOCOLS if hasattr(value, name)}
    if isinstance(value, tuple):
        found["_fields"] = list(value._fields)
    return found


def _is_ours(value):
    return type(value).__module__.startswith("fastrfa")


def _method(method, given, kept, seen):
    found = {"takes": arguments(method, kept and kept["takes"])}
    needed = [a for a in (kept or found)["takes"] if "=" not in a]
    if given.keys() >= set(needed) and method.__name__ != "clone":
        with suppress(rfa.InputError):  # such as a kernel curve's to_scipy
            answer = method(*(given[name] for name in needed))
            found["gives"] = surface(answer, given, kept and kept.get("gives", "anything"), seen)
    return found
