"""The set-up that the checks of every model share."""

from functools import cache

import fastrfa as rfa
from fastrfa.models.registry import MODELS, model_class
from tests import simulated

X, Q, YEARS = simulated.network(60, coords=True)
PEAKS = simulated.peaks_of(Q, YEARS)
TARGETS = simulated.network(25, seed=1, coords=True)[0].rename(index=lambda site: "T" + site)
COORDS = ("x_km", "y_km")
NAMES = [*MODELS, "by-region"]


def class_of(name):
    return rfa.ByRegion if name == "by-region" else model_class(name)


def make(name, **arguments):
    own = {"regions": 2} if name == "by-region" else {}
    return class_of(name)(**{"coords": COORDS, **own, **arguments})


def fit(name, X=X, Q=Q, years=YEARS, peaks=PEAKS, **arguments):
    return make(name, **arguments).fit(X, Q, years, peaks=peaks_for(name, peaks))


def validate(how, name, X=X, Q=Q, **arguments):
    return getattr(rfa, how)(make(name), X, Q, YEARS, peaks=peaks_for(name), **arguments)


def peaks_for(name, peaks=PEAKS):
    return peaks if make(name).needs.peaks else None


fitted = cache(fit)
