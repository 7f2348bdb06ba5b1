"""The words and figures of a report: what a client reads in place of a column's name."""

import re
from math import isfinite
from typing import Any

import pandas as pd

from fastrfa.data.periods import period_of
from fastrfa.data.projection import words

_FLOW = re.compile(r"(Q[\d.]+)(?:_(lower|upper|expected|observed|equation))?")
# A column's heading, and its unit. FLOW stands for that of the flows.
FLOW = "flow"
_HEADINGS = {
    "site": ("Site", ""),
    "name": ("Name", ""),
    "note": ("Notes", ""),
    "years": ("Record", "years"),
    "stations": ("Stations", ""),
    "flow": ("Flood", ""),
    "validation": ("Test", ""),
    "rmse_log": ("Root mean square error", "ln of flow"),
    "ise": ("Integral error", "%"),
    "r2_log": ("Variance explained", "R² of ln flow"),
    "rrmse": ("Relative error", "%"),
    "rbias": ("Relative bias", "%"),
    "coverage": ("Inside the interval", "%"),
    "width": ("Interval's width", "upper ÷ lower"),
    "difference": ("Error less the baseline's", "ln of flow"),
    "difference_se": ("Its standard error", "ln of flow"),
    "l1": ("Mean annual flood", FLOW),
    "lcv": ("L-CV", ""),
    "t3": ("L-skewness", ""),
    "t4": ("L-kurtosis", ""),
    "dry_share": ("Share of dry years", ""),
    "location": ("Location", FLOW),
    "scale": ("Scale", FLOW),
    "k": ("Shape k (below 0, a heavy tail)", ""),
    "floods": ("Floods", ""),
    "threshold": ("Threshold", FLOW),
    "rate": ("Rate", "floods a year"),
    "bandwidth": ("Bandwidth", FLOW),
    "log10_mean": ("Mean", "log₁₀ of flow"),
    "log10_sd": ("Standard deviation", "log₁₀ of flow"),
    "skew": ("Skew", ""),
    "station_skew": ("Station skew", ""),
    "station_skew_mse": ("Mean square error of station skew", ""),
    "low_outlier_threshold": ("Low-outlier threshold", FLOW),
    "low_outlier_count": ("Low outliers", ""),
}
_CURVES = {
    "gev": "the generalized extreme value distribution",
    "glo": "the generalized logistic distribution",
    "gpa": "the generalized Pareto distribution",
    "gumbel": "Gumbel's distribution",
    "ln2": "the lognormal distribution",
    "ln3": "the three-parameter lognormal distribution",
    "pe3": "the Pearson type III distribution",
    "lp3": "the log-Pearson type III distribution",
    "tcev": "the two-component extreme value distribution",
    "b17c": "the log-Pearson type III distribution, fitted as in Bulletin 17C",
    "kernel": "a kernel estimate of the distribution",
    "locpoly": "a local polynomial through the ranked peaks",
}
_ESTIMATORS = {"lmoments": "L-moments", "moments": "moments", "ml": "maximum likelihood"}
_MODELS = {
    "Hierarchical": "a hierarchical model, which pools the records of all gauges",
    "LogLinear": "a regression on the catchments' descriptors",
    "GLS": "a generalized least squares regression on the catchments' descriptors",
    "IndexFlood": "the index-flood method",
    "Auto": "a blend of regressions on the catchments' descriptors",
    "Kriging": "kriging on the catchments' descriptors",
    "Additive": "an additive regression on the catchments' descriptors",
    "GAM": "a generalized additive model of the catchments' descriptors",
    "RegionOfInfluence": "regressions within each site's region of influence",
    "CCARegion": "regressions within each site's canonical neighbourhood",
    "DepthWeighted": "depth-weighted regression",
    "KernelRegression": "kernel regression on the catchments' descriptors",
}
SCORES = ["stations", "rmse_log", "r2_log", "rrmse", "rbias", "coverage", "width"]
ABOUT_SCORES = (
    "Each station was estimated as if it had no gauge. The jackknife tunes the model once, on all "
    "stations, which flatters it. The nested test tunes it again without each group of stations, "
    "and is the one to trust. Relative errors are observed less estimated, in percent of observed."
)
_NAMES = {"name", "station name", "site name", "gauge name", "station nm", "staname", "nom"}
_RIVERS = {"river", "river name", "stream", "stream name", "watercourse", "rivière"}


