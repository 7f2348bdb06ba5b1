"""R's mgcv as a black box: the same model as a GAM, and what it makes of it."""

from typing import NamedTuple

import numpy as np

from tests import shared

_METHODS = {"ml": "ML", "reml": "REML", "gcv": "GCV.Cp", "ubre": "GCV.Cp"}
_FAMILIES = {"lognormal": "gaussian()", "gamma": "Gamma(log)", "gaussian": "gaussian(log)"}


class Reference(NamedTuple):
    logs: np.ndarray
    standard_errors: np.ndarray
    degrees_of_freedom: np.ndarray
    p_values: np.ndarray
    scale: float
    deviance_explained: float


def call(model, X, data):
    """The R call for a GAM's arguments. The data frame ``data`` has X, the flow Q and weights w."""
    names = X.columns.drop(list(model.coords or ()))
    terms = [f"s({name}, k={model.k})" for name in names]
    terms += [f"s({', '.join(model.coords)}, k={model.k_coords})"] if model.coords else []
    return (
        f"gam({'log(Q)' if model.family == 'lognormal' else 'Q'} ~ {' + '.join(terms)}, "
        f"data={data}, weights=w, family={_FAMILIES[model.family]}, "
        f"method='{_METHODS[model.criterion]}', scale={model.scale or 0})"
    )


def references(cases):
    """mgcv's answer to each (model, X, one flow, weights or None), from one run of R."""
    frames = {
        f"d{i}": X.assign(Q=flow, w=1.0 if weights is None else weights)
        for i, (_, X, flow, weights) in enumerate(cases)
    }
    calls = [call(model, X, f"d{i}") for i, (model, X, *_) in enumerate(cases)]
    code = f"""lapply(list({", ".join(calls)}), function(m) {{
        s <- summary(m)
        p <- predict(m, se.fit=TRUE)
        c(p$fit, p$se.fit, s$edf, s$s.pv, m$sig2, s$dev.expl)
    }})"""
    numbers, found = shared.run_r("mgcv", code.replace(", gam(", ",\ngam("), **frames), []
    for model, X, *_ in cases:
        n, terms = len(X), X.shape[1] - bool(model.coords)
        *arrays, last, numbers = np.split(numbers, np.cumsum([n, n, terms, terms, 2]))
        found.append(Reference(*arrays, *last))
    return found
