"""The classes that a saved model may hold, by tag. Loading a file builds no other class."""

from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T", bound=type)

STORED: dict[str, type] = {}


def stored(tag: str) -> Callable[[T], T]:
    """Allow a dataclass in saved models. The tag and its fields become part of the file format."""

    def register(cls: T) -> T:
        if STORED.setdefault(tag, cls).__module__ != cls.__module__:
            raise TypeError(f"two stored classes have the tag {tag!r}")
        STORED[cls.__name__] = cls
        return cls

    return register
