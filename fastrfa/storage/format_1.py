"""Saved models of format 1, as those of format 2. Later formats go on from there: never edit this.

Format 1 held each model's private attributes by name. This works on plain data alone.
"""

from typing import Any

from fastrfa.storage.archive import Tagged, rebuilt

_TAGS = {
    "AdditiveFit": "backfit",
    "Axis": "axis",
    "Calibration": "calibration",
    "Encoding": "encoding",
    "Estimate": "",  # the jackknife, which is worked out again if asked for
    "FlowLayout": "flow layout",
    "KrigingParameters": "kriging parameters",
    "KrigingPatch": "kriging patch",
    "KrigingPosterior": "kriging posterior",
    "KrigingUnits": "kriging units",
    "LinearFit": "linear fit",
    "PenalisedFit": "penalised fit",
    "Projection": "projection",
    "Scaling": "scaling",
    "SplineBasis": "spline basis",
    "Stations": "stations",
    "Support": "support",
    "TermCurve": "term curve",
    "ThinPlate": "thin plate",
    "Window": "window",
}

# By model: each field of its fit, as field=attribute or argument. A bare name had an underscore.
_FIELDS = {
    "Additive": "window spans search_paths=_paths backfits=_fits",
    "Auto": "kriging stationary linear weights",
    "ByRegion": "grouping whole regional=_inner",
    "CCARegion": "inner descriptors distance_flows=_flows freedom alpha=alpha_ "
    "tuning_curve=tuning_curve_",
    "DepthWeighted": "family=family iterations=iterations distance_flows=_flows "
    "coefficients=coefficients_ tried=search_",
    "GAM": "sources sizes basis regressions=_fits lopsided criterion=criterion family=family "
    "known_scale=scale",
    "IndexFlood": "grouping pooled index pool_years=pool_years distribution=distribution_ "
    "goodness_of_fit=_z",
    "KernelRegression": "degree=degree bandwidths=bandwidths_",
    "Kriging": "columns units parameters optimism posterior",
    "LogLinear": "columns regressions=_fits",
    "RegionOfInfluence": "metric=metric taper=taper columns counts=n_neighbors_ "
    "tuning_curve=tuning_curve_",
}
_NOW_ARRAYS = ("bandwidths", "counts")


def converted(model: Tagged) -> Tagged:
    return rebuilt(model, lambda part: _model(part) if part.tag in _FIELDS else _record(part))


def _record(record: Tagged) -> Tagged:
    state = dict(record.state)
    if record.tag == "Stations":
        state["labels"] = dict(state.pop("extra"))
        state["lmoments"] = state["labels"].pop("lmoments", None)
    return Tagged(_TAGS[record.tag], state)


def _model(model: Tagged) -> Tagged:
    arguments, learned = model.state["arguments"], model.state["learned"]
    predictor = learned and {
        "fit": _fit(model.tag, arguments | _without_fronts(learned)),
        "encoding": learned.get("_encoding"),
        "saved_support": learned.get("_support"),
        "saved_calibration": learned.get("_calibration"),
    }
    state = {"arguments": arguments, "table_options": {}}
    return Tagged(model.tag, state | {"predictor": predictor and Tagged("predictor", predictor)})


def _without_fronts(value: Any) -> Any:
    """Fits held whole models, and now hold only their fits."""
    if isinstance(value, dict):
        return {name: _without_fronts(part) for name, part in value.items()}
    inner = isinstance(value, Tagged) and value.tag in _FIELDS
    return value.state["predictor"].state["fit"] if inner else value


def _fit(name: str, old: dict[str, Any]) -> Tagged:
    if "_alike" in old:
        column = old["regions"] if isinstance(old["regions"], str) else None
        space = {"descriptors": old["_alike"], "scaling": old["_scaling"]}
        old["_grouping"] = Tagged(
            "grouping", space | {"column": column, "centres": old["_centres"]}
        )
    notes = tuple(Tagged("note", {"code": "format_1", "text": text}) for text in old["notes_"])
    state = {"stations": old["_stations"], "notes": notes}
    for field, _, source in (pair.partition("=") for pair in _FIELDS[name].split()):
        value = old[source or f"_{field}"]
        state[field] = value.to_numpy(copy=True) if field in _NOW_ARRAYS else value
    return Tagged(f"{name}Fit", state)
