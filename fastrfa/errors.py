"""How fastrfa says that something is wrong: errors, warnings, and the checks of plain arguments."""

import sys
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from importlib import import_module
from numbers import Integral, Real
from types import FrameType, ModuleType
from typing import TypeVar

T = TypeVar("T")
_said: ContextVar[list[str] | None] = ContextVar("fastrfa_said", default=None)
_silent = ContextVar("fastrfa_silent", default=False)
_flags: dict[str, str] = {}  # not a context variable: a command's worker threads need them too


class InputError(ValueError):
    """Input that cannot be used. The message names the place, the cause and the way out."""


class NotFittedError(InputError, AttributeError):
    """A model was asked for what only a fit has. As an AttributeError, ``hasattr`` can ask too."""


class DataWarning(UserWarning):
    """Something was left out, repaired or extrapolated."""


class MissingExtraError(ImportError):
    """An optional dependency is not installed."""


def warn(message: str) -> None:
    """Issue a DataWarning that points at the user's own line."""
    if _silent.get():
        return
    if (said := _said.get()) is not None:
        if message in said:
            return
        said.append(message)
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith(("fastrfa.", "contextlib")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DataWarning, stacklevel=level)


@contextmanager
def warning_once() -> Iterator[list[str]]:
    """Within the block no warning is repeated. Yields the list of them, which grows as it runs."""
    outer = _said.get()
    said = [] if outer is None else outer
    token = _said.set(said)
    try:
        yield said
    finally:
        _said.reset(token)


@contextmanager
def silenced() -> Iterator[None]:
    """No warnings about made-up data. Unlike ``catch_warnings``, it holds for one thread alone."""
    token = _silent.set(True)
    try:
        yield
    finally:
        _silent.reset(token)


def argument(name: str, value: object = None) -> str:
    """An argument as a message names it: as in Python, or by its flag while a command runs.

    >>> argument("min_years"), argument("daily", False)
    ('min_years=', 'daily=False')
    >>> with spelt_as({"method": "--at-site", "daily": "--daily"}):
    ...     argument("method", "gev"), argument("daily", False)
    ("--at-site 'gev'", '--no-daily')
    """
    flag = _flags.get(name)
    if flag is None:
        return f"{name}=" if value is None else f"{name}={value!r}"
    if value is None or value is True:
        return flag
    if isinstance(value, dict):
        return " ".join(f"{flag} {f'{key}={item}'!r}" for key, item in value.items())
    return f"--no-{flag[2:]}" if value is False else f"{flag} {value!r}"


@contextmanager
def spelt_as(flags: Mapping[str, str]) -> Iterator[None]:
    """Within the block, and in every thread, ``argument`` gives these flags for these names."""
    global _flags
    outer, _flags = _flags, {**_flags, **flags}
    try:
        yield
    finally:
        _flags = outer


def listing(items: Iterable[object], most: int = 8) -> str:
    """The first few items, for a message.

    >>> listing("abcd", most=2)
    'a, b and 2 more'
    """
    items = list(items)
    shown = ", ".join(map(str, items[:most]))
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def counted(count: int, noun: str) -> str:
    """A count with its noun.

    >>> counted(1, "site"), counted(1200, "site")
    ('1 site', '1,200 sites')
    """
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def check_choice(name: str, value: T, choices: Collection[object]) -> T:
    """Return an argument that is one of its choices."""
    if getattr(value, "shape", None) == ():  # a NumPy scalar
        value = value.item()  # type: ignore[attr-defined]
    if not any(isinstance(value, type(choice)) and value == choice for choice in choices):
        named = ", ".join(repr(choice) for choice in choices if choice is not None)
        default = ", or leave it out" if any(choice is None for choice in choices) else ""
        raise InputError(f"{name} cannot be {value!r}: choose from {named}{default}")
    return value


def check_count(name: str, value: object, least: int = 1, most: int | None = None) -> int:
    """Return an argument that is a whole number in its range."""
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    if whole and least <= (count := int(value)) <= (count if most is None else most):  # type: ignore[call-overload]
        return count
    span = f"of at least {least:,}" if most is None else f"from {least:,} to {most:,}"
    raise InputError(f"{name} must be a whole number {span}, not {value!r}")


def check_level(level: object) -> float:
    """Return an interval's probability, strictly between 0 and 1."""
    if isinstance(level, Real) and 0.0 < float(level) < 1.0:
        return float(level)
    raise InputError(f"level must lie between 0 and 1 (0.9 for a 90% interval), not {level!r}")


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f'{module} is not installed: run pip install ".[{extra}]" in the fastrfa folder'
        ) from error
