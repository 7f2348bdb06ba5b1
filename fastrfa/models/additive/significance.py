"""The F test between two fits (Latraverse et al. 2002, equation 23, with its sign corrected)."""

import math
from typing import NamedTuple


class FTest(NamedTuple):
    """A small ``p_value`` says that the fit with more degrees of freedom is the better one."""

    f: float
    extra_freedom: float  # of the numerator
    residual_freedom: float  # of the denominator
    p_value: float

    @classmethod
    def of(cls, count: int, one: tuple[float, float], other: tuple[float, float]) -> "FTest":
        """From two fits' (degrees of freedom, weighted squared error), in either order.

        Where neither has more freedom, or none is left for the residuals, f and p are NaN.
        """
        from scipy.special import fdtrc

        (simple, before), (rich, after) = sorted([one, other])
        extra, left = rich - simple, count - rich
        if min(extra, left) < 1e-8:
            return cls(math.nan, extra, left, math.nan)
        gain = max(before - after, 0.0)
        f = gain / extra / (after / left) if after > 0 else math.inf if gain else 0.0
        return cls(f, extra, left, float(fdtrc(extra, left, f)))
