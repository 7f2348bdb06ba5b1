"""Distributions of mean one from regional ratios, and the L-kurtosis that each implies."""

import math

import numpy as np

from fastrfa.distributions.curves import Curves
from fastrfa.distributions.families import FAMILIES
from fastrfa_kernels.distributions import codes
from fastrfa_kernels.distributions.families import fit_rows
from fastrfa_kernels.distributions.kappa import kappa_ratios
from fastrfa_kernels.jit import Floats, Ints
from fastrfa_kernels.regions.log_pearson import log_pearson_rows
from fastrfa_kernels.special import ROOT_2PI

THREE_PARAMETER = ("glo", "gev", "ln3", "pe3", "gpa")
DISTRIBUTIONS = tuple(name for name, family in FAMILIES.items() if "lmoments" in family.estimators)
FALLBACKS = {
    "kappa": "no kappa has the regional ratios: fell back to generalized logistic",
    "wakeby": "no Wakeby has the regional ratios: fell back to generalized Pareto",
}
_KAPPA_H = {"glo": -1.0, "gev": 0.0, "gpa": 1.0}


def fit_ratios(distribution: str, ratios: Floats) -> tuple[Floats, Ints]:
    """Parameters and a status for each row of lcv, t3, t4 and t5."""
    code, moments = FAMILIES[distribution].code, np.column_stack([np.ones(len(ratios)), ratios])
    moments = np.ascontiguousarray(moments)
    return log_pearson_rows(moments) if code == codes.LP3 else fit_rows(code, moments)


def growth_factors(distribution: str, ratios: Floats, periods: Floats) -> tuple[Floats, Ints]:
    """The quantiles by row of ratios and by return period, and each row's status."""
    params, status = fit_ratios(distribution, ratios)
    return Curves(FAMILIES[distribution], params).quantile(periods), status


def lkurtosis(distribution: str, t3: Floats) -> Floats:
    """The L-kurtosis of a three-parameter distribution at each L-skewness.

    >>> lkurtosis("pe3", np.array([0.0, 1 / 3])).round(4)
    array([0.1226, 0.1667])
    """
    ratios = np.column_stack([np.ones(t3.size), t3, np.zeros((t3.size, 2))])
    params, _ = fit_ratios(distribution, ratios)
    if distribution in _KAPPA_H:
        return np.array([kappa_ratios(k, _KAPPA_H[distribution])[1] for k in params[:, 2]])
    # No closed form: the trapezoid rule on normal scores, where l2 is one.
    scores, step = np.linspace(-8.0, 8.0, 161, retstep=True)
    below = probabilities_of(scores)
    u = 2.0 * below - 1.0
    weights = step * np.exp(-0.5 * scores**2) / ROOT_2PI * u * (2.5 * u * u - 1.5)
    return (FAMILIES[distribution].quantiles(params, below) * weights).sum(axis=1)


def probabilities_of(scores: Floats) -> Floats:
    """The standard normal's probability below each score."""
    return np.array([0.5 * math.erfc(z) for z in (-scores / math.sqrt(2.0)).tolist()])
