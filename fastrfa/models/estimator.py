"""scikit-learn's conventions for arguments and cloning, without depending on it."""

import copy
import inspect
from collections.abc import Callable
from dataclasses import field, make_dataclass
from functools import cache
from typing import Any, Self, TypeVar, dataclass_transform

from fastrfa.errors import InputError, listing

T = TypeVar("T", bound=type)

_DECLARED: dict[type, list[tuple[str, Any, Any]]] = {}  # each argument's name, type and default


@dataclass_transform(eq_default=False, field_specifiers=(field,))
def arguments(cls: T) -> T:
    """Write the ``__init__`` that stores a class's annotated attributes, as ``dataclass`` does.

    Unlike there, inherited arguments come last, and the class gains nothing but ``__init__``.
    """
    hints = inspect.get_annotations(cls)
    own = [(name, hint, vars(cls).get(name)) for name, hint in hints.items()]
    for name in hints.keys() & vars(cls).keys():
        delattr(cls, name)
    _DECLARED[cls] = own + next((_DECLARED[base] for base in cls.__mro__ if base in _DECLARED), [])
    init = vars(make_dataclass(cls.__name__, _DECLARED[cls], eq=False, repr=False))["__init__"]
    init.__module__ = cls.__module__
    cls.__init__ = init  # type: ignore[misc]
    return cls


class Estimator:
    """``__init__`` only stores its arguments; all other attributes belong to a fit."""

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The arguments by name.

        Args:
            deep: adds an inner model's, as ``model__name``.
        """
        params = {name: getattr(self, name) for name in _defaults(type(self))}
        for name, value in list(params.items()):
            if deep and _has_params(value):
                params |= {f"{name}__{key}": inner for key, inner in value.get_params().items()}
        return params

    def set_params(self, **params: Any) -> Self:
        """Change arguments. The last fit is forgotten, since it no longer matches them.

        Args:
            **params: the new values by name; an inner model's as ``model__name``.
        """
        for key, value in sorted(params.items()):
            name, _, inner = key.partition("__")
            if name not in (known := _defaults(type(self))):
                raise InputError(
                    f"{type(self).__name__} has no argument {name!r}: "
                    f"choose from {listing(known, 30)}"
                )
            if inner and not _has_params(getattr(self, name)):
                raise InputError(f"{name} is {getattr(self, name)!r}: set it before {key}")
            if inner:
                getattr(self, name).set_params(**{inner: value})
            else:
                setattr(self, name, value)
        self._forget()
        return self

    def clone(self, **changes: Any) -> Self:
        """An unfitted copy.

        Args:
            **changes: arguments to change in it, as for ``set_params``.
        """
        other = copy.copy(self)
        for name, value in vars(self).items():
            if _has_params(value):
                vars(other)[name] = (
                    value.clone() if isinstance(value, Estimator) else copy.deepcopy(value)
                )
        return other.set_params(**changes)

    def __repr__(self) -> str:
        changed = ", ".join(f"{name}={value!r}" for name, value in self._changed().items())
        return f"{type(self).__name__}({changed})"

    def _changed(self) -> dict[str, Any]:
        params, defaults = self.get_params(deep=False), _defaults(type(self))
        return {
            name: value for name, value in params.items() if repr(value) != repr(defaults[name])
        }

    def _recipe(self) -> list[Any]:
        """What tells this model from another in a study's checkpoint."""
        return sorted((self._changed() | self._learned()).items())

    def _learned(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k.endswith("_") or k.startswith("_")}

    def _forget(self) -> None:
        for name in self._learned():
            delattr(self, name)


def _has_params(value: Any) -> bool:
    """Whether an argument is an estimator itself: one of ours, or of scikit-learn's."""
    return hasattr(value, "get_params") and not isinstance(value, type)


def _read_defaults(cls: type) -> dict[str, Any]:
    """The arguments of a class; where it takes ``**keywords``, those of its base too."""
    found = inspect.signature(cls).parameters.values()
    own = {p.name: p.default for p in found if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)}
    passed = _defaults(cls.__mro__[1]) if any(p.kind is p.VAR_KEYWORD for p in found) else {}
    return own | {name: default for name, default in passed.items() if name not in own}


_defaults: Callable[[type], dict[str, Any]] = cache(_read_defaults)
