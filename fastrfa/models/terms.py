"""The curve of one term of an additive model."""

from dataclasses import dataclass

import pandas as pd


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
