"""Frequency curves at gauged sites."""

import numpy as np

import fastrfa as rfa
from benchmarks import data
from benchmarks.race import Race, Rival, Work, case, r_rival
from fastrfa.atsite.locpoly import Locpoly
from fastrfa_kernels.atsite import (
    bandwidth,
    density,
    grid_search,
    locpoly,
    modes,
    resampled_bandwidth,
    resampled_density,
    samples,
)
from fastrfa_kernels.distributions import lmoments
from tests.naive import at_site as naive

PERIODS = np.array([2.0, 10.0, 20.0, 50.0, 100.0])


def _gumbel(*shape):
    return np.sort(np.random.default_rng(0).gumbel(100, 30, shape))


@case("GEV at every station of a network")
def network():
    import lmoments3.distr

    peaks, periods = data.peaks(), PERIODS[[0, 1, 4]]
    records = [x.to_numpy() for _, x in peaks.groupby("site")["peak"] if len(x) >= 10]

    def by_length():
        ordered = peaks.sort_values("site", kind="stable")
        sizes = ordered.groupby("site").size().to_numpy()
        values, starts = ordered["peak"].to_numpy(), sizes.cumsum() - sizes
        flows = np.full((sizes.size, periods.size), np.nan)
        for n in np.unique(sizes[sizes >= 10]):
            flows[sizes == n] = naive.gev_quantiles(
                values[starts[sizes == n, None] + np.arange(n)].squeeze(), periods
            )
        return flows[sizes >= 10]

    def peer():
        gev = lmoments3.distr.gev
        return [gev.ppf(1 - 1 / periods, **gev.lmom_fit(x)) for x in records]

    return Race(
        f"{peaks['site'].nunique():,} stations, {len(peaks):,} peaks",
        lambda: rfa.at_site(peaks, periods),
        [Rival("lmoments3", peer, 1e-4, target=50), Rival("NumPy", by_length, floor=1.8)],
        Work(multiply_adds=sum(x.size * (np.log2(x.size) + 8) for x in records), exps=12e3),
        [samples.sort_into, lmoments.sample_lmoments],
        lambda table: table.filter(like="Q").dropna(),
    )


@case("Kernel curves: bandwidth search and five quantiles")
def kernel():
    # Not T = 50: the CDF of 50 peaks can be flat there, and root finders then stop anywhere.
    peaks, periods = _gumbel(1000, 50), np.array([2.0, 10.0, 20.0, 100.0, 200.0])

    def plain():
        return [naive.kernel_quantiles(x, naive.bandwidth(x), periods) for x in peaks[:20]]

    def statsmodels():
        from statsmodels.nonparametric.kernel_density import KDEMultivariate

        return [KDEMultivariate(x, "c", "cv_ls").bw for x in peaks[:5]]

    ucv = "suppressWarnings(apply(peaks, 1, bw.ucv))"
    # The search tries about 60 nodes and refines in 4 steps. A quantile takes about 5 steps.
    pairs, terms = 1000 * 1225, 1000 * 5 * 5 * 50
    return Race(
        "1,000 samples of 50",
        lambda: rfa.quantiles(peaks, periods, "kernel"),
        [
            r_rival(
                "R bw.ucv, bandwidths alone",
                "stats",
                ucv,
                {"peaks": peaks},
                "peaks <- as.matrix(peaks)",
                tolerance=None,
                target=3,
            ),
            Rival("statsmodels, bandwidths alone", statsmodels, None, target=500, share=0.005),
            Rival("NumPy", plain, floor=50, share=0.02),
        ],
        Work(multiply_adds=(60 * 3 + 4 * 8) * pairs + 25 * terms, exps=5 * pairs + terms),
        [bandwidth._pair_sums, grid_search._sums, density._mixture],
    )


