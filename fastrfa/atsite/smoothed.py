"""The curves of the two nonparametric methods, with the diagnostics of their smoothing."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fastrfa.atsite.base import whole
from fastrfa.atsite.curve import FrequencyCurve
from fastrfa.atsite.kernel import Kernel
from fastrfa.atsite.locpoly import Locpoly, Smoother
from fastrfa.data.arrays import as_numbers
from fastrfa.errors import InputError
from fastrfa_kernels.atsite.bandwidth import NARROWEST, WIDEST, oversmoothed, risk_curve


class KernelCurve(FrequencyCurve):
    """What ``fit(sample, "kernel")`` returns."""

    _fitter: Kernel

    def criterion(self, bandwidths: ArrayLike | None = None) -> pd.Series:
        """The cross-validated risk by bandwidth.

        Args:
            bandwidths: in the units of the peaks. By default, the range that is searched.
        """
        if self.peaks[0] == self.peaks[-1]:
            raise InputError("the criterion needs peaks that differ")
        if bandwidths is None:
            reference = oversmoothed(float(self.peaks.std(ddof=1)), self.peaks.size)
            bandwidths = reference * np.geomspace(NARROWEST, WIDEST, 200)
        h = as_numbers(bandwidths, "bandwidths").ravel()
        if not (h > 0.0).all():
            raise InputError("bandwidths must be above zero")
        risks = risk_curve(self._fitter.shape, self.peaks, h)
        return pd.Series(risks, pd.Index(h, name="bandwidth"), name="risk")


class LocpolyCurve(FrequencyCurve):
    """What ``fit(sample, "locpoly")`` returns."""

    _fitter: Locpoly

    @property
    def params(self) -> dict[str, float]:
        return {"span": float(self._row[0]), "degree": int(self._row[1])}

    def criterion(self) -> pd.Series:
        """The GCV or CV score of each candidate, by degree and span."""
        peaks, method = self.peaks, self._fitter
        scores = method.scores(peaks, whole(peaks)[:1], peaks.size)[:, 0] * np.ptp(peaks) ** 2
        labels = [(one.degree, one.span) for one in method.candidates(peaks.size)]
        index = pd.MultiIndex.from_tuples(labels, names=["degree", "span"])
        return pd.Series(scores, index, name=method.criterion).sort_index()

    def leave_one_out(self) -> pd.DataFrame:
        """By rank: each peak, its fit, and its estimate from the others in the same window."""
        span, degree = self._row.tolist()
        rows = Smoother(self.peaks.size, self._fitter.positions, span, int(degree)).rows()
        fitted, free = rows @ self.peaks, 1.0 - rows.diagonal()
        residual = (self.peaks - fitted) / np.where(free > 1e-9, free, np.nan)
        probability = self.plotting_positions()
        columns = {
            "probability": probability,
            "return_period": 1.0 / (1.0 - probability),
            "peak": self.peaks,
            "fitted": fitted,
            "estimate": self.peaks - residual,
            "residual": residual,
        }
        return pd.DataFrame(columns, pd.RangeIndex(1, self.peaks.size + 1, name="rank"))

    def residual_checks(self) -> pd.DataFrame:
        """Whether the leave-one-out residuals are normal, and uncorrelated from rank to rank.

        The tests are Shapiro and Wilk's, and Ljung and Box's at lag 1.
        """
        from scipy import stats

        residuals = self.leave_one_out()["residual"].dropna().to_numpy() / np.ptp(self.peaks)
        n, checks = residuals.size, np.full((2, 2), np.nan)
        if n >= 3 and np.ptp(residuals) > 1e-10:
            centred = residuals - residuals.mean()
            r = centred[1:] @ centred[:-1] / (centred @ centred)
            checks[:] = stats.shapiro(centred), (r, stats.chi2.sf(n * (n + 2) * r * r / (n - 1), 1))
        index = pd.Index(["normality", "autocorrelation"], name="check")
        return pd.DataFrame(checks, index, ["statistic", "p_value"])


CURVES: dict[str, type[FrequencyCurve]] = {"kernel": KernelCurve, "locpoly": LocpolyCurve}
