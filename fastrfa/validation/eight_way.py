"""The eight combinations of model, neighbourhood and selection of Chebana et al. (2014)."""

from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from fastrfa.data.notes import warn_of
from fastrfa.data.sites import Stations
from fastrfa.models.base import Model
from fastrfa.models.fit import Fit
from fastrfa.models.gam.model import GAM
from fastrfa.models.linear.model import LogLinear
from fastrfa.models.linear.selection import most_correlated
from fastrfa.models.neighbourhood.cca import CCARegion
from fastrfa.runtime.seeds import check_seed
from fastrfa.validation.comparison import score_table
from fastrfa.validation.holdout import cross_validate, jackknife
from fastrfa.validation.result import Validation

_REGRESSIONS: dict[str, Any] = {"LLRM": LogLinear, "GAM": GAM}
_SELECTIONS = {"CORR": "correlation", "STPW": "stepwise"}
_NEIGHBOURHOOD_DESCRIPTORS = 5


def compare_eight(
    X: Any,
    Q: Any,
    sample_weight: Any = None,
    *,
    per: Any,
    alpha: float | None = None,
    transform: Any = "auto",
    folds: Any = 10,
    seed: int | None = 0,
) -> pd.DataFrame:
    """Log-linear or GAM, on all stations or a canonical neighbourhood, by two kinds of selection.

    The neighbourhood comes from the five descriptors most correlated with the flows, and is the
    same for all. See Chebana, Charron, Ouarda and Martel (2014), section 3.

    Args:
        X: the descriptors, a row a station.
        Q: the stations' flows, a column a return period.
        sample_weight: the record lengths, in years.
        per: the column, usually area, by which flows are divided for modelling and scoring. None if
            they already are.
        alpha: of the neighbourhood, as for ``CCARegion``. By default, the best for the log-linear
            model on those five descriptors.
        transform: of the descriptors, as for ``Model``.
        folds: as for ``cross_validate``.
        seed: draws the folds.

    Returns:
        The table of ``compare``, with the models named as in the paper. The columns descriptors and
        alpha give what was chosen on the whole network.

    Examples:
        >>> rng = np.random.default_rng(0)
        >>> X = pd.DataFrame(rng.lognormal(3, 1, (40, 2)), columns=["area", "rain"])
        >>> Q = (X["area"] ** 0.8 * X["rain"] * rng.lognormal(0, 0.2, 40)).rename("Q10")
        >>> compare_eight(X, Q, per="area", folds=3).index.unique("model")[-2:].tolist()
        ['GAM|CCA|CORR', 'GAM|CCA|STPW']
    """
    tables, seed = {"transform": transform, "per": per}, check_seed(seed)
    once, nested, alphas, chosen = {}, {}, {}, {}
    for kind, region, selection in product(_REGRESSIONS, ("ALL", "CCA"), _SELECTIONS):
        model = _REGRESSIONS[kind](select=_SELECTIONS[selection], **tables)
        if region == "CCA":
            model = CommonRegion(model, alpha, **tables)
        name, data = f"{kind}|{region}|{selection}", (model, X, Q, sample_weight)
        once[name] = left_out = _on_specific_flows(jackknife(*data))
        nested[name] = _on_specific_flows(cross_validate(*data, folds=folds, level=None, seed=seed))
        warn_of(left_out._estimates.notes, left_out._stations.ids, f"In the jackknife of {name}")
        assert left_out.model is not None
        fit = left_out.model.learned_
        fit, alphas[name] = (fit.inner, fit.alpha) if region == "CCA" else (fit, np.nan)
        for flow, columns in zip(fit.stations.flows, fit.selected(), strict=True):
            chosen[name, flow] = ", ".join(fit.stations.names[j] for j in columns)
    table = score_table(once, nested)
    table["descriptors"] = [chosen[name, flow] for name, flow, _ in table.index]
    table["alpha"] = [alphas[name] for name, _, _ in table.index]
    return table


def _on_specific_flows(result: Validation) -> Validation:
    stations, found = result._stations, result._estimates
    return replace(
        result,
        _stations=replace(stations, offset=np.zeros(len(stations))),
        _estimates=replace(found, flows=found.flows / np.exp(stations.offset)[:, None]),
    )


class CommonRegion(Model[Fit]):
    """A ``CCARegion`` whose descriptors and alpha follow the stations, and not the inner model."""

    def __init__(self, model: Model[Any], alpha: float | None, transform: Any, per: Any) -> None:
        super().__init__(transform, None, per, None)
        self.model = model
        self.alpha = alpha

    def learn(self, stations: Stations) -> Fit:
        leading = stations.with_descriptors(most_correlated(stations, _NEIGHBOURHOOD_DESCRIPTORS))
        alpha = CCARegion(alpha=self.alpha).learn(leading).alpha
        tables = {"transform": self.transform, "per": self.per}
        return CCARegion(self.model, alpha, descriptors=leading.names, **tables).learn(stations)
