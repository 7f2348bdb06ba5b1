"""Work for the tests of scale-out, where a worker process can import it."""

import os
import signal
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import fastrfa as rfa
from tests.simulated import network, peaks_of

GEV = rfa.distribution("gev", location=100, scale=30, k=-0.1)


def study(_=None):
    return rfa.simulate(GEV, [20, 75], ["gev", "glo"], [10, 100], replicates=20_000).table


def every_job(shuffled=False):
    """One of each kind of work that goes to an executor."""
    X, Q, years = network(40)
    peaks = peaks_of(Q, years)
    if shuffled:
        X, Q, years, peaks = (t.sample(frac=1, random_state=len(t)) for t in (X, Q, years, peaks))
    record = peaks.loc[peaks["site"] == "S00000", "peak"]
    with warnings.catch_warnings(action="ignore", category=rfa.DataWarning):
        return [
            study(),
            rfa.simulate(record, 20, "gev", 10, replicates=60, level=0.9, resamples=50).table,
            rfa.simulate(rfa.SimulatedRegion(), 20, "loglinear", 10, replicates=3).table,
            rfa.at_site(peaks, [100], level=0.9, resamples=300).sort_index(),
            rfa.at_site(peaks, [100], level=0.9, interval="bootstrap", resamples=300).sort_index(),
            rfa.cross_validate(rfa.LogLinear(), X, Q, years, folds=4).lower.sort_index(),
            rfa.compare({"linear": rfa.LogLinear()}, X, Q, folds=3).filter(like="rmse"),
        ]


def assert_same(first, second):
    for ours, theirs in zip(first, second, strict=True):
        pd.testing.assert_frame_equal(ours, theirs, check_exact=True)


class Counted:
    """A large input that notes each process that unpacks it."""

    def __init__(self, folder):
        self.folder, self.bulk = folder, np.arange(100_000.0)

    def __setstate__(self, state):
        vars(self).update(state)
        with Path(self.folder, "unpacked").open("a") as log:
            log.write(f"{os.getpid()}\n")


def where(start, stop, counted):
    """Each item's process. None returns until two processes have come."""
    Path(counted.folder, f"{os.getpid()}.pid").touch()
    for _ in range(6000):
        if len(list(Path(counted.folder).glob("*.pid"))) > 1:
            break
        time.sleep(0.01)
    return [os.getpid()] * (stop - start)


def is_own_kernel(start, stop, kernel):
    from fastrfa_kernels.simulation import drawing

    return [kernel is drawing.uniforms] * (stop - start)


def fatal(peaks, periods, folder, caller):
    """An estimator that kills its worker outright, once, well into the study."""
    if peaks[0] == rfa.draw(GEV, peaks.size, 101)[-1, 0] and os.getpid() != caller:
        try:
            Path(folder, "killed").touch(exist_ok=False)
            os.kill(os.getpid(), signal.SIGKILL)
        except FileExistsError:
            pass
    return np.quantile(peaks, 1 - 1 / periods)
