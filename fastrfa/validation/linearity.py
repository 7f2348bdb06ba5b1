"""Whether each region's flows need more than a linear regression (Gingras 1992, 5.2 to 5.6)."""

from typing import Any

import numpy as np
import pandas as pd

from fastrfa.data.records import only_flows
from fastrfa.errors import InputError, counted, listing, silenced
from fastrfa.models.base import Model
from fastrfa.models.by_region import fewest_stations
from fastrfa.models.linear.model import LogLinear
from fastrfa.models.neighbourhood.kernel_regression import KernelRegression
from fastrfa.validation.by_region import WHOLE
from fastrfa.validation.holdout import jackknife
from fastrfa.validation.result import Validation


def regional_regressions(
    sites: pd.DataFrame, flows: pd.DataFrame, labels: pd.Series, tables: dict[str, Any], seed: int
) -> tuple[pd.DataFrame, dict[str, Model], str, str]:
    """The evidence and the chosen model by region; then in words, what was found and decided."""
    Q, years = only_flows(flows), flows["years"]
    encoding, _, known = LogLinear(**tables)._prepare(sites, Q, years, None)
    usable = pd.Series(known.spread(np.ones(len(known.usable), bool), False), known.index)
    # Settled once, so that a site's valid zero meets no log in a region that happens to have none.
    transforms = dict(encoding.transforms)
    sites = sites[[*transforms, *(tables["coords"] or ())]]
    tables = tables | {"transform": transforms}
    whole = jackknife(LogLinear(**tables), sites[usable], Q[usable], years[usable])
    groups = {WHOLE: usable}
    if labels.nunique() > 1:
        groups |= {name: usable & (labels == name) for name in labels.value_counts().index}
    fewest = fewest_stations(len(transforms))

    rows, models, said, small = {}, {}, [], []
    for name, members in groups.items():
        if members.sum() < fewest and name != WHOLE:
            small.append(name)
            continue
        data = sites[members], Q[members], years[members]
        try:
            with silenced():  # the whole network's fit has warned of the same stations
                linear = whole if name == WHOLE else jackknife(LogLinear(**tables), *data)
                kernel = jackknife(KernelRegression(**tables), *data)
                row, why = _weigh(linear, kernel, seed)
        except InputError as error:
            if name == WHOLE:
                raise
            said.append(f"{_title(name)}: the {WHOLE}'s model, since {error}.")
            continue
        rows[name] = {"stations": members.sum(), "whole_rmse": _rmse(whole, members), **row}
        models[name] = (linear if row["choice"] == "linear" else kernel).model
        said.append(f"{_title(name)}: {row['choice']}, since {why}.")
    if small:
        said.append(f"Under {fewest} stations, so the {WHOLE}'s model: {listing(sorted(small))}.")
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("region")
    return table, models, _findings(table), "\n".join(said)  # type: ignore[return-value]


def _weigh(linear: Validation, kernel: Validation, seed: int) -> tuple[dict[str, Any], str]:
    """One region's evidence with the choice, and the reason for it."""
    model: Any = kernel.model
    row = {
        "linear_rmse": linear.scores["rmse_log"].mean(),
        "kernel_rmse": kernel.scores["rmse_log"].mean(),
        "gaps": model.support_map()["thin"].mean(),
        "linear_interval": np.nan,
        "kernel_interval": np.nan,
        "choice": "linear",
    }
    if row["kernel_rmse"] >= row["linear_rmse"]:
        return row, "the kernel regression predicts left-out stations no better"
    centre = model.compare_with_linear(seed=seed)
    straight, bent = (centre.xs(name, level="model") for name in ("linear", "kernel"))
    row["linear_interval"] = straight["length"].mean()
    row["kernel_interval"] = bent["length"].mean()
    apart = (straight["lower"] > bent["upper"]) | (straight["upper"] < bent["lower"])
    if row["kernel_interval"] < row["linear_interval"]:
        why = "its interval at the centre is the shorter"
    elif apart.mean() > 0.5:
        why = "the linear interval at the centre lies wholly outside its own"
    else:
        return row, "its interval at the centre is the shorter, and overlaps the kernel's"
    return row | {"choice": "kernel"}, f"it predicts left-out stations better, and {why}"


def _title(name: str) -> str:
    return "Whole network" if name == WHOLE else f"Region {name}"


def _rmse(result: Validation, members: pd.Series) -> float:
    errors = np.log(result.observed / result.predictions).loc[members]
    return float(np.sqrt((errors**2).mean()).mean())


def _findings(table: pd.DataFrame) -> str:
    better = table.index[table["kernel_rmse"] < table["linear_rmse"]]
    found = [f"Kernel ahead by jackknife error: {listing(map(_title, better)) or 'none'}."]
    if len(regions := table.drop(WHOLE)):
        gains = (regions["linear_rmse"] < regions["whole_rmse"]).sum()
        found.append(
            f"A region's own linear fit beats the {WHOLE}'s in {gains} of "
            f"{counted(len(regions), 'region')}."
        )
    if len(gaps := table["gaps"][table["gaps"] >= 0.005]):
        shares = listing(f"{_title(name)} ({share:.0%})" for name, share in gaps.items())
        found.append(f"Share of the first two descriptors' range with too few data: {shares}.")
    return "\n".join(found)