@case("Kernel curve: bootstrap")
def kernel_bootstrap():
    peaks, periods = _gumbel(47), PERIODS[[0, 1, 4]]
    resamples, origins = (x.reshape(-1, 47)[:10] for x in samples.resample(0, 4000, peaks, 0, 0))

    def plain():
        pairs = zip(resamples, origins, strict=True)
        return [naive.kernel_quantiles(x, naive.bandwidth(x, of), periods) for x, of in pairs]

    # About 30 distinct peaks, whose pairs are summed at 40 nodes. A quantile takes three steps.
    return Race(
        "4,000 resamples of 47 peaks",
        lambda: rfa.bootstrap(peaks, periods, "kernel", resamples=4000).replicates,
        [Rival("NumPy", plain, floor=1200, share=10 / 4000)],
        Work(multiply_adds=4000 * (435 * 40 + 3 * 47 * (32 + 22))),
        [resampled_bandwidth.resampled_bandwidths, resampled_density._step],
    )


@case("Local polynomial curve: bootstrap")
def local_polynomial():
    peaks, periods = _gumbel(75), np.array([10.0, 100.0, 500.0])
    resamples = samples.resample(0, 1000, peaks, 0, 0)[0].reshape(1000, 75)
    locfit = """
        x <- ((1:75) - 0.25) / 75.5
        grid <- expand.grid(span = 1:10 / 10, degree = 1:3)
        apply(as.matrix(resamples), 1, function(y) {
            fits <- Map(function(span, degree) locfit.raw(x, y, alpha = span, deg = degree,
                kern = "bisq", ev = dat()), grid$span, grid$degree)
            best <- which.min(sapply(fits, function(fit) -fit$dp["lk"] / (75 - fit$dp["df1"])^2))
            fit <- locfit.raw(x, y, alpha = grid$span[best], deg = grid$degree[best],
                kern = "bisq", ev = 1 - 1 / c(10, 100, 500))
            predict(fit)
        })"""
    # The narrow spans are added up in full, and the others lose within about a sixth of the rows.
    windows = sum((75 if c.span < 0.3 else 12) * c.neighbours for c in Locpoly().candidates(75))
    # locfit has no running maximum, so a few of its curves are lower than ours.
    return Race(
        "1,000 resamples of 75 peaks, 30 candidates",
        lambda: rfa.bootstrap(peaks, periods, "locpoly").replicates,
        [
            r_rival(
                "R locfit",
                "locfit",
                locfit,
                {"resamples": resamples[:20]},
                tolerance=0.05,
                target=2000,
                share=0.02,
            ),
            Rival("NumPy", lambda: naive.locpoly_quantiles(resamples, periods)[1], 1e-3, floor=4),
        ],
        Work(multiply_adds=1000 * (windows + 180 * 20)),
        [locpoly.squared_residuals, locpoly._fits],
    )


@case("GEV: bootstrap")
def gev_bootstrap():
    peaks = _gumbel(75)

    def ours():
        boot = rfa.bootstrap(peaks, PERIODS, resamples=20_000)
        return [boot.lower, boot.upper]

    def plain():
        resamples = np.random.default_rng(0).choice(peaks, (20_000, 75))
        return np.quantile(naive.gev_quantiles(resamples, PERIODS), [0.05, 0.95], axis=0)

    return Race(
        "20,000 resamples of 75 peaks",
        ours,
        [Rival("NumPy", plain, 0.01, floor=0.8)],  # other draws, so the same to sampling error
        Work(multiply_adds=20_000 * 75 * 16, exps=20_000 * 14),
        [samples.resample],
    )


@case("Silverman's test of one mode")
def silverman(resamples=500):
    peaks = _gumbel(47)
    h = modes.critical_bandwidth(peaks)
    return Race(
        f"{resamples} resamples of 47 peaks",
        lambda: modes.multimodal_resamples(0, resamples, peaks, h, 0, 0),
        [Rival("NumPy", lambda: naive.multimodal_resamples(resamples, peaks, h, 0, 0), floor=18)],
        vectorised=[modes.multimodal_resamples],
    )
