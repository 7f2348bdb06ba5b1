"""The parametric methods: which distribution has which estimators, and the kernels for each."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from fastrfa.atsite.base import Fits, Method, Request, Uncertainty, check_number, check_options
from fastrfa.atsite.pivotal import Pivot, holding, pivotal_parts
from fastrfa.distributions.curves import Curves
from fastrfa.distributions.families import FAMILIES
from fastrfa.distributions.likelihood import fit_exact
from fastrfa.errors import InputError, check_choice
from fastrfa_kernels.atsite.samples import positive_part, refuse_unfit
from fastrfa_kernels.distributions import codes
from fastrfa_kernels.distributions.families import fit_rows
from fastrfa_kernels.distributions.fixed import fix_rows
from fastrfa_kernels.distributions.gev import EULER, gev_rows
from fastrfa_kernels.distributions.lmoments import lmoment_rows
from fastrfa_kernels.distributions.moments import moment_rows
from fastrfa_kernels.jit import Floats, Ints

if TYPE_CHECKING:
    from fastrfa.data.records import Records

_SCALES = {"scale", "scale1", "scale2", "sd", "log_sd"}
_NONE_HELD = np.full(codes.PARAMETERS, np.nan)
_LEAST_DEVIATION = 1e-100  # the cube of a smaller one underflows
_FALLBACKS = {
    "gev": "k is below -1, a tail so heavy that it has no mean: prefer L-moments",
    "kappa": "no kappa has these L-moments: fell back to generalized logistic",
    "wakeby": "no Wakeby has these L-moments: fell back to generalized Pareto",
    "tcev": "no second component found: fell back to Gumbel",
}


class Parametric(Method):
    """A distribution and its estimator, with any parameters that are held at given values."""

    block = 1 << 15

    def __init__(self, name: str, estimator: str | None, /, **given: Any) -> None:
        self.name, self.family = name, FAMILIES[name]
        self.code, _, self.parameters, estimators, _ = self.family
        self.estimator = estimators[0]
        if estimator is not None:
            self.estimator = check_choice(f"the estimator of {name}", estimator, estimators)
        self.logarithmic = self.code in (codes.LN2, codes.LP3)
        self.fallback = _FALLBACKS.get(name, "")
        self.held, self.free = _NONE_HELD.copy(), len(self.parameters)
        if self.logarithmic:
            self.parameters += ("zero_share",)
        self.zeros = _check_zeros(given.pop("zero_share", None)) if self.logarithmic else None
        if given:
            self._fix(given)
        self.least = max(2, self.free + (self.estimator == "ml"))
        if len(self.family.parameters) <= 3:
            self.intervals = ("pivotal", "bootstrap")
        if self.estimator == "ml":
            self.failure = "the likelihood has no interior maximum"
        else:
            moments = "L-moments" if self.estimator == "lmoments" else "moments"
            self.failure = f"the sample's {moments} are out of its range"

    def _recipe(self) -> list[Any]:
        """For the digest of a user's estimator that holds a curve: not what the method offers."""
        offers = ("intervals", "takes_history")
        return sorted((name, value) for name, value in vars(self).items() if name not in offers)

    def _fix(self, given: dict[str, Any]) -> None:
        check_options(self.name, given, self.parameters)
        together = self.family.together
        if 0 < len(given.keys() & together) < len(together):
            raise InputError(f"{self.name}: fix all of {', '.join(together)}, or none of them")
        for name, value in given.items():
            number = check_number(name, value, positive=name in _SCALES)
            self.held[self.parameters.index(name)] = number
        self.free -= len(given)
        by_mean = self.free and self.estimator == "lmoments" and self.code != codes.LN3
        if by_mean and given.get("k", 0.0) <= -1.0:
            raise InputError(f"{self.name} has no L-moments unless k is above -1: raise k")
        if self.code == codes.WAKEBY:
            _, alpha, beta, gamma, delta = self.held
            rises = min(gamma, alpha + gamma, beta + delta if alpha and gamma else 0.0) >= 0.0
            if not rises or alpha == gamma == 0.0:
                raise InputError(
                    "a Wakeby needs gamma >= 0, alpha + gamma >= 0 and beta + delta >= 0, "
                    "with alpha or gamma above 0"
                )

    def cost(self, size: float) -> float:
        if self.estimator == "ml":
            return size * (4e-6 if self.code == codes.TCEV else 2e-7)
        slow = self.code in (codes.KAPPA, codes.PE3, codes.LP3)
        return size * 1e-8 + (5e-6 if slow else 3e-7)

    def fit(
        self, values: Floats, offsets: Ints, origins: Ints | None = None
    ) -> tuple[Floats, Ints]:
        if self.logarithmic:
            logs = self.code == codes.LP3 or self.estimator == "moments"
            values, offsets, zeros = positive_part(values, offsets, logs)
        if self.free:
            params, status = self._estimate(values, offsets)
            refuse_unfit(values, offsets, self.least, params, status)
        else:
            params = np.tile(np.nan_to_num(self.held), (offsets.size - 1, 1))
            status = np.zeros(len(params), dtype=np.int64)
        if self.logarithmic:
            params[:, len(self.parameters) - 1] = zeros if self.zeros is None else self.zeros
            params[np.isnan(zeros)], status[np.isnan(zeros)] = np.nan, codes.NEGATIVE
        # A record with no kappa gets none. A resample keeps the generalized logistic: those are
        # the heaviest tails, and leaving them out would pull the interval down.
        if self.code == codes.KAPPA and origins is None:
            none = status == codes.FELL_BACK
            params[none], status[none] = np.nan, codes.FAILED
        return params, status

    def _estimate(self, values: Floats, offsets: Ints) -> tuple[Floats, Ints]:
        if self.estimator == "ml":
            params, status = fit_exact(self.family, offsets, values, self.held)
            if self.code == codes.LN3 and np.isnan(self.held[1:3]).all():
                # The divisor n - 1 in the deviation of the logs, about the same bound.
                sizes = np.maximum(np.diff(offsets), 2)[:, None]
                params[:, 1:3] *= np.sqrt(sizes / (sizes - 1.0))
            if self.code == codes.GEV and np.count_nonzero(heavy := params[:, 2] < -1.0):
                status[heavy & (status == codes.FITTED)] = codes.FELL_BACK
            return params, status
        if self.estimator == "moments":
            return self._from_moments(moment_rows(values, offsets))
        moments = lmoment_rows(values, offsets)
        fitted = gev_rows(moments) if self.code == codes.GEV else fit_rows(self.code, moments)
        if self.free < len(self.family.parameters):
            fix_rows(self.code, moments, self.held, *fitted)
        return fitted

    def _from_moments(self, moments: Floats) -> tuple[Floats, Ints]:
        count = len(self.family.parameters)
        params = np.zeros((len(moments), codes.PARAMETERS))
        params[:, :count] = moments[:, :count]
        if self.code == codes.GUMBEL:
            scale = moments[:, 1] * (math.sqrt(6.0) / math.pi)
            params[:, 1] = scale if np.isnan(self.held[1]) else self.held[1]
            params[:, 0] -= EULER * params[:, 1]
        np.copyto(params, self.held, where=~np.isnan(self.held))
        sound = np.isfinite(params).all(axis=1) & (moments[:, 1] > _LEAST_DEVIATION)
        params[~sound] = np.nan
        return params, np.where(sound, codes.FITTED, codes.FAILED)

    def read(self, params: Floats, values: Floats, offsets: Ints, probabilities: Floats) -> Floats:
        return self.family.quantiles(params, probabilities)

    def curves(self, params: Floats, values: Floats, offsets: Ints) -> Curves:
        return Curves(self.family, params)

    @property
    def pivot(self) -> Pivot:
        return Pivot(self.family, self.estimator == "moments", self.held, self.zeros)

    def uncertainty(self, records: "Records", fits: Fits, request: Request) -> Uncertainty:
        parts = pivotal_parts(self.pivot, records.values, records.offsets, request)
        return holding(parts, fits.flows[:, : request.periods.size]), {}


def _check_zeros(share: object) -> float | None:
    if share is None:
        return None
    if not 0.0 <= (number := check_number("zero_share", share)) < 1.0:
        raise InputError(f"zero_share must be at least 0 and below 1, not {share!r}")
    return number
