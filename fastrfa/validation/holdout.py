"""The jackknife and cross-validation of any model."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from fastrfa.data.arrays import ungrouping
from fastrfa.data.encoding import NO_FLOW, Encoding, Rows, label_text
from fastrfa.data.estimates import FlowEstimates
from fastrfa.data.frames import as_pandas
from fastrfa.data.notes import Note, Notes, sentence, warn_of
from fastrfa.data.sites import Stations
from fastrfa.data.tables import aligned, is_labelled
from fastrfa.errors import InputError, check_choice, check_count, check_level, listing, warn
from fastrfa.models.base import Model
from fastrfa.models.own_flows import peaks_for
from fastrfa.models.predictor import Predictor
from fastrfa.models.registry import as_model
from fastrfa.runtime.blas import single_blas_thread
from fastrfa.runtime.scheduler import gather, stop_if_cancelled
from fastrfa.scoring.folds import random_folds
from fastrfa.validation.result import Validation
from fastrfa_kernels.jit import Ints


@single_blas_thread()
def jackknife(
    model: Model,
    X: Any,
    Q: Any = None,
    sample_weight: Any = None,
    *,
    level: float = 0.9,
    peaks: Any = None,
    thresholds: Any = None,
) -> Validation:
    """Tune on all stations, then estimate each from the others.

    This is the score that most papers report. It flatters a model with much to tune, since each
    station had a say in the tuning: set ``cross_validate`` beside it.

    Args:
        model: an instance such as ``rfa.LogLinear()``, or a name. It is not changed.
        X: the descriptors, a row a station.
        Q: the stations' flows, a column a return period. By default, a GEV's fitted to ``peaks``.
        sample_weight: the record lengths, in years.
        level: the probability of the result's ``lower`` and ``upper``.
        peaks: the annual peaks, for the models that pool them.
        thresholds: perception thresholds, for a model of whole curves such as ``Hierarchical``.

    Examples:
        >>> from fastrfa import LogLinear
        >>> jackknife(LogLinear(), [10, 40, 90, 160], [6.4, 12.5, 19.1, 25.2]).predictions.round(1)
        array([ 6.2, 12.7, 18.9, 25.2])
    """
    model, level = as_model(model), check_level(level)
    peaks = peaks_for([model], peaks, thresholds)
    encoding, stations, rows = model._prepare(X, Q, sample_weight, peaks)
    predictor = model._predictor_of(model.learn(stations.trusted()), encoding, stations)
    found, folds = _left_out(predictor, stations), np.arange(len(stations))
    _warn_of_faults(model, predictor.fit.notes, found.notes, stations)
    bounded, fitted = partial(_left_out, predictor, stations, level), model._fitted_as(predictor)
    return Validation("jackknife", level, fitted, encoding, stations, rows, folds, found, bounded)


@single_blas_thread()
def cross_validate(
    model: Model,
    X: Any,
    Q: Any = None,
    sample_weight: Any = None,
    *,
    folds: Any = 10,
    level: float | None = 0.9,
    seed: int | None = 0,
    peaks: Any = None,
    thresholds: Any = None,
) -> Validation:
    """Estimate each fold from a model that was tuned, fitted and calibrated without it.

    Args:
        model: an instance such as ``rfa.LogLinear()``, or a name. It is not changed.
        X: the descriptors, a row a station.
        Q: the stations' flows, a column a return period. By default, a GEV's fitted to ``peaks``.
        sample_weight: the record lengths, in years.
        folds: a count, "loo" for one station at a time, or a label for each station, such as those
            of ``spatial_folds`` and ``group_folds``.
        level: the probability of the intervals whose coverage is scored. None skips them.
        seed: draws the folds, when they are given as a count.
        peaks: the annual peaks, for the models that pool them.
        thresholds: perception thresholds, for a model of whole curves such as ``Hierarchical``.

    Examples:
        >>> from fastrfa import LogLinear
        >>> area, flow = [10, 20, 40, 90, 160], [6.4, 9.1, 12.5, 19.1, 25.2]
        >>> result = cross_validate(LogLinear(), area, flow, folds="loo")
        >>> round(float(result.scores["rrmse"].iloc[0]))
        1
    """
    model, level = as_model(model), None if level is None else check_level(level)
    peaks = peaks_for([model], peaks, thresholds)
    encoding, stations, rows = model._prepare(X, Q, sample_weight, peaks)
    fold_of = _folds(folds, stations, rows, seed, by_name=is_labelled(X) or is_labelled(Q))
    shared = model, encoding, stations, fold_of, level
    count, label = int(fold_of.max()) + 1, f"validating {type(model).__name__}"
    done = gather(_hold_out, count, *shared, cost=1.0, label=label, portable=True)
    by_fold = np.argsort(fold_of, kind="stable")
    found = FlowEstimates.joined([part for part, _ in done]).take(np.argsort(by_fold))
    _warn_of_faults(model, (note for _, notes in done for note in notes), found.notes, stations)
    return Validation("nested", level, None, encoding, stations, rows, fold_of, found)


def _left_out(
    predictor: Predictor, stations: Stations, level: float | None = None
) -> FlowEstimates:
    """Each station's estimate from the others. Those set aside count too, or scores would gain."""
    found = predictor.left_out(level)
    if stations.aside is None:
        return found
    found = FlowEstimates.joined([found, predictor.held_out(stations.take(stations.aside), level)])
    return found.take(ungrouping(stations.aside))


def _hold_out(
    start: int,
    stop: int,
    model: Model,
    encoding: Encoding,
    stations: Stations,
    folds: Ints,
    level: float | None,
) -> list[tuple[FlowEstimates, tuple[Note, ...]]]:
    """For each fold: its estimates, and the notes of its fit."""
    done = []
    for fold in range(start, stop):
        stop_if_cancelled()
        fit = model.learn(stations.take(folds != fold).trusted())
        found = model._predictor_of(fit, encoding).held_out(stations.take(folds == fold), level)
        done.append((found, fit.notes))
    return done


def _folds(folds: Any, stations: Stations, rows: Rows, seed: int | None, by_name: bool) -> Ints:
    """Each station's fold, numbered from zero. Unless labels part them, a river's stay together."""
    rivers = np.arange(len(stations)) if stations.rivers is None else stations.rivers
    _, first, river = np.unique(rivers, return_index=True, return_inverse=True)
    if isinstance(folds, str):
        check_choice("folds", folds, ["loo"])
        fold_of = river
    elif np.ndim(as_pandas(folds)) == 0:
        count = min(check_count("folds", folds, 2, len(stations)), len(first))
        fold_of = random_folds(stations.ids[first], count, seed)[river]
    else:
        labels = aligned(folds, rows.index, "folds", by_name).iloc[rows.usable, 0]
        if labels.isna().any():
            raise InputError(f"folds has no label for {listing(labels.index[labels.isna()])}")
        fold_of = pd.factorize(label_text(labels), sort=True)[0]
    if (left := len(stations) - np.bincount(fold_of).max()) < 3:
        raise InputError(f"the largest fold leaves only {left} stations to fit on: use more folds")
    return fold_of


def _warn_of_faults(model: Model, fits: Iterable[Note], notes: Notes, stations: Stations) -> None:
    name = type(model).__name__
    if distinct := list(dict.fromkeys(fits)):
        warn(f"{name} in validation: {sentence(distinct[:5])}")
    if NO_FLOW in notes:
        lead = f"{name} has no scores; check the descriptors where"
        warn_of({NO_FLOW: notes[NO_FLOW]}, stations.ids, lead)
