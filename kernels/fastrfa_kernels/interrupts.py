"""Lets Ctrl-C, or whatever a signal handler raises, out of a kernel as itself.

Numba runs Python code to hand back a kernel's arrays. A signal that came during the kernel is
handled there, and what its handler raises reaches the caller as the cause of a SystemError.
"""

from contextlib import suppress
from typing import Any

import numba


def interruptible(compiled: Any) -> Any:
    """The same Numba function, guarded when Python calls it. Compiled callers see no change."""
    with suppress(NameError, TypeError):  # Numba is switched off, or its class cannot be extended
        compiled.__class__ = Kernel
    return compiled


with suppress(TypeError):

    class Kernel(type(numba.njit(lambda: None))):  # type: ignore[misc]
        def __call__(self, /, *arguments: Any, **named: Any) -> Any:
            try:
                return super().__call__(*arguments, **named)
            except SystemError as error:
                cause: BaseException | None = error
                while isinstance(cause, SystemError):
                    cause = cause.__cause__
                if cause is None:
                    raise
            raise cause
