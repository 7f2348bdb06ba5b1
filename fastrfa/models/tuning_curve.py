"""What a model that offers "tuning" gives to be plotted."""

from typing import Any, NamedTuple

import pandas as pd


class TuningCurve(NamedTuple):
    """The criterion at each value that a search tried."""

    table: pd.DataFrame  # by tried value and flow
    x_label: str
    y_label: str
    chosen: list[Any]  # each flow's chosen value
    log_x: bool
