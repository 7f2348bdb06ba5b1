"""The inner ``model`` of a model that holds another."""

from typing import Any

from fastrfa.data.notes import Note
from fastrfa.data.sites import Stations
from fastrfa.errors import InputError, listing
from fastrfa.models.base import TABLE_ARGUMENTS, Model
from fastrfa.models.fit import Fit
from fastrfa.models.linear.model import LogLinear


def inner_model(model: Any) -> Model[Any]:
    """The argument ``model``, checked. The default is log-linear."""
    if model is not None and not isinstance(model, Model):
        raise InputError(f"model must be a model such as rfa.GAM(), not {model!r}")
    return LogLinear() if model is None else model


def learn_inner(outer: Model[Any], model: Any, stations: Stations) -> tuple[Fit, tuple[Note, ...]]:
    """The fit of ``model`` to the tables as ``outer`` read them, and the notes to pass up."""
    inner, plain = inner_model(model), LogLinear()
    idle = [
        name
        for name in TABLE_ARGUMENTS
        if repr(getattr(inner, name)) not in (repr(getattr(m, name)) for m in (outer, plain))
    ]
    text = f"the inner model's {listing(idle)} is not used: give it to {type(outer).__name__}"
    fit = inner.learn(stations)
    return fit, (Note("idle_argument", text),) * bool(idle) + fit.notes


def inner_front(outer: Model[Any], model: Any, fit: Fit) -> Model[Any]:
    """``model`` as the front of an inner fit, for its tables and its summary."""
    inner = inner_model(model)
    return inner._fitted_as(inner._predictor_of(fit, outer.predictor_.encoding))
