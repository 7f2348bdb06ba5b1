"""Several models side by side, with the uncertainty of their differences."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from fastrfa.errors import InputError, check_choice, listing, warn, warning_once
from fastrfa.models.base import Model
from fastrfa.models.own_flows import own_flows, peaks_for
from fastrfa.models.registry import as_model
from fastrfa.models.verdicts import reviewing_once
from fastrfa.runtime.seeds import check_seed
from fastrfa.scoring.scores import rmse_difference
from fastrfa.validation.holdout import cross_validate, jackknife
from fastrfa.validation.result import Validation

DIFFERENCES = ["baseline", "difference", "difference_se"]  # the last columns of a comparison


@warning_once()
@reviewing_once()
def compare(
    models: Mapping[str, Model | str] | Sequence[Model | str],
    X: Any,
    Q: Any = None,
    sample_weight: Any = None,
    *,
    folds: Any = 10,
    level: float | None = 0.9,
    seed: int | None = 0,
    peaks: Any = None,
    thresholds: Any = None,
    baseline: str | None = None,
) -> pd.DataFrame:
    """Validate several models on the same stations and folds.

    Args:
        models: instances or names, in a list or in a mapping under labels of your own.
        X: the descriptors, a row a station.
        Q: the stations' flows, a column a return period. By default, a GEV's fitted to ``peaks``.
        sample_weight: the record lengths, in years.
        folds: as for ``cross_validate``.
        level: the probability of the intervals whose coverage is scored. None skips them.
        seed: draws the folds.
        peaks: the annual peaks, for the models that pool them.
        thresholds: perception thresholds, for a model of whole curves such as ``Hierarchical``.
        baseline: the label of the model that the others are set against. By default, the best.

    Returns:
        By model, flow and kind of validation ("jackknife" and "nested"): the columns of
        ``Validation.scores``; baseline; difference, the model's rmse_log less the baseline's; and
        difference_se, its standard error. Under two of those, the data do not tell the two apart.

    Examples:
        >>> from fastrfa import LogLinear
        >>> area, flow = [10, 20, 40, 90, 160], [6.4, 9.1, 12.5, 19.1, 25.2]
        >>> models = {"power": LogLinear(), "exponential": LogLinear(transform=None)}
        >>> compare(models, area, flow, folds="loo")["baseline"].unique().tolist()
        ['power']
    """
    if isinstance(models, list | tuple):
        models = {str(model): model for model in models}
    if not isinstance(models, Mapping) or not models:
        raise InputError('models must map names to models, such as {"linear": rfa.LogLinear()}')
    check_choice("baseline", baseline, [None, *models])
    chosen = {name: as_model(model) for name, model in models.items()}
    peaks = peaks_for(chosen.values(), peaks, thresholds)
    seed = check_seed(seed)  # once, so that all models get the same folds
    if Q is None:  # once, so that all models are scored on the same flows
        Q, years, peaks = own_flows(X, peaks, _agreed_periods(chosen.values()))
        sample_weight = years if sample_weight is None else sample_weight
    data, nested = (X, Q, sample_weight), {"folds": folds, "level": level, "seed": seed}
    return score_table(
        {name: jackknife(model, *data, peaks=peaks) for name, model in chosen.items()},
        {name: cross_validate(m, *data, peaks=peaks, **nested) for name, m in chosen.items()},
        baseline=baseline,
    )


def _agreed_periods(models: Iterable[Model]) -> Any:
    given = [model.return_periods for model in models if model.return_periods is not None]
    if any(not np.array_equal(periods, given[0]) for periods in given):
        raise InputError("the models must have the same return_periods, to be scored on one Q")
    return given[0] if given else None


def score_table(*kinds: Mapping[str, Validation], baseline: str | None = None) -> pd.DataFrame:
    """The table of ``compare``, from each kind's results by model."""
    rows = {}
    for name, first in kinds[0].items():
        for flow in first.scores.index:
            for results in kinds:
                errors = [result.scores.at[flow, "rmse_log"] for result in results.values()]
                best = list(results)[np.nan_to_num(errors, nan=np.inf).argmin()]
                against = best if baseline is None else baseline
                row = results[name].scores.loc[flow].to_dict()
                gap = against, *_paired(results[name], results[against], flow)
                row |= dict(zip(DIFFERENCES, gap, strict=True))
                rows[name, flow, results[name].kind] = row
    table = pd.DataFrame(list(rows.values()), pd.MultiIndex.from_tuples(list(rows)))
    table = table[[*table.columns.drop(DIFFERENCES), *DIFFERENCES]].astype({"stations": int})
    return table.rename_axis(["model", "flow", "validation"])


@warning_once()
def differences(results: Mapping[str, Validation]) -> pd.DataFrame:
    """Set every pair of validations against each other.

    Args:
        results: those of ``jackknife`` or ``cross_validate`` on the same stations and flows, by
            label.

    Returns:
        By model, baseline and flow: difference, the model's rmse_log less the baseline's, and its
        standard error difference_se.
    """
    rows = [
        (first, second, flow, *_paired(results[first], results[second], flow))
        for first, second in combinations(results, 2)
        for flow in results[first].scores.index
    ]
    table = pd.DataFrame(rows, columns=["model", "baseline", "flow", "difference", "difference_se"])
    return table.set_index(["model", "baseline", "flow"])


def _paired(first: Validation, second: Validation, flow: str) -> tuple[float, float]:
    """The difference and its standard error, over the stations that both could use."""
    scored = [np.flatnonzero(r._scored[:, r._stations.flow(flow)]) for r in (first, second)]
    ids = first._stations.ids[scored[0]], second._stations.ids[scored[1]]
    common, *places = np.intersect1d(*ids, assume_unique=True, return_indices=True)
    rows = [kept[place] for kept, place in zip(scored, places, strict=True)]
    if len(common) < 2:
        if np.array_equal(first._stations.ids, second._stations.ids):  # but with no flows to score
            return np.nan, np.nan
        raise InputError("validations can be compared only on the same stations")
    observed, errors = [], []
    for result, kept in zip((first, second), rows, strict=True):
        cells = kept, result._stations.flow(flow)
        observed.append(result._stations.observed[cells])
        errors.append(np.log(observed[-1] / result._estimates.flows[cells]))
    if (unlike := abs(observed[0] / observed[1] - 1) > 1e-6).any():
        warn(
            f"The validations were scored on different flows at {listing(common[unlike], 3)}, so "
            "their difference is not the models' alone: give them the same Q"
        )
    return rmse_difference(errors[0], errors[1], first._fold_of[rows[0]])
