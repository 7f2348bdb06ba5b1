"""Regional L-moment analysis."""

import numpy as np
from scipy.special import ndtr

import fastrfa as rfa
from benchmarks import data
from benchmarks.race import Race, Rival, Work, case
from fastrfa_kernels.regions import growth, heterogeneity, pooling
from tests.naive import regions as naive
from tests.regions.samples import gev_growth


def _moments():
    moments = rfa.lmoments(data.peaks())
    return moments[moments["t4"].notna()]


@case("Heterogeneity by simulation")
def simulation():
    moments = _moments()
    years, kappa = moments["years"].to_numpy(), list(rfa.homogeneity(moments).kappa.values())

    def ours():
        return rfa.homogeneity(moments, 500).simulated_mean

    def plain():
        return naive.simulate_regions(years, kappa, 500, np.random.default_rng(0))[:, :3].mean(0)

    peaks = 500 * years.sum()
    return Race(
        f"500 regions of {len(years):,} stations, {years.sum():,} peaks",
        ours,
        # The two draw different random numbers, so they agree only within simulation noise.
        [Rival("NumPy", plain, tolerance=0.01, target=2.5, floor=2.0)],
        Work(multiply_adds=7 * peaks, exps=peaks),
        [heterogeneity.draw_descending, heterogeneity.lane_ratios, heterogeneity.dispersions],
    )


@case("Bounds of a growth curve")
def bounds():
    moments = _moments()[:200]
    years, given = moments["years"].to_numpy(), {"correlation": 0.3, "spread": 0.0}
    lcv, k = rfa.homogeneity(moments).regional["lcv"], rfa.growth_curve(moments, "gev").params["k"]

    def ours():
        table = rfa.growth_curve(moments, "gev", **given).table([100])
        return table[["lower", "upper"]].to_numpy()[0].astype(float)

    def plain():
        rng = np.random.default_rng(0)
        shared = np.sqrt(0.3) * rng.normal(size=(1000, years.max()))
        scores = (shared[:, :n] + np.sqrt(0.7) * rng.normal(size=(1000, n)) for n in years)
        found = [naive.ratios(gev_growth(ndtr(np.sort(z)), lcv, k)) for z in scores]
        lcvs, t3, _ = np.average(found, 0, years)
        c = 2 / (3 + t3) - np.log(2) / np.log(3)
        estimates = gev_growth(0.99, lcvs, 7.859 * c + 2.9554 * c * c)
        return np.quantile(gev_growth(0.99, lcv, k) ** 2 / estimates, [0.05, 0.95])

    peaks = 1000 * years.sum()
    return Race(
        f"1,000 correlated regions of 200 stations, {years.sum():,} peaks",
        ours,
        [Rival("NumPy", plain, tolerance=0.02, floor=0.8)],
        # A sort takes about n log2(n) comparisons.
        Work(multiply_adds=1000 * (years * np.log2(years)).sum() + 12 * peaks),
        [growth.draw_peaks],
    )


@case("Index flood, jackknife")
def index_flood():
    X, Q, _ = data.stations()
    moments = _moments()[: len(X)].set_axis(X.index) if not data.REAL else _moments().loc[X.index]
    model = rfa.IndexFlood("glo", transform=None)
    periods = np.array([float(name[1:]) for name in Q])
    index = model.clone().fit(X, Q, peaks=moments).learned_.index.stations.y[:, 0]

    def ours():
        return rfa.jackknife(model, X, Q, peaks=moments).predictions.to_numpy()

    def plain():
        z, n = ((X - X.mean()) / X.std()).to_numpy(), moments["years"].to_numpy()
        squares = (z**2).sum(axis=1)[:, None] - 2 * z @ z.T + (z**2).sum(axis=1)
        np.fill_diagonal(squares, np.inf)
        near = np.argpartition(squares, 100, axis=1)[:, :100]
        near = np.take_along_axis(near, np.take_along_axis(squares, near, 1).argsort(axis=1), 1)
        weights = n[near] * (n[near].cumsum(axis=1) - n[near] < 500)
        lcv, t3 = (
            np.average(moments[c].to_numpy()[near], 1, weights)[:, None] for c in ("lcv", "t3")
        )
        factors = 1 + lcv / t3 * (np.sinc(t3) * (periods - 1) ** t3 - 1)
        basis = np.linalg.qr(np.c_[np.ones(len(z)), z])[0]
        errors = (index - basis @ (basis.T @ index)) / (1 - (basis**2).sum(axis=1))
        return np.exp(index - errors)[:, None] * factors

    return Race(
        f"{len(X):,} stations, {X.shape[1]} descriptors, pools of 500 years",
        ours,
        [Rival("NumPy", plain, floor=0.45)],
        Work(multiply_adds=X.size * len(X)),
        [pooling.pool_radius],
    )
