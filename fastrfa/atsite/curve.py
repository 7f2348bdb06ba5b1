"""A fitted frequency curve."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fastrfa.atsite.base import Method, whole
from fastrfa.atsite.extrapolation import flow_notes, with_ceiling
from fastrfa.atsite.positions import plotting_positions
from fastrfa.data.arrays import as_numbers
from fastrfa.data.notes import sentence
from fastrfa.data.periods import check_periods, non_exceedance
from fastrfa.distributions.curves import Curves
from fastrfa.distributions.frozen import frozen
from fastrfa_kernels.jit import Floats

if TYPE_CHECKING:
    import pandas as pd


class OneCurve(ABC):
    """The public face of a single curve. Its functions take a number or an array."""

    @abstractmethod
    def _inverse_cdf(self, probabilities: Floats) -> Floats: ...

    @abstractmethod
    def _cdf(self, flows: Floats) -> Floats: ...

    def quantile(self, return_periods: ArrayLike) -> Any:
        """The flow of each return period.

        Args:
            return_periods: in years.
        """
        periods = as_numbers(return_periods, "return periods")
        return _shaped(self._inverse_cdf(non_exceedance(check_periods(periods.ravel()))), periods)

    def cdf(self, flows: ArrayLike) -> Any:
        """The probability that a year's peak does not exceed each flow.

        Args:
            flows: one or an array, in the units of the peaks.
        """
        x = as_numbers(flows, "flows")
        return _shaped(self._cdf(x.ravel()), x)


class FrequencyCurve(OneCurve):
    """What ``fit`` and ``distribution`` return. Its functions keep a number's or array's shape.

    Attributes:
        method: the name of the distribution or method.
        estimator: how it was fitted.
        peaks: the sample, in ascending order.
        note: what to know about the fit.
    """

    def __init__(self, fitter: Method, row: Floats, peaks: Floats, note: str = "") -> None:
        self._fitter, self._row = fitter, row
        self.method, self.estimator = fitter.name, fitter.estimator
        self.peaks, self.note = peaks, note

    @property
    def params(self) -> dict[str, float]:
        """The parameters by name. A shape ``k`` has Hosking's sign: negative is a heavy tail."""
        return dict(zip(self._fitter.parameters, self._row.tolist(), strict=False))

    def density(self, flows: ArrayLike) -> Any:
        """The probability density at each flow.

        Args:
            flows: one or an array, in the units of the peaks.
        """
        x = as_numbers(flows, "flows")
        return _shaped(self._curves.density(x.ravel()), x)

    def return_period(self, flows: ArrayLike) -> Any:
        """The mean years between peaks above each flow: infinite past the curve's upper bound.

        Args:
            flows: one or an array, in the units of the peaks.
        """
        with np.errstate(divide="ignore"):
            return np.divide(1.0, 1.0 - self.cdf(flows))

    def plotting_positions(self, formula: str | None = None) -> Floats:
        """Each of ``peaks``' probability of non-exceedance.

        Args:
            formula: "adamowski", "blom", "cunnane", "gringorten", "hazen", "median" or "weibull".
                The default is Adamowski's, (i - 0.25) / (n + 0.5), and Weibull's for b17c.
        """
        return plotting_positions(self.peaks.size, formula or self._fitter.positions)

    def table(self, return_periods: ArrayLike) -> "pd.DataFrame":
        """The flow of each return period, with a note on those that are in doubt.

        Args:
            return_periods: in years.
        """
        import pandas as pd

        periods = check_periods(return_periods)
        read = self._curves.inverse_cdf(with_ceiling(self._fitter, non_exceedance(periods)))
        columns = {"flow": read[0, : periods.size], "note": self._flow_notes(periods, read)}
        return pd.DataFrame(columns, pd.Index(periods, name="return_period"))

    def to_scipy(self) -> Any:
        """The same distribution, frozen, from scipy.stats, where SciPy has it."""
        return frozen(self.method, self.params)

    @property
    def _years(self) -> int:
        return self.peaks.size

    @property
    def _curves(self) -> Curves:
        return self._fitter.curves(self._row[None], self.peaks, whole(self.peaks))

    def _inverse_cdf(self, probabilities: Floats) -> Floats:
        return self._curves.inverse_cdf(probabilities)[0]

    def _cdf(self, flows: Floats) -> Floats:
        return self._curves.cdf(flows)[0]

    def _flow_notes(self, periods: Floats, read: Floats) -> list[str]:
        """A note for each period, from its own column of ``read`` and the ceiling in the last."""
        if not self.peaks.size:
            return [""] * periods.size
        record = np.array([self._years]), self.peaks[-1:]
        return [
            sentence(flow_notes(self._fitter, period, *record, read[:, [column, -1]]))
            for column, period in enumerate(periods[:, None])
        ]

    def __repr__(self) -> str:
        source = (
            f"{self._fitter.title}, {self.peaks.size} peaks" if self.peaks.size else self.method
        )
        params = ", ".join(f"{name}={value:.5g}" for name, value in self.params.items())
        sign = " (negative k is a heavy tail)" if "k" in self.params else ""
        return f"<{source}: {params}{sign}{'; ' if self.note else ''}{self.note}>"


def _shaped(result: Floats, like: Floats) -> Any:
    return result.reshape(like.shape) if like.ndim else result.item()
