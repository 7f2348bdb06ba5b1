"""One station's Bulletin 17C curve, which knows its low outliers and thresholds."""

import numpy as np
import pandas as pd

from fastrfa.atsite.b17c.outliers import grubbs_beck
from fastrfa.atsite.history_curve import HistoryCurve
from fastrfa_kernels.jit import Floats


class BulletinCurve(HistoryCurve):
    """What ``fit(rows, "b17c")`` returns. Its ``peaks`` include the low outliers.

    Examples:
        >>> import fastrfa as rfa
        >>> curve = rfa.fit([3, 210, 250, 300, 320, 380, 410, 460, 530, 620, 790, 1100], "b17c")
        >>> curve.low_outliers, curve.low_outlier_threshold, round(curve.quantile(100))
        (array([3.]), 210.0, 1629)
    """

    @property
    def low_outlier_threshold(self) -> float:
        """The flow under which a peak counts only as "less than": 0 if there is none."""
        return self.params["low_outlier_threshold"]

    @property
    def low_outliers(self) -> Floats:
        """The peaks under that threshold, ascending. An interval stands at its upper end."""
        flows = self._history.upper[self._history.recorded]
        return np.sort(flows[flows < self.low_outlier_threshold])

    @property
    def thresholds(self) -> pd.DataFrame:
        """The perception thresholds that were given: first_year, last_year, lower and upper."""
        given = self._records.thresholds
        names = ("first_year", "last_year", "lower", "upper")
        return pd.DataFrame({name: [] if given is None else getattr(given, name) for name in names})

    def floods(self, formula: str | None = None) -> pd.DataFrame:
        """A row for each of ``peaks``: year, interval, position, and if historic or an outlier.

        Args:
            formula: of the positions, as for ``plotting_positions``.
        """
        floods = super().floods(formula)
        return floods.assign(low_outlier=floods["peak_upper"] < self.low_outlier_threshold)

    def grubbs_beck(self) -> pd.DataFrame:
        """The multiple Grubbs-Beck test: each peak of the lower half by rank, and its p-value."""
        _, flows, p_values = grubbs_beck(self._history, np.array([True]), p_values=True)
        ranks = pd.RangeIndex(1, flows.size + 1, name="rank")
        return pd.DataFrame({"peak": flows, "p_value": p_values}, ranks).dropna()
