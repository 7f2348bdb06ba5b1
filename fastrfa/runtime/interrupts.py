"""Ctrl-C as a KeyboardInterrupt, wherever it lands."""


def raise_interrupt_behind(error: BaseException) -> None:
    """Raise the KeyboardInterrupt that caused an error, if one did.

    Numba runs Python code to hand back a kernel's arrays. A Ctrl-C that came during the kernel is
    raised there, and reaches the caller as the cause of a SystemError.
    """
    cause: BaseException | None = error
    while isinstance(cause, SystemError):
        cause = cause.__cause__
    if isinstance(cause, KeyboardInterrupt):
        raise cause from None
