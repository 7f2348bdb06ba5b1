"""Lets Ctrl-C, or whatever a signal handler raises, out of a kernel as itself.

Numba runs Python code to hand back a kernel's arrays. A signal that came during the kernel is
handled there, and what its handler raises reaches the caller as the cause of a SystemError.
"""

import signal
import traceback
from contextlib import suppress
from typing import Any

import numba


def reraise_if_signalled(error: BaseException) -> None:
    """For code that catches broadly: what a signal handler raised is not its to explain."""
    handlers = (signal.getsignal(number) for number in signal.valid_signals())
    functions: list[Any] = [getattr(h, "func", h) for h in handlers if callable(h)]  # of a partial
    codes = {getattr(f if hasattr(f, "__code__") else f.__call__, "__code__", 0) for f in functions}
    if any(frame.f_code in codes for frame, _ in traceback.walk_tb(error.__traceback__)):
        raise error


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
