"""Fitted parameters as frozen scipy.stats distributions."""

import math
from typing import Any

from fastrfa.errors import InputError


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
        case "glo":
            return stats.kappa4(-1.0, shape, first, scale)
        case "kappa":
            return stats.kappa4(params["h"], shape, first, scale)
        case "pe3":
            return stats.pearson3(shape, first, scale)
        case "ln2" if not params["zero_share"]:
            return stats.lognorm(scale, 0.0, math.exp(first))
        case "ln3" if abs(shape) < 1e-8:
            return stats.norm(first, scale)
        case "ln3" if shape < 0.0:
            return stats.lognorm(-shape, first + scale / shape, -scale / shape)
    case = {"ln2": "ln2 with zero flows", "ln3": "ln3 with negative skew"}.get(method, method)
    raise InputError(f"scipy.stats has no {case}: use the curve's own quantile, cdf and density")
