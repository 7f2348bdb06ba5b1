import inspect
from dataclasses import KW_ONLY, is_dataclass

import pytest

import fastrfa as rfa
from fastrfa.models.estimator import arguments


def test_declared_arguments_come_before_the_table_keywords():
    @arguments
    class Smooth(rfa.Auto):
        span: float = 0.5
        _: KW_ONLY
        degree: int = 1

    names = ["span", "degree", "transform", "coords", "per", "return_periods"]
    assert list(inspect.signature(Smooth).parameters) == names
    assert repr(Smooth(0.2, per="area", degree=2).clone()) == (
        "Smooth(span=0.2, degree=2, per='area')"
    )
    assert not is_dataclass(Smooth) and not hasattr(Smooth, "span")
    with pytest.raises(TypeError, match=r"Smooth.__init__\(\) takes"):
        Smooth(0.2, 2)


def test_an_argument_of_no_inner_model_cannot_be_set():
    with pytest.raises(rfa.InputError, match="model is None: set it before model__select"):
        rfa.ByRegion().set_params(model__select="subsets")
