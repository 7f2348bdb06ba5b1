"""The tables of a regional study. As in the agencies' reports, they are on base-10 logs."""

import numpy as np
import pandas as pd

from fastrfa.data.encoding import Encoding
from fastrfa.data.notes import Note, Notes, applying
from fastrfa.data.transforms import restored
from fastrfa.models.gls.fit import GLSFit
from fastrfa_kernels.jit import Floats

_LN10 = np.log(10.0)


def percent(variance: Floats) -> Floats:
    """The variance of a natural log as a standard error in percent."""
    with np.errstate(over="ignore"):
        return 100 * np.sqrt(np.expm1(variance))


def performance(fit: GLSFit) -> pd.DataFrame:
    """By flow: how well its equation predicts."""
    model_error = np.array([one.model_error for one in fit.solutions])
    average, constant = fit.variances(fit.stations.x).mean(axis=0), fit.constant_model_errors
    table = {
        "stations": len(fit.stations),
        "prediction_error_percent": percent(average),
        "model_error_percent": percent(model_error),
        "pseudo_r2": 1 - model_error / np.where(constant > 0, constant, np.nan),
        "model_error_variance_log10": model_error / _LN10**2,
        "prediction_variance_log10": average / _LN10**2,
    }
    return pd.DataFrame(table, pd.Index(fit.stations.flows, name="flow"))


def coefficients(fit: GLSFit, encoding: Encoding) -> tuple[pd.DataFrame, pd.DataFrame]:
    """By flow and term: the coefficients of the base-10 log of flow, and their covariance."""
    forms = {"log": "log10({})", "sqrt": "sqrt({})", "none": "{}"}
    values, covariances = {}, {}
    for flow, columns, one in zip(fit.stations.flows, fit.columns, fit.regressions, strict=True):
        how = {name: encoding.transforms[name] for name in (fit.stations.names[j] for j in columns)}
        terms = ["intercept", *(forms[form].format(name) for name, form in how.items())]
        scale = np.array([1 / _LN10, *(1 if form == "log" else 1 / _LN10 for form in how.values())])
        found, errors, p_values = one.coefficients()
        table = {"coefficient": found * scale, "standard_error": errors * scale}
        values[flow] = pd.DataFrame({**table, "p_value": p_values}, terms)
        covariances[flow] = pd.DataFrame(one.covariance() * np.outer(scale, scale), terms, terms)
    return pd.concat(values, names=["flow", "term"]), pd.concat(covariances, names=["flow", "term"])


def ranges(fit: GLSFit, encoding: Encoding) -> pd.DataFrame:
    """By descriptor in use: its range at the stations, outside which the equations do not hold."""
    stations, rows = fit.stations, {}
    for j in fit._used_columns():
        values = restored(stations.x[:, j], encoding.transforms[stations.names[j]])
        flows = [q for q, columns in zip(stations.flows, fit.columns, strict=True) if j in columns]
        ends = (float(f"{value:.12g}") for value in np.quantile(values, [0, 0.5, 1]))
        rows[stations.names[j]] = [*ends, " ".join(flows)]
    names = ["minimum", "median", "maximum", "flows"]
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="descriptor"), names)


def influential(fit: GLSFit) -> pd.DataFrame:
    """By flow and site: the stations with leverage over 2 p / n, or influence over 4 / n."""
    leverage, influence, high_leverage, high_influence = _diagnostics(fit)
    columns = {
        "residual_log10": fit.residuals() / _LN10,
        "leverage": leverage,
        "influence": influence,
        "high_leverage": high_leverage,
        "high_influence": high_influence,
    }
    rows = [fit.stations.flows, fit.stations.ids]
    index = pd.MultiIndex.from_product(rows, names=["flow", "site"])
    table = pd.DataFrame({name: values.T.ravel() for name, values in columns.items()}, index)
    return table[table["high_leverage"] | table["high_influence"]]


def station_notes(fit: GLSFit) -> Notes:
    *_, leverage, influence = _diagnostics(fit)
    return applying(
        {
            Note("high_leverage", "high leverage on an equation"): np.any(leverage, axis=1),
            Note("high_influence", "high influence on an equation"): np.any(influence, axis=1),
        }
    )


def _diagnostics(fit: GLSFit) -> tuple[np.ndarray, ...]:
    leverage, influence = np.column_stack([one.leverage for one in fit.solutions]), fit.influence()
    return leverage, influence, leverage > 2 * leverage.mean(axis=0), influence > 4 / len(leverage)
