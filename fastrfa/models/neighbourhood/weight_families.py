"""The five families of weight functions of depth (Wazneh 2013, section 2.2)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fastrfa.errors import InputError
from fastrfa_kernels.jit import Floats
from fastrfa_kernels.neighbourhood.weight_functions import (
    GOMPERTZ,
    INDICATOR,
    LINEAR,
    LOGISTIC,
    UNIFORM,
    WeightFunction,
)


@dataclass(frozen=True)
class Family:
    """A family, and how its coefficients are searched: as logs, with d2 - d1 in place of d2."""

    code: int
    names: tuple[str, ...] = ()
    rule: str = "no coefficients"
    candidates: tuple[tuple[float, ...], ...] = ()  # starts, from almost uniform to steep
    bounds: tuple[tuple[float, float], ...] = ()
    search: str = "pattern"

    def function(self, coefficients: Any) -> WeightFunction:
        a, b = (*map(float, coefficients), 0.0, 0.0)[:2]
        return WeightFunction(self.code, a, b)

    def at(self, point: Any) -> tuple[float, ...]:
        """The coefficients at a point of the search."""
        values = np.exp(point)
        return tuple((values.cumsum() if self.code == LINEAR else values).tolist())

    def checked(self, name: str, coefficients: Any) -> tuple[float, ...]:
        """The user's coefficients: in order, or by name."""
        try:
            by_name = hasattr(coefficients, "keys")
            listed = [coefficients[key] for key in self.names] if by_name else coefficients
            values: Floats = np.array(listed, dtype=float, ndmin=1)
        except (KeyError, TypeError, ValueError):
            values = np.full(3, np.nan)
        valid = values.shape == (len(self.names),) and np.isfinite(values).all()
        if valid and self.code in (LINEAR, INDICATOR):
            valid = 0 <= values[0] < 1 and (np.diff(values) > 0).all()
        elif valid:
            valid = (values > 0).all()
        if not valid:
            raise InputError(f"the {name} family takes {self.rule}, not {coefficients!r}")
        return tuple(values.tolist())


FAMILIES = {
    "gompertz": Family(
        GOMPERTZ,
        ("a", "b"),
        "two positive coefficients (a, b)",
        ((0.1, 5), (3, 3), (3, 10), (10, 3), (10, 10), (10, 30), (30.5, 7), (100, 12), (100, 25)),
        ((1e-3, 1e6), (0.1, 300)),
        "nelder-mead",
    ),
    "logistic": Family(
        LOGISTIC,
        ("a", "b"),
        "two positive coefficients (a, b)",
        ((0.1, 5), (20, 5), (20, 15), (100, 50), (2500, 8), (2500, 15), (3600, 50), (1e6, 25)),
        ((1e-3, 1e12), (0.1, 300)),
        "nelder-mead",
    ),
    "linear": Family(
        LINEAR,
        ("d1", "d2"),
        "two depths (d1, d2) with 0 <= d1 < d2 and d1 < 1",
        ((0.01, 0.02), (0.02, 0.9), (0.1, 0.05), (0.1, 0.5), (0.2, 0.1), (0.3, 0.5), (0.5, 0.3)),
        ((1e-3, 0.95), (1e-3, 1)),
    ),
    "indicator": Family(
        INDICATOR,
        ("d",),
        "one depth (d,) with 0 <= d < 1",
        ((0.001,), (0.05,), (0.1,), (0.15,), (0.2,), (0.3,), (0.4,), (0.55,), (0.7,)),
        ((1e-3, 0.95),),
    ),
    "uniform": Family(UNIFORM),
}
