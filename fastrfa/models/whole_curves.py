"""What the main job and its report ask of a model of whole curves, beyond any model's estimates."""

from abc import abstractmethod
from typing import Any, Protocol, Self, TypeVar

import numpy as np
import pandas as pd

from fastrfa.data.estimates import FlowEstimates
from fastrfa.models.base import Model
from fastrfa.models.fit import Fit

F = TypeVar("F", bound=Fit)


class CurvePredictor(Protocol):
    """A ``Predictor`` that has pooled the gauges' records, and answers for any return period."""

    @property
    def gauges(self) -> np.ndarray:
        """The stations that a target's column ``gauge`` may name: the fit's, then the suspects."""

    def for_periods(self, return_periods: Any) -> Self:
        """The same fit, answering for other return periods."""

    def at(self, X: Any, level: float) -> tuple[FlowEstimates, pd.Index]:
        """The estimates at some targets, and their sites."""

    def gauged(self, level: float, expected: bool = True) -> FlowEstimates:
        """The flows at the fit's stations, each from its own record and all the others."""

    def every_gauge(self, level: float, weights: bool = False) -> tuple[FlowEstimates, pd.Index]:
        """The same at all ``gauges``, and their sites."""


class CurveModel(Model[F]):
    """A model whose ``needs.curves`` is set."""

    @property
    @abstractmethod
    def _curves(self) -> CurvePredictor: ...

    @abstractmethod
    def parameters(self, X: Any = None) -> pd.DataFrame:
        """By target, or else by station: the parameters of its curve, and its dry_share."""

    @abstractmethod
    def _heaviest_gauges(self, X: Any, count: int) -> pd.DataFrame:
        """By target and station: the weight of the heaviest gauges, and any distance."""
