"""What several models show of a fit: a term's curve, a search, and which descriptors matter."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fastrfa.data.sites import Sites
from fastrfa.models.fit import Fit
from fastrfa_kernels.jit import Floats

IMPORTANCE = "Importance: the spread of log flow that each descriptor accounts for"
_MOST_SITES = 1000


@dataclass(frozen=True)
class Term:
    """One descriptor's effect on one natural log flow, centred on the gauged stations.

    ``curve`` has the columns value (the descriptor, in the user's units), effect, lower and upper
    (a 95% band). ``partial_residuals`` is indexed by site, with the columns value and residual.
    """

    descriptor: str
    flow: str
    transform: str
    degrees_of_freedom: float
    curve: pd.DataFrame
    partial_residuals: pd.DataFrame


class TuningCurve(NamedTuple):
    """The criterion at each value that a search tried."""

    table: pd.DataFrame  # by tried value and flow
    x_label: str
    y_label: str
    chosen: list[Any]  # each flow's chosen value
    log_x: bool


def importance(fit: Fit, logs_at: Callable[[Sites], Floats] | None = None) -> pd.DataFrame:
    """By descriptor and flow: how far log flows move when it is shuffled among the stations.

    The root mean square is divided by sqrt(2), so that a linear term gets its slope times the
    descriptor's standard deviation. The location, if the model has one, is shuffled as a whole.
    ``logs_at`` may give the log flows faster than the fit's own prediction.
    """
    stations = fit.stations
    sites = stations.take(np.random.default_rng(0).permutation(len(stations))[:_MOST_SITES])
    shuffled = []
    for j in fit._used_columns():
        x = sites.x.copy()
        x[:, j] = np.roll(x[:, j], 1)
        shuffled.append((stations.names[j], replace(sites, x=x)))
    if sites.coords is not None:
        shuffled.append(("(location)", replace(sites, coords=np.roll(sites.coords, 1, axis=0))))
    logs_at = logs_at or (lambda at: fit.predict_all(at, spread=False).logs)
    logs = logs_at(sites)
    moved = np.array([logs_at(other) for _, other in shuffled])
    changes = np.mean((moved - logs) ** 2, axis=1)
    names = pd.Index([name for name, _ in shuffled], name="descriptor")
    table = pd.DataFrame(np.sqrt(changes / 2), names, list(stations.flows))
    return table.iloc[np.argsort(-table.mean(axis=1).to_numpy(), kind="stable")]
