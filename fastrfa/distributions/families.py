"""The families of distributions, by name."""

from typing import NamedTuple

from fastrfa_kernels.distributions import codes
from fastrfa_kernels.distributions.families import cdf_pdf_rows, quantile_rows
from fastrfa_kernels.distributions.gev import gev_quantile_rows
from fastrfa_kernels.jit import Floats


class Family(NamedTuple):
    """A row of its parameters has ``codes.PARAMETERS`` numbers, of which these are the first."""

    code: int
    title: str
    parameters: tuple[str, ...]
    estimators: tuple[str, ...]  # the first is the default
    together: tuple[str, ...] = ()  # parameters that can only be fixed all at once

    def quantiles(self, params: Floats, probabilities: Floats) -> Floats:
        if self.code == codes.GEV:
            return gev_quantile_rows(params, probabilities)
        return quantile_rows(self.code, params, probabilities)

    def cdf_pdf(self, params: Floats, flows: Floats) -> tuple[Floats, Floats]:
        return cdf_pdf_rows(self.code, params, flows)


_HOSKING = ("location", "scale", "k")
_WAKEBY = ("xi", "alpha", "beta", "gamma", "delta")
_TCEV = ("location1", "scale1", "location2", "scale2")
_LOGS = ("log_mean", "log_sd")
FAMILIES = {
    "gev": Family(codes.GEV, "generalized extreme value", _HOSKING, ("lmoments", "ml")),
    "glo": Family(codes.GLO, "generalized logistic", _HOSKING, ("lmoments",)),
    "gpa": Family(codes.GPA, "generalized Pareto", _HOSKING, ("lmoments",)),
    "gumbel": Family(codes.GUMBEL, "Gumbel", _HOSKING[:2], ("lmoments", "moments", "ml")),
    "ln2": Family(codes.LN2, "lognormal", _LOGS, ("moments", "lmoments")),
    "ln3": Family(codes.LN3, "three-parameter lognormal", _HOSKING, ("lmoments", "ml")),
    "pe3": Family(codes.PE3, "Pearson III", ("mean", "sd", "skew"), ("lmoments", "moments")),
    "lp3": Family(codes.LP3, "log-Pearson III", (*_LOGS, "skew"), ("moments", "lmoments")),
    "kappa": Family(codes.KAPPA, "kappa", (*_HOSKING, "h"), ("lmoments",), ("k", "h")),
    "wakeby": Family(codes.WAKEBY, "Wakeby", _WAKEBY, ("lmoments",), _WAKEBY),
    "tcev": Family(codes.TCEV, "two-component extreme value", _TCEV, ("ml",), _TCEV),
}
