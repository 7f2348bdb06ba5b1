"""Any scikit-learn regressor as a model, with the library's intervals and validation."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from fastrfa.data.arrays import ungrouping
from fastrfa.data.sites import Sites, Stations
from fastrfa.errors import InputError, check_choice, check_count, warn
from fastrfa.models.base import Model
from fastrfa.models.estimator import arguments
from fastrfa.models.fit import Fit, Prediction
from fastrfa.models.preparation import Needs
from fastrfa.runtime.scheduler import gather, stop_if_cancelled
from fastrfa.scoring.folds import random_folds
from fastrfa.summary import Sections
from fastrfa_kernels.jit import Ints

_CALIBRATION_FOLDS = 10
_LOG_LINKS = ("poisson", "gamma")


@dataclass(frozen=True, eq=False)
class RegressorFit(Fit):
    regressors: tuple[Any, ...]  # fitted, one for each flow
    log: bool
    max_refits: int

    @classmethod
    def of(cls, stations: Stations, recipes: list[Any], log: bool, max_refits: int) -> Self:
        X, y = _features(stations), stations.y if log else np.exp(stations.y)
        fitted = []
        for recipe, flow in zip(recipes, y.T, strict=True):
            regressor = _seeded(recipe)
            name = _weight_argument(regressor) if stations.has_years else None
            # With a mean of one, the weights leave a penalty as strong as it was.
            weights = {name: stations.weights / stations.weights.mean()} if name else {}
            regressor.fit(X, np.array(flow), **weights)
            fitted.append(regressor)
        return cls(stations, tuple(fitted), log, max_refits)

    def refit(self, stations: Stations) -> Self:
        tuned = [getattr(regressor, "best_estimator_", regressor) for regressor in self.regressors]
        return self.of(stations, tuned, self.log, self.max_refits)

    def predict(self, sites: Sites, spread: bool = True) -> Prediction:
        X = _features(sites)
        found = np.column_stack([np.asarray(r.predict(X), float) for r in self.regressors])
        return Prediction(found if self.log else np.log(np.where(found > 0, found, np.nan)))

    def leave_one_out(self) -> Prediction:
        if len(self.stations) > self.max_refits:
            warn(
                f"The jackknife of a Regressor left the stations out in {self.max_refits} groups, "
                "to save time. Raise max_refits to leave them out one by one"
            )
        return self._held_out(self.max_refits)

    def for_calibration(self) -> Prediction:
        return self._held_out(_CALIBRATION_FOLDS)

    def _held_out(self, count: int) -> Prediction:
        count = min(count, len(self.stations))
        folds = random_folds(self.stations.ids, count)
        parts = gather(_without_folds, count, self, folds, cost=0.1, label="refitting")
        return Prediction.joined(parts).take(ungrouping(folds))


@arguments
class Regressor(Model[RegressorFit]):
    """A scikit-learn regressor of each log flow on the transformed descriptors.

    Validation, ``compare`` and ``estimate`` wrap a bare regressor in this. It gets a DataFrame,
    with the planar location as east and north if there is one, and record lengths as its
    ``sample_weight`` if it takes any. Intervals are calibrated on ten folds.

    Args:
        regressor: any regressor, pipeline or search. It is cloned, and a ``random_state`` of None
            becomes 0.
        log: whether it is given log flows. By default it is, unless it has a link or a transform of
            its own, as PoissonRegressor, TransformedTargetRegressor and fastrfa's models do.
        max_refits: with more stations than this, the jackknife leaves them out in groups.
        transform: of the descriptors, as for ``Model``.
        coords: the two columns of a location, as for ``Model``.
        per: the column that flows are divided by, as for ``Model``.
        return_periods: those of the flows, as for ``Model``.

    Examples:
        >>> from sklearn.linear_model import LinearRegression
        >>> model = Regressor(LinearRegression()).fit([10, 40, 90, 160], [6.4, 12.5, 19.1, 25.2])
        >>> model.predict([50]).round(1)
        array([14.2])
    """

    regressor: Any = None
    log: bool | None = None
    max_refits: int = 100

    @property
    def needs(self) -> Needs:
        return Needs(location=True)

    @property
    def _table_options(self) -> dict[str, Any]:
        # One of our own models inside it transforms the descriptors itself.
        own = any(isinstance(part, Model) for part in _parts(self.regressor))
        return super()._table_options | ({"transform": None} if own else {})

    def learn(self, stations: Stations) -> RegressorFit:
        if not is_regressor(self.regressor):
            raise InputError(f"expected a scikit-learn regressor, not {self.regressor!r:.80}")
        log = check_choice("log", self.log, [None, True, False])
        log = not any(map(_takes_flows, _parts(self.regressor))) if log is None else log
        recipes = [self.regressor] * len(stations.flows)
        return RegressorFit.of(
            stations, recipes, log, check_count("max_refits", self.max_refits, 2)
        )

    def describe(self) -> Sections:
        fit = self.learned_
        weighted = fit.stations.has_years and _weight_argument(self.regressor)
        flows = "log flows" if fit.log else "flows"
        how = f"Fitted to {flows}, {'with' if weighted else 'without'} weights"
        return {"Regressor": f"{self.regressor!r}\n{how}"}

    @property
    def regressors_(self) -> dict[str, Any]:
        """The fitted regressor of each flow."""
        return dict(zip(self._stations.flows, self.learned_.regressors, strict=True))


def is_regressor(value: Any) -> bool:
    if isinstance(value, type) or not all(
        hasattr(value, a) for a in ("fit", "predict", "get_params")
    ):
        return False
    tags = getattr(value, "__sklearn_tags__", None)
    kind = tags().estimator_type if tags else getattr(value, "_estimator_type", None)
    return kind in ("regressor", None)


def _features(sites: Sites) -> pd.DataFrame:
    if sites.coords is None:
        return pd.DataFrame(sites.x, columns=list(sites.names))
    axes = [f"{name}_" if name in sites.names else name for name in ("east", "north")]
    return pd.DataFrame(np.hstack([sites.x, sites.coords]), columns=[*sites.names, *axes])


def _seeded(recipe: Any) -> Any:
    from sklearn.base import clone

    params = recipe.get_params().items()
    unseeded = [k for k, value in params if k.endswith("random_state") and value is None]
    return clone(recipe).set_params(**dict.fromkeys(unseeded, 0))


def _parts(regressor: Any) -> list[Any]:
    return [regressor, *regressor.get_params().values()] if is_regressor(regressor) else []


def _takes_flows(part: Any) -> bool:
    if not is_regressor(part):
        return False
    if (
        type(part).__name__ == "TransformedTargetRegressor"
        or getattr(part, "loss", 0) in _LOG_LINKS
    ):
        return True
    return hasattr(part, "__sklearn_tags__") and part.__sklearn_tags__().target_tags.positive_only


def _weight_argument(regressor: Any) -> str | None:
    """The keyword by which ``fit`` takes weights: a pipeline's goes to its last step."""
    from sklearn.utils.validation import has_fit_parameter

    if has_fit_parameter(regressor, "sample_weight"):
        return "sample_weight"
    if steps := getattr(regressor, "steps", None):
        name, last = steps[-1]
        return (inner := _weight_argument(last)) and f"{name}__{inner}"
    if hasattr(regressor, "refit") and hasattr(regressor, "estimator"):  # a search
        return _weight_argument(regressor.estimator)
    inner = getattr(regressor, "regressor", None)
    return None if inner is None else _weight_argument(inner)


def _without_folds(start: int, stop: int, fit: Fit, folds: Ints) -> list[Prediction]:
    done = []
    for fold in range(start, stop):
        stop_if_cancelled()
        others, own = fit.stations.take(folds != fold), fit.stations.take(folds == fold)
        done.append(fit.refit(others).predict(own))
    return done
