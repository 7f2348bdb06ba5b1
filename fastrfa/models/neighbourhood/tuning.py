"""The jackknife criteria that the neighbourhood models are tuned on."""

import numpy as np

from fastrfa.errors import counted
from fastrfa_kernels.jit import Floats, Ints

CRITERIA = ("rrmse", "rbias", "rmse_log")

# A jackknife is quadratic in the stations, so a large network is tuned on a sample of targets.
_ALL_UP_TO = 2000
_SAMPLE = 1000


def tuning_rows(stations: int, most: int | None = None) -> Ints:
    """The stations to leave out in turn: all, or a sample evenly spread in the order of names."""
    most = most or (stations if stations <= _ALL_UP_TO else _SAMPLE)
    count = min(most, stations)
    return (2 * np.arange(count, dtype=np.int64) + 1) * stations // (2 * count)


def tuned_by(criterion: str, rows: Ints, stations: int) -> str:
    """How a choice was made, for a summary."""
    sample = "" if len(rows) == stations else f" at a sample of {counted(len(rows), 'station')}"
    return f"chosen by jackknife {criterion}{sample}"


def summed_loss(criterion: str, log_errors: Floats) -> Floats:
    """The criterion's sum over the first axis, from estimated less observed log flows."""
    errors = log_errors if criterion == "rmse_log" else -np.expm1(np.minimum(log_errors, 300.0))
    return (
        errors.sum(axis=0) if criterion == "rbias" else np.einsum("i...,i...->...", errors, errors)
    )


def score(criterion: str, loss: Floats, count: int) -> Floats:
    """The criterion from its sum over ``count`` stations. Relative ones are in percent.

    RRMSE has Wazneh's divisor, N - 1.
    """
    if criterion == "rbias":
        return 100.0 * loss / count
    return np.sqrt(loss / count) if criterion == "rmse_log" else 100.0 * np.sqrt(loss / (count - 1))