def significant(value: float, digits: int = 3) -> str:
    """A number to so many significant figures, or nothing if it is missing.

    >>> [significant(value) for value in (123456.7, 2.5, 0.012345, 99.96, 0, 2e-9, float("inf"))]
    ['123,000', '2.50', '0.0123', '100', '0', '2.00e-09', '∞']
    """
    if not isfinite(value):
        return "" if value != value else "∞" if value > 0 else "-∞"
    text = f"{value:.{digits - 1}e}"
    power = int(text.partition("e")[2])
    if not -5 < power < 12:
        return text
    return f"{float(text):,.{max(digits - 1 - power, 0)}f}" if value else "0"


def flow_units(units: str | None) -> str:
    """The units of flow, as they are printed."""
    return {"cfs": "ft³/s"}.get(units, units.replace("3/", "³/")) if units else "input units"


def about_flows(units: str | None, level: float | None) -> str:
    bounds = f", with {100 * level:g}% intervals from lower to upper" if level else ""
    return f"Flows are in {flow_units(units) if units else 'the units of the input'}{bounds}."


def headline(flows: list[str]) -> str:
    """The flow that a report leads with: the 100-year flood, or else the rarest."""
    return "Q100" if "Q100" in flows else flows[-1]


def flood(flow: str) -> str:
    """Q100 in words."""
    return f"{period:,g}-year flood" if (period := period_of(flow)) else flow


def heading(name: str, units: str = "") -> tuple[str, str]:
    """A column's heading and unit. Columns like Q100 are flows only if there are ``units``.

    >>> heading("Q100_upper", "m³/s"), heading("ise")
    (('100-year upper', 'm³/s'), ('Integral error', '%'))
    """
    if units and (found := _FLOW.fullmatch(name)):
        return flood(found[1]).replace(" flood", f" {found[2] or 'flood'}"), units
    text, unit = _HEADINGS.get(name, (name, ""))
    return text, units if unit == FLOW else unit


def titled(name: str, units: str = "") -> str:
    """A heading with its unit, on one line."""
    text, unit = heading(name, units)
    return f"{text} ({unit})" if unit else text


def curve_name(method: Any) -> str:
    """An at-site method in words."""
    text = _CURVES.get(method.name, f"the {method.name} distribution")
    return f"{text}, fitted by {by}" if (by := _ESTIMATORS.get(method.estimator)) else text


def model_name(model: Any) -> str:
    """A regional model in words."""
    return _MODELS.get(type(model).__name__, f"the model {type(model).__name__}")


def labels(sites: pd.DataFrame | None) -> pd.DataFrame:
    """By site: its name and its river, which are empty where the table has no such column."""
    sites = pd.DataFrame() if sites is None else sites[~sites.index.duplicated()]
    found = pd.DataFrame("", sites.index, ["name", "river"], dtype=object)
    for label, spellings in (("name", _NAMES), ("river", _RIVERS)):
        for column in [c for c in sites if " ".join(words(c)) in spellings][:1]:
            found[label] = sites[column].astype("string").fillna("").astype(object)
    return found


def full_names(known: pd.DataFrame) -> pd.Series:
    """Each site's name, after its river unless the name holds that."""
    names = [
        name if river.casefold() in name.casefold() else f"{river} at {name}" if name else river
        for name, river in known.to_numpy()
    ]
    return pd.Series(names, known.index, dtype=object, name="name")
