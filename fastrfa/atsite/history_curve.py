"""The frequency curve of one station with historical or censored floods."""

import numpy as np
import pandas as pd

from fastrfa.atsite.base import Method
from fastrfa.atsite.curve import FrequencyCurve
from fastrfa.atsite.positions import POSITIONS, threshold_positions
from fastrfa.atsite.wild_peaks import wild_peak_notes
from fastrfa.data.history import CONTRADICTION, history_of
from fastrfa.data.notes import DOUBT, sentence
from fastrfa.data.records import Records
from fastrfa.errors import InputError, check_choice, warn
from fastrfa_kernels.distributions.codes import FAILED
from fastrfa_kernels.jit import Floats


class HistoryCurve(FrequencyCurve):
    """Its ``peaks`` are all the floods that were seen, an interval at its geometric middle."""

    def __init__(self, fitter: Method, records: Records) -> None:
        self._history, noted = history_of(records)
        if faults := [note for note in noted.notes if note.code == CONTRADICTION]:
            raise InputError(f"{sentence(faults)}. Correct the peaks or the thresholds")
        self._records, self._fits = records, fitter.fit_records(records, np.array([0.5]))
        params, status, _, lowest, _, _, notes = self._fits
        if status[0] >= FAILED:
            raise InputError(f"{fitter.explain(status[0])}. Check the peaks, or try another method")
        remarks = list(notes | fitter.notes(status, lowest))
        if doubts := [note for note in remarks if note.severity >= DOUBT]:
            warn(sentence(doubts))
        flows = threshold_positions(self._history)[0]
        peaks = np.sort(flows[~np.isnan(flows)])
        self._notes = [*noted.notes, *wild_peak_notes(records), *remarks]
        super().__init__(fitter, params[0], peaks, sentence(self._notes))

    @property
    def params(self) -> dict[str, float]:
        columns = self._fitter.parameter_columns(self._fits)
        return {name: column.item() for name, column in columns.items()}

    def plotting_positions(self, formula: str | None = None) -> Floats:
        """Each of ``peaks``' probability of non-exceedance, given the thresholds.

        Args:
            formula: as for ``FrequencyCurve.plotting_positions``.
        """
        return self.floods(formula)["probability"].to_numpy()

    def floods(self, formula: str | None = None) -> pd.DataFrame:
        """A row for each of ``peaks``: its year, interval, plotting position, and if historic.

        The position is given as ``probability``, of non-exceedance, and as ``return_period``.

        Args:
            formula: of the positions, as for ``plotting_positions``.
        """
        a = POSITIONS[check_choice("positions", formula or self._fitter.positions, POSITIONS)]
        history = self._history
        flows, exceedance = threshold_positions(history, a)
        columns = {
            "year": pd.array(history.years, dtype="Int64"),
            "peak": flows,
            "peak_lower": history.lower,
            "peak_upper": history.upper,
            "probability": 1.0 - exceedance,
            "return_period": 1.0 / exceedance,
            "historic": history.historic,
        }
        seen = pd.DataFrame(columns)[~np.isnan(flows)]
        return seen.sort_values(["peak", "probability"], ignore_index=True)

    @property
    def _years(self) -> int:
        return int(self._fits.years[0])
