"""Prediction intervals from the errors of stations that the fit did not see."""

from dataclasses import dataclass

import numpy as np

from fastrfa.tags import stored
from fastrfa_kernels.jit import Floats

# How fast the variance may grow with thinness. Gauged stations say little about sites far beyond
# them, so it never grows slower than a regression's on 30 stations does with leverage.
_WIDENINGS = np.geomspace(0.03, 3.0, 13)
_ENOUGH_IN_A_TAIL = 5


@stored("calibration")
@dataclass(frozen=True)
class Calibration:
    """Left-out errors of log flow, each divided by its site's scale.

    A site's scale is the model's own spread, if it has one, times sqrt(1 + widening * thinness).
    """

    widening: Floats  # (flows,)
    errors: Floats  # (stations, flows)

    @classmethod
    def of(cls, errors: Floats, thinness: Floats, spread: Floats | None) -> "Calibration":
        """Calibrate on observed less estimated logs, with the widening that is likeliest."""
        widenings = _WIDENINGS if spread is None else np.append(0.0, _WIDENINGS)
        errors = errors if spread is None else errors / spread
        variances = 1.0 + np.outer(widenings, thinness)
        mean_squares = (1.0 / variances) @ errors**2 / len(errors)
        deviance = np.log(mean_squares + 1e-300) + np.log(variances).mean(axis=1, keepdims=True)
        best = deviance.argmin(axis=0)
        return cls(widenings[best], errors / np.sqrt(variances[best].T))

    def margins(
        self, level: float, thinness: Floats, spread: Floats | None
    ) -> tuple[Floats, Floats]:
        """What to add to each site's log flows for its lower and its upper bound."""
        scale = np.sqrt(1.0 + np.outer(thinness, self.widening))
        scale = scale if spread is None else scale * spread
        low, high = self._quantiles(level)
        return low * scale, high * scale

    def _quantiles(self, level: float) -> tuple[Floats, Floats]:
        n, tail = len(self.errors), (1.0 - level) / 2.0
        # Rank p (n + 1) is the one that a new error stays under with probability p.
        if tail * (n + 1) >= _ENOUGH_IN_A_TAIL:
            low, high = np.quantile(self.errors, [tail, 1.0 - tail], axis=0, method="weibull")
            return np.minimum(low, 0.0), np.maximum(high, 0.0)

        from scipy.special import stdtrit

        # Too few errors to place each tail: pool both, and go no narrower than Student's interval.
        pooled = np.quantile(np.abs(self.errors), level, axis=0, method="weibull")
        student = stdtrit(n - 1, 1.0 - tail) * np.sqrt(np.mean(self.errors**2, axis=0))
        return -np.maximum(pooled, student), np.maximum(pooled, student)
