"""Plain log-Pearson III, which says when it needs Bulletin 17C."""

import numpy as np

from fastrfa.atsite.parametric import Parametric
from fastrfa.data.notes import Note, Notes, applying
from fastrfa_kernels.jit import Floats, Ints

_RARE = np.array([1.0 - 1.0 / 500.0])
_PULLED_DOWN = Note(
    "low_outliers_pull", "low outliers pull Q500 under the largest peak: b17c censors them"
)


class LogPearson(Parametric):
    """A few very dry years make the skew of the logs negative, and so cap the rare floods."""

    def doubts(self, params: Floats, values: Floats, offsets: Ints, largest: Floats) -> Notes:
        """The samples that have low outliers, and a Q500 under their largest peak."""
        suspect = self.family.quantiles(params, _RARE)[:, 0] < largest
        if suspect.any():
            from fastrfa.atsite.b17c.outliers import exact_history, grubbs_beck

            counts = np.diff(offsets)
            values = values[suspect.repeat(counts)]
            history = exact_history(values, np.append(0, counts[suspect].cumsum()))
            thresholds = grubbs_beck(history, suspect[suspect]).thresholds[history.stations]
            # Zeros take no part in this fit's moments, so they are not to blame.
            suspect[np.flatnonzero(suspect)] = (
                history.count((values > 0.0) & (values < thresholds)) > 0
            )
        return applying({_PULLED_DOWN: suspect})
