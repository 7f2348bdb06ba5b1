"""Which kind of interval a method gives, and what is to be said of it."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from fastrfa.atsite.base import Method
from fastrfa.atsite.extrapolation import flow_names
from fastrfa.atsite.own import OwnMethod
from fastrfa.data.notes import Note, Notes
from fastrfa.errors import check_choice
from fastrfa_kernels.jit import Bools, Floats

BOOTSTRAP = "bootstrap"
_NARROW_FROM = 10.0  # years of return period; below it resamples hold about their level
_preferred: ContextVar[str | None] = ContextVar("fastrfa_interval", default=None)


def interval_of(method: Method, interval: str | None) -> str:
    """The kind that was asked for, if the method has it; or else its best."""
    if interval is None:
        preferred = _preferred.get()
        return preferred if preferred and preferred in method.intervals else method.intervals[0]
    return check_choice(f"the interval of {method.title}", interval, method.intervals)


@contextmanager
def preferring(interval: str | None) -> Iterator[None]:
    """Change the default kind for a study's methods, and for users' functions that call at_site."""
    token = _preferred.set(interval)
    try:
        yield
    finally:
        _preferred.reset(token)


def narrow_notes(method: Method, periods: Floats, rows: Bools) -> Notes:
    """A warning for the library's methods that have the bootstrap for want of better."""
    rare = periods[periods >= _NARROW_FROM]
    if method.intervals != (BOOTSTRAP,) or isinstance(method, OwnMethod) or not rare.size:
        return {}
    text = f"{method.name} has only the bootstrap, whose interval is too narrow for "
    return {Note("narrow_interval", text + flow_names(rare)): rows}
