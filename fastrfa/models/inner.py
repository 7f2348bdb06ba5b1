"""The inner ``model`` of a model that holds another."""

from typing import Any

from fastrfa.data.sites import Stations
from fastrfa.errors import InputError, listing
from fastrfa.models.base import TABLE_ARGUMENTS, Model
from fastrfa.models.linear.model import LogLinear


def inner_model(model: Any) -> Model:
    """The argument ``model``, checked. The default is log-linear."""
    if model is not None and not isinstance(model, Model):
        raise InputError(f"model must be a model such as rfa.GAM(), not {model!r}")
    return LogLinear() if model is None else model


def learn_inner(outer: Model, model: Any, stations: Stations) -> Model:
    """A copy of ``model`` fitted on all stations. It sees the tables as ``outer`` has read them."""
    inner, plain = inner_model(model), LogLinear()
    idle = [
        name
        for name in TABLE_ARGUMENTS
        if repr(getattr(inner, name)) not in (repr(getattr(m, name)) for m in (outer, plain))
    ]
    if idle:
        outer._note(
            f"the inner model's {listing(idle)} is not used: give it to {type(outer).__name__}"
        )
    inner = inner.clone()._learn(stations)
    for text in inner.notes_:
        outer._note(text)
    return inner
