"""Monte Carlo studies."""

import fastrfa as rfa
from benchmarks.race import Race, Rival, Work, case
from fastrfa_kernels.simulation import drawing, errors
from tests.naive.simulation import gev_study

PERIODS = [10, 50, 100, 250, 500]


@case("Monte Carlo study of GEV")
def gev_replicates():
    replicates, size, params = 1_000_000, 75, {"location": 100.0, "scale": 30.0, "k": -0.1}
    parent = rfa.distribution("gev", **params)

    def ours():
        return rfa.simulate(parent, size, "gev", PERIODS, replicates=replicates).table["rmse"]

    def numpy():
        return gev_study(*params.values(), size, PERIODS, replicates)[1]

    # The two sides draw different numbers, so they agree to the Monte Carlo error of the RMSE.
    return Race(
        f"{replicates:,} replicates of {size}",
        ours,
        [Rival("NumPy", numpy, tolerance=5e-3, target=3, floor=1.2)],
        # A peak takes a log, a running sum, an interpolation and its share of three L-moments.
        Work(multiply_adds=5.0 * size * replicates, exps=(size + 20.0) * replicates),
        [drawing.ordered_samples, errors.error_sums],
    )
