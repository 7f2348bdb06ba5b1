"""The set-up that the checks of every model share."""

from functools import cache

import fastrfa as rfa
from fastrfa.models.registry import MODELS, model_class
from tests import simulated

X, Q, YEARS = simulated.network(60, coords=True)
PEAKS = simulated.peaks_of(Q, YEARS)
TARGETS = simulated.network(25, seed=1, coords=True)[0].rename(index=lambda site: "T" + site)
COORDS = ("x_km", "y_km")
NAMES = list(MODELS)


def make(name, **arguments):
    return model_class(name)(**{"coords": COORDS, **arguments})


def fit(name, X=X, Q=Q, years=YEARS, **arguments):
    return make(name, **arguments).fit(X, Q, years, peaks=peaks_for(name))


def validate(how, name, X=X, Q=Q, **arguments):
    return getattr(rfa, how)(make(name), X, Q, YEARS, peaks=peaks_for(name), **arguments)


def peaks_for(name):
    return PEAKS if name == "index-flood" else None


fitted = cache(fit)
