"""Plain log-Pearson III, which says when it needs Bulletin 17C."""

from typing import TYPE_CHECKING

import numpy as np

from fastrfa.atsite.base import Fits
from fastrfa.atsite.parametric import Parametric
from fastrfa.data.notes import Note, Notes, applying
from fastrfa_kernels.jit import Floats

if TYPE_CHECKING:
    from fastrfa.data.records import Records

_RARE = np.array([1.0 - 1.0 / 500.0])
_PULLED_DOWN = Note(
    "low_outliers_pull", "low outliers pull Q500 under the largest peak: b17c censors them"
)


class LogPearson(Parametric):
    """A few very dry years make the skew of the logs negative, and so cap the rare floods."""

    def fit_records(self, records: "Records", probabilities: Floats) -> Fits:
        fits = super().fit_records(records, probabilities)
        return fits._replace(notes=fits.notes | self._pulled_down(records, fits))

    def _pulled_down(self, records: "Records", fits: Fits) -> Notes:
        suspect = self.family.quantiles(fits.params, _RARE)[:, 0] < fits.largest
        if suspect.any():
            from fastrfa.atsite.b17c.outliers import exact_history, grubbs_beck

            # Zeros take no part in this fit's moments, so they are not to blame.
            history = exact_history(records.values, records.offsets)
            thresholds = grubbs_beck(history, suspect).thresholds[history.stations]
            suspect = history.count((records.values > 0.0) & (records.values < thresholds)) > 0
        return applying({_PULLED_DOWN: suspect})
