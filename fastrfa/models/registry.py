"""The models by name. One line here gives a model the command line, saving and the common checks.

This module loads no model, so that the command line can list them without NumPy.
"""

from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING, Any

from fastrfa.errors import InputError, check_choice

if TYPE_CHECKING:
    from fastrfa.models.base import Model

# The name on the command line, and the class under fastrfa.models.
MODELS = {
    "loglinear": "linear.model.LogLinear",
    "gls": "gls.model.GLS",
    "additive": "additive.model.Additive",
    "kriging": "kriging.model.Kriging",
    "auto": "kriging.auto.Auto",
    "hierarchical": "hierarchical.model.Hierarchical",
    "gam": "gam.model.GAM",
    "roi": "neighbourhood.influence.RegionOfInfluence",
    "cca": "neighbourhood.cca.CCARegion",
    "index-flood": "index_flood.model.IndexFlood",
    "depth": "neighbourhood.depth.DepthWeighted",
    "kernel": "neighbourhood.kernel_regression.KernelRegression",
}

# What their ``tables`` may hold. A command checks its files' names before it starts.
MODEL_TABLES = (
    *("equations", "coefficients", "covariance", "descriptor_ranges", "influential_stations"),
    *("weighted_flows", "correlation", "regional_skew", "prediction_errors"),
    *("pools", "pooling_groups", "reviews"),
)


def model_class(name: str) -> "Callable[..., Model]":
    module, _, cls = MODELS[check_choice("model", name, MODELS)].rpartition(".")
    return getattr(import_module(f"fastrfa.models.{module}"), cls)


def as_model(model: Any) -> "Model[Any]":
    """An unfitted model, from a name, an instance or a scikit-learn regressor, left as it is."""
    from fastrfa.models.base import Model

    if not isinstance(model, str | Model):
        from fastrfa.models.regressor import Regressor, is_regressor

        if is_regressor(model):
            return Regressor(model).clone()
        raise InputError(f"expected a model such as rfa.GAM() or its name, not {model!r:.80}")
    if isinstance(model, str):
        return model_class(model)()
    model._refitting()
    return model.clone()
