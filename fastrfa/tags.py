"""The classes that a saved model may hold, by tag. Loading a file builds no other class."""

from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T", bound=type)

CLASSES: dict[str, type] = {}
TAGS: dict[type, str] = {}


def stored(tag: str) -> Callable[[T], T]:
    """Let a saved model hold a dataclass, under a name that outlasts the class's own.

    The tag and the fields become part of the file format. A ``Model`` or a ``Fit`` needs no tag:
    without one, a file names its module and class.

    Args:
        tag: the class's name in files, such as "myagency.mean". No two classes may share one.

    Examples:
        >>> from dataclasses import dataclass
        >>> @stored("myagency.slope")
        ... @dataclass(frozen=True)
        ... class Slope:
        ...     value: float
    """

    def register(cls: T) -> T:
        # A notebook defines the same class again each time that its cell runs.
        if _path(CLASSES.get(tag, cls)) != _path(cls):
            raise TypeError(f"{_path(cls)} and {_path(CLASSES[tag])} both have the tag {tag!r}")
        CLASSES[tag], TAGS[cls] = cls, tag
        return cls

    return register


class Stored:
    """A base whose subclasses can all be saved: the library's by name, and a user's by path."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        stored(cls.__name__ if cls.__module__.startswith("fastrfa.") else _path(cls))(cls)


def _path(cls: type) -> str:
    return f"{cls.__module__}.{cls.__qualname__}"
