"""The at-site methods by name."""

from typing import Any

from fastrfa.atsite.base import Method
from fastrfa.atsite.parametric import Parametric
from fastrfa.distributions.families import FAMILIES
from fastrfa.errors import InputError, check_choice

METHODS = (*FAMILIES, "kernel", "locpoly")


def choose_method(method: str, estimator: str | None = None, /, **options: Any) -> Method:
    """A method with its options checked. An option left at None is chosen by the fit.

    >>> import numpy as np
    >>> samples, offsets = np.array([1.0, 2, 3, 4, 10, 5, 5, 5]), np.array([0, 5, 8])
    >>> flows, status = choose_method("gumbel").quantiles(samples, offsets, np.array([0.99]))
    >>> flows.round(1).tolist(), status.tolist()
    ([[15.6], [nan]], [0, 3])
    """
    options = {name: value for name, value in options.items() if value is not None}
    if check_choice("method", method, METHODS) in FAMILIES:
        return Parametric(method, estimator, **options)
    if estimator is not None:
        raise InputError(f"{method} has no estimator to choose: leave estimator out")
    if method == "kernel":
        from fastrfa.atsite.kernel import Kernel

        return Kernel(**options)
    from fastrfa.atsite.locpoly import Locpoly

    return Locpoly(**options)
