"""Fitted parameters as frozen scipy.stats distributions."""

import math
from typing import Any

from fastrfa.errors import InputError

_NEAR_ZERO = 1e-8


def frozen(method: str, params: dict[str, float]) -> Any:
    """SciPy's form of a distribution. Its shapes differ in sign from one family to the next."""
    from scipy import stats

    first, scale, shape, *_ = *params.values(), 0.0, 0.0
    match method:
        case "gev":
            return stats.genextreme(shape, first, scale)
        case "gumbel":
            return stats.gumbel_r(first, scale)
        case "gpa":
            return stats.genpareto(-shape, first, scale)
        case "glo" | "kappa":
            # kappa4 loses its digits to a shape near zero, and gives NaN at k = 0 with h < 0.
            k, h = shape if abs(shape) > _NEAR_ZERO else _NEAR_ZERO, params.get("h", -1.0)
            return stats.kappa4(h if abs(h) > _NEAR_ZERO else 0.0, k, first, scale)
        case "pe3":
            return stats.pearson3(shape, first, scale)
        case "ln2" if not params["zero_share"]:
            return stats.lognorm(scale, 0.0, math.exp(first))
        case "ln3" if abs(shape) < _NEAR_ZERO:
            return stats.norm(first, scale)
        case "ln3" if shape < 0.0:
            return stats.lognorm(-shape, first + scale / shape, -scale / shape)
    case = {"ln2": "ln2 with zero flows", "ln3": "ln3 with negative skew"}.get(method, method)
    raise InputError(f"scipy.stats has no {case}: use the curve's own quantile, cdf and density")
