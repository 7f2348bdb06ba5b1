"""GLS regression, and the tests of many pooling groups."""

import numpy as np
import pandas as pd
from scipy.linalg import cho_factor, cho_solve

import fastrfa as rfa
from benchmarks import data
from benchmarks.race import Race, Rival, Work, case
from fastrfa_kernels.linear.covariance import fill_covariance
from tests import shared, simulated
from tests.naive import gls as naive
from tests.naive import regions

PERIODS = [2, 5, 10, 25, 50, 100, 200, 500]
DEGREES, CURVE = ("lon", "lat"), (0.01, 0.98)
_REFITTED = 6  # stations, from which the rival's time is scaled up


def simulated_network(count):
    """Transformed descriptors with degrees, eight flows, record lengths and peaks."""
    X, Q, years = data.simulated_stations(count)
    X = X.assign(lon=X.pop("x_km") / 80 - 96, lat=X.pop("y_km") / 110 + 40)
    peaks = simulated.peaks_of(Q, years)
    return X, rfa.at_site(peaks, PERIODS, "lp3").filter(regex=r"^Q"), years, peaks


def midwest():
    if not data.REAL:
        return simulated_network(661)
    peaks = rfa.read_peaks(shared.shared("data/networks/us_midwest/peaks.csv"))
    peaks = peaks.query("status == 'systematic' and peak > 0")[["site", "year", "peak"]]
    own = rfa.at_site(peaks, PERIODS, "lp3").dropna()
    sites = shared.read_shared("data/networks/us_midwest/sites.csv").set_index("site")
    sites = sites.loc[own.index.intersection(sites.index).sort_values()]
    X = np.log(sites[["area_km2", "precip_cm", "elev_m", "bfi_pct"]]).join(sites[list(DEGREES)])
    own = own.loc[X.index]
    return X, own.filter(regex=r"^Q"), own["years"], peaks[peaks["site"].isin(X.index)]


@case("GLS, fit and jackknife")
def jackknife():
    X, Q, years, peaks = midwest()
    model = rfa.GLS(transform=None, coords=DEGREES, correlation=CURVE)
    fitted = model.clone().fit(X, Q, years, peaks=peaks)
    X, Q = (table.loc[fitted.leverage_.index] for table in (X, Q))  # less any repeated record

    def ours():
        return rfa.jackknife(model, X, Q, years, peaks=peaks).predictions.to_numpy()

    # The rival is given its covariances and model errors, and is timed on the refits alone.
    design = np.column_stack([np.ones(len(X)), X.drop(columns=list(DEGREES))])
    logs = np.log(peaks.pivot(index="site", columns="year", values="peak")).loc[X.index]
    miles, y = naive.miles(X["lon"], X["lat"]), np.log(Q.to_numpy())
    errors = fitted.model_error_variance_
    covariances = [
        naive.sampling_covariance(design, logs, miles, period, *CURVE) + error * np.eye(len(X))
        for period, error in zip(PERIODS, errors, strict=True)
    ]

    def refit(i, k):
        rest = np.arange(len(X)) != i
        others = np.delete(np.delete(covariances[k], i, 0), i, 1)
        factor = cho_factor(others.T, lower=True, overwrite_a=True, check_finite=False)
        weighted = cho_solve(factor, design[rest], check_finite=False)
        return design[i] @ np.linalg.solve(design[rest].T @ weighted, weighted.T @ y[rest, k])

    def plain():
        return np.sort(np.exp([[refit(i, k) for k in range(8)] for i in range(_REFITTED)]))

    return Race(
        f"{len(X)} stations, 8 return periods",
        ours,
        [Rival("NumPy, refitting", plain, 1e-5, target=20, floor=20, share=_REFITTED / len(X))],
        Work(multiply_adds=8 * 2 * len(X) ** 3 / 6),  # a factor and its inverse for each flow
        [fill_covariance],
    )


@case("Tests of pooling groups")
def pool_tests():
    X, Q, years = data.simulated_stations(800)
    peaks, targets = simulated.peaks_of(Q, years), data.simulated_stations(10_000, seed=5)[0]
    model = rfa.IndexFlood("gev", transform=None).fit(X, Q, years, peaks=peaks)
    pools = [model.pooling_group(targets[i : i + 1]) for i in range(5)]
    tested = [(pool["years"].to_numpy(), rfa.homogeneity(pool)) for pool in pools]

    def ours():
        return model.pool_tests(targets)["H1"].to_numpy()

    def plain():
        rng, found = np.random.default_rng(0), []
        for lengths, test in tested:
            drawn = regions.simulate_regions(lengths, list(test.kappa.values()), 500, rng)[:, 0]
            found.append((test.V[0] - drawn.mean()) / drawn.std())
        return pd.Series(found)

    # The rival's 500 regions carry simulation noise, and our table an error of the same order.
    rival = Rival("NumPy, simulating", plain, tolerance=0.2, floor=100, share=5 / len(targets))
    return Race(f"{len(targets):,} sites, pools of 500 years", ours, [rival])
