"""A simulated network, already transformed, as tables and as arrays."""

import numpy as np

import fastrfa as rfa
from tests import simulated


def transformed(stations, seed):
    raw, flows, years = simulated.network(stations, seed)
    return np.log(raw[["area", "rain", "slope"]]), flows, years


X, Q, YEARS = transformed(110, seed=3)
TARGETS = transformed(12, seed=4)[0] * 0.7 + X.mean() * 0.3
ARRAYS = X.to_numpy(), np.log(Q.to_numpy()), YEARS.to_numpy()


def fit(model, X=X, Q=Q, years=YEARS):
    return model.clone(transform=None).fit(X, Q, years)


def left_out(model, X=X, Q=Q, years=YEARS):
    """Log estimates before flows are sorted, and their notes."""
    return fit(model, X, Q, years).learned_.leave_one_out()


def regional(X=X, Q=Q, years=YEARS):
    return fit(rfa.LogLinear(), X, Q, years)
