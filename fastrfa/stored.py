"""Marks the dataclasses that a saved model may hold. Loading a file builds no other class."""

from typing import TypeVar

T = TypeVar("T", bound=type)

STORED: dict[str, type] = {}


def stored(cls: T) -> T:
    """Allow a dataclass in saved models. Its name and its fields become part of the file format."""
    if STORED.setdefault(cls.__name__, cls).__module__ != cls.__module__:
        raise TypeError(f"two stored classes are named {cls.__name__}")
    return cls
