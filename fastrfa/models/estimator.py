"""scikit-learn's conventions for arguments and cloning, without depending on it."""

import copy
import inspect
from collections.abc import Callable
from functools import cache
from typing import Any, Self

from fastrfa.errors import InputError, listing


class Estimator:
    """``__init__`` only stores its arguments; all other attributes belong to a fit."""

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The arguments by name; with ``deep``, an inner model's too, as ``model__name``."""
        params = {name: getattr(self, name) for name in _defaults(type(self))}
        for name, value in list(params.items()):
            if deep and isinstance(value, Estimator):
                params |= {f"{name}__{key}": inner for key, inner in value.get_params().items()}
        return params

    def set_params(self, **params: Any) -> Self:
        """Change arguments. The last fit is forgotten, since it no longer matches them."""
        for key, value in sorted(params.items()):
            name, _, inner = key.partition("__")
            if name not in (known := _defaults(type(self))):
                raise InputError(
                    f"{type(self).__name__} has no argument {name!r}: "
                    f"choose from {listing(known, 30)}"
                )
            if inner:
                getattr(self, name).set_params(**{inner: value})
            else:
                setattr(self, name, value)
        self._forget()
        return self

    def clone(self, **changes: Any) -> Self:
        """An unfitted copy, with some arguments changed if given."""
        other = copy.copy(self)
        vars(other).update(
            {k: v.clone() for k, v in vars(self).items() if isinstance(v, Estimator)}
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


def _defaults(cls: type) -> dict[str, Any]:
    return {name: p.default for name, p in _signature(cls).parameters.items()}


_signature: Callable[[type], inspect.Signature] = cache(inspect.signature)
