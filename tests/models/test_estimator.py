import inspect
from dataclasses import KW_ONLY, is_dataclass

import pandas as pd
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


def test_flows_are_never_set_against_those_of_other_periods():
    X = pd.DataFrame({"area": [10, 40, 90, 160]})
    Q = pd.DataFrame({"Q2": [6.4, 12.5, 19.1, 25.2]})
    with pytest.raises(rfa.InputError, match="the flows of the fit: Q2"):
        rfa.LogLinear().fit(X, Q).score(X, Q.set_axis(["Q100"], axis=1))
    with pytest.raises(rfa.InputError, match="the same return_periods"):
        rfa.compare([rfa.LogLinear(return_periods=[T]) for T in (2, 100)], X)


def test_peaks_of_other_sites_are_named_as_the_cause():
    with pytest.raises(rfa.InputError, match=r"no site of X .* has peaks"):
        rfa.LogLinear().fit([10, 40, 90], peaks=pd.DataFrame({"site": "a", "peak": [1.0, 2, 3]}))
