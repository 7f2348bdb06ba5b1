"""The figures of GLS and of pooling groups.

python -m benchmarks.studies.gls [TABLE ...]

TABLE is growth, truth or pools. The last needs the data in ../shared.
"""

import resource
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd

import fastrfa as rfa
from benchmarks.cases.gls import CURVE, DEGREES, simulated_network
from benchmarks.measure import one_thread
from benchmarks.studies.accuracy import peaks_of, problem
from benchmarks.tables import duration, figure, markdown
from tests.models.test_gls import network


def _timed(count):
    model = rfa.GLS(transform=None, coords=DEGREES, correlation=CURVE)
    with one_thread():
        for size in (50, count):  # the first compiles
            X, Q, years, peaks = simulated_network(size)
            began = time.process_time()
            rfa.jackknife(model, X, Q[["Q100"]], years, peaks=peaks)
    unit = 1 if sys.platform == "darwin" else 1024
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 2**20
    return [f"{count:,}", duration(time.process_time() - began), figure(memory)]


def growth(sizes=(1000, 2000, 4000, 8000)):
    """One flow's fit and jackknife, each size in a process of its own."""
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        return markdown(["Stations", "Time a flow", "Peak MB"], list(pool.map(_timed, sizes)))


def truth(networks=40):
    """Simulated networks of 100 gauges and 30 other sites, whose true Q100 is known."""
    found = {"Formula": [], "b17c's variances": []}
    for seed in range(networks):
        X, _, peaks, true, _ = network(130, seed, skew_sd=0.2)
        own = rfa.at_site(peaks, [100], "b17c", se_log=True)[:100]
        for rows, se_log in zip(found.values(), (None, own), strict=True):
            model = rfa.GLS(coords=DEGREES).fit(X, own[["Q100"]], peaks=peaks, se_log=se_log)
            lower, upper = (q["Q100"] for q in model.predict_interval(X[100:], method="classical"))
            at, away, gauged = true[:100], true[100:], model.gauged()
            errors = np.log(gauged[["Q100_observed", "Q100_equation", "Q100"]].div(at, axis=0))
            held = (gauged["Q100_lower"] < at) & (at < gauged["Q100_upper"])
            inside = (lower < away) & (away < upper)
            rows.append(
                [errors["Q100_equation"].mean(), inside.mean(), *(errors**2).mean(), held.mean()]
            )

    def row(name, bias, inside, *rest):
        *squares, held = rest
        errors = (f"{np.sqrt(square):.3f}" for square in squares)
        return [name, f"{np.expm1(bias):+.0%}", f"{inside:.0%}", *errors, f"{held:.0%}"]

    header = ["Sampling errors", "Bias of the equation", "Classical interval holds"]
    header += ["RMSE: own", "Equation", "Weighted", "Weighted interval holds"]
    return markdown(header, [row(name, *np.mean(rows, axis=0)) for name, rows in found.items()])


def pools():
    """The tabulated H1 and Z less those of 5,000 simulations, where those are within 3 of zero."""
    rows = []
    for name in ("uk_feh1000", "us_hcdn2009", "us_midwest"):
        X, Q, years, _, arguments = problem(name)
        model = rfa.IndexFlood(**arguments).fit(X, Q, years, peaks=peaks_of(name))
        every = model.pool_tests(X).dropna()
        ours = every[::5]
        tests = [rfa.homogeneity(model.pooling_group(X.loc[[site]]), 5000) for site in ours.index]
        exact = [(test.H[0], test.Z[model.distribution_]) for test in tests]
        exact = pd.DataFrame(exact, ours.index, ["H1", "Z"])
        gaps = (ours[["H1", "Z"]] - exact).where(exact.abs() < 3)
        cells = [f"{gaps[k].mean():+.2f} ± {gaps[k].std():.2f}" for k in gaps]
        rows.append([name, *cells, f"{(every['H1'] >= 2).mean():.0%}"])
    return markdown(["Network", "Gap in H1", "Gap in Z", "Heterogeneous pools"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", rfa.DataWarning)
    for name in sys.argv[1:] or ("growth", "truth", "pools"):
        print({make.__name__: make for make in (growth, truth, pools)}[name](), end="\n\n")
