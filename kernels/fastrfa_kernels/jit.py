"""The compile decorator and its cache."""

import hashlib
import re
import sys
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, overload

import numba
import numpy as np
from numpy.typing import NDArray

from fastrfa_kernels.interrupts import interruptible
from fastrfa_kernels.pipeline import in_parts
from fastrfa_kernels.storage import keep_on_disk

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

F = TypeVar("F", bound=Callable[..., Any])

_PACKAGE = "fastrfa_kernels"
_ROOT = Path(__file__).parent
_IMPORT = re.compile(rf"^from {_PACKAGE}([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_NOT_COMPILED = {f"{_PACKAGE}.interrupts", f"{_PACKAGE}.storage"}  # they change no machine code


@overload
def kernel(function: F, /) -> F: ...
@overload
def kernel(*, reorder: bool = False, inline: bool = False) -> Callable[[F], F]: ...
def kernel(function: Any = None, /, *, reorder: bool = False, inline: bool = False) -> Any:
    """Compile a function on its first call, and keep the machine code on disk.

    ``reorder`` lets sums be reassociated, which a reduction needs to be vectorised. ``inline``
    merges a small function into its callers' loops, with its own floating-point rules intact.
    NaN and infinity keep their meaning either way, and division by zero does not raise.
    """
    if function is None:
        return partial(kernel, reorder=reorder, inline=inline)
    # Numba watches a function's own file alone. With the digest in the name, an edit to a callee
    # in another file is seen too.
    function.__qualname__ += "_" + source_digest(function.__module__)
    fastmath = {"contract", "reassoc"} if reorder else {"contract"}
    hints = _known(forceinline=inline, no_cfunc_wrapper=True)
    return interruptible(in_parts(function, partial(_jit, fastmath=fastmath, **hints)))


def _jit(function: Any, **options: Any) -> Any:
    compiled = numba.njit(function, nogil=True, error_model="numpy", **options)
    # The digest covers neither code outside the core nor what a closure holds.
    if function.__module__.startswith(_PACKAGE) and not function.__closure__:
        module = function.__module__.removeprefix(_PACKAGE + ".")
        keep_on_disk(compiled, f"{module}.{function.__qualname__}")
    return compiled


def _known(**hints: bool) -> dict[str, bool]:
    """Those hints that this Numba takes. They buy only speed, and it does not promise them."""
    options = getattr(sys.modules.get("numba.core.cpu"), "CPUTargetOptions", None)
    return {name: value for name, value in hints.items() if hasattr(options, name)}


@cache
def source_digest(module: str) -> str:
    """A digest of a core module's source and of all the core source that it can reach."""
    reached: set[str] = set()
    waiting = {module}
    while waiting:
        name = waiting.pop()
        reached.add(name)
        waiting |= _imports(name) - reached - _NOT_COMPILED
    sources = "".join(_source(name) for name in sorted(reached))
    return hashlib.sha256(sources.encode()).hexdigest()[:10]


@cache
def _imports(module: str) -> frozenset[str]:
    """The names that a module imports from the core; those that are no module have no source."""
    found = set()
    for parent, names in _IMPORT.findall(_source(module)):
        found.add(_PACKAGE + parent)
        found.update(f"{_PACKAGE}{parent}.{name}" for name in re.findall(r"\b[a-z]\w*", names))
    return frozenset(found)


@cache
def _source(module: str) -> str:
    path = _ROOT.joinpath(*module.split(".")[1:])
    for file in (path / "__init__.py", path.with_suffix(".py")):
        if file.is_file():
            return file.read_text(encoding="utf-8")
    return ""
