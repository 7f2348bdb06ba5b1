"""The error scores of the five papers. Errors are observed less estimated, with no weights."""

import numpy as np

from fastrfa_kernels.jit import Floats


def scores(observed: Floats, estimated: Floats) -> dict[str, Floats]:
    """Each score for each column of two (stations, flows) arrays. Relative ones are in percent.

    >>> found = scores(np.array([[10.0], [20.0]]), np.array([[9.0], [24.0]]))
    >>> found["bias"], found["rbias"]
    (array([-1.5]), array([-5.]))
    """
    errors, logs = observed - estimated, np.log(observed)
    log_errors = logs - np.log(estimated)
    with np.errstate(divide="ignore", invalid="ignore"):  # equal flows have no R2
        return {
            "rmse_log": _rms(log_errors),
            "r2": 1.0 - np.mean(errors**2, axis=0) / observed.var(axis=0),
            "rmse": _rms(errors),
            "rrmse": 100.0 * _rms(errors / observed),
            "bias": errors.mean(axis=0),
            "rbias": 100.0 * np.mean(errors / observed, axis=0),
            "r2_log": 1.0 - np.mean(log_errors**2, axis=0) / logs.var(axis=0),
            "bias_log": log_errors.mean(axis=0),
            "rmse_log10": _rms(log_errors) / np.log(10.0),
            "ise": ise(logs, np.log(estimated)),
        }


def ise(observed_logs: Floats, estimated_logs: Floats) -> Floats:
    """Gingras's integral error, in percent. It depends on the units: NaN if logs sum below 0."""
    total = observed_logs.sum(axis=0)
    return (
        100.0
        * np.abs(observed_logs - estimated_logs).sum(axis=0)
        / np.where(total > 0, total, np.nan)
    )


def interval_scores(observed: Floats, lower: Floats, upper: Floats) -> dict[str, Floats]:
    """The percentage of flows inside their intervals, and the median ratio of upper to lower."""
    return {
        "coverage": 100.0 * np.mean((lower <= observed) & (observed <= upper), axis=0),
        "width": np.median(upper / lower, axis=0),
    }


def rmse_difference(first: Floats, second: Floats, folds: np.ndarray) -> tuple[float, float]:
    """The first errors' RMS less the second's, at the same stations, with its standard error.

    The error is by the delta method on paired squares. Stations of one fold share a fit, and often
    a river, so it is the larger of the errors by station and by fold.
    """
    rms = np.array([_rms(first), _rms(second)]) + 1e-300
    influence = first**2 / (2 * rms[0]) - second**2 / (2 * rms[1])
    influence = (influence - influence.mean()) / len(first)
    by_fold = np.bincount(np.unique(folds, return_inverse=True)[1], influence)
    variance = max(len(part) * part.var(ddof=1) for part in (influence, by_fold) if len(part) > 1)
    return float(rms[0] - rms[1]), float(np.sqrt(variance))


def _rms(values: Floats) -> Floats:
    return np.sqrt(np.mean(values**2, axis=0))
