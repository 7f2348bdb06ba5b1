"""Trends and profile intervals by likelihood, beside R's evd and SciPy."""

import numpy as np
from scipy import optimize

import fastrfa as rfa
from benchmarks import data
from benchmarks.race import Race, Rival, case, r_rival
from tests.naive.profile import deviance

# Flows and years are scaled, without which fgev often stops short of the maximum.
EVD = """sapply(split(d, factor(d$station, unique(d$station))), function(s) {
    unit <- sd(s$peak)
    x <- s$peak / unit
    time <- data.frame(year = as.vector(scale(s$year)))
    flat <- fgev(x, std.err = FALSE)
    trend <- fgev(x, nsloc = time, std.err = FALSE)
    c(flat$deviance, trend$deviance) + 2 * length(x) * log(unit)
})"""
LIMIT = 2.705543454095404  # of the deviance, at 90%


def regular(peaks, least=20):
    """The stations with some years whose likelihood is regular (k under 0.5), and their table."""
    table = rfa.nonstationary(peaks, 100, min_years=least)
    flat = rfa.at_site(peaks, 100, estimator="ml", parameters=True)
    table = table[(table["k"].abs() < 0.5) & (flat["k"].abs() < 0.5)]
    peaks = peaks.assign(site=peaks["site"].astype(str)).sort_values(["site", "year"])
    return peaks[peaks["site"].isin(table.index)], table


@case("Trends in the location, with their tests")
def trends():
    peaks, table = regular(data.peaks())
    frame = peaks.assign(station=peaks["site"].factorize()[0]).drop(columns="site")
    some = len(table) // 20
    frames = {"d": frame[frame["station"] < some]}
    rival = {"tolerance": 1e-4, "target": 50, "floor": 50, "share": some / len(table)}
    return Race(
        f"{len(table)} stations",
        lambda: rfa.nonstationary(peaks, [100]),
        [r_rival("evd::fgev", "evd", EVD, frames, **rival)],
        answer=lambda found: found[["aic_stationary", "aic"]].to_numpy() - [6, 8],
    )


@case("Profile intervals of Q100")
def profiles():
    peaks, table = regular(data.peaks(), least=30)
    sample = peaks.loc[peaks["site"] == table.index[0], "peak"].to_numpy()
    flow = rfa.quantiles(sample, 100, estimator="ml")[0]

    def scipy():
        def excess(bound):
            return deviance(sample, sample, bound, 100) - LIMIT

        ends = 0.6 * flow, 4 * flow
        return np.array([optimize.brentq(excess, flow, end, rtol=1e-4) for end in ends])

    return Race(
        f"{len(table)} stations",
        lambda: rfa.at_site(peaks, [100], estimator="ml", level=0.9),
        [Rival("SciPy, Brent over Nelder-Mead", scipy, 1e-3, floor=500, share=1 / len(table))],
        answer=lambda found: found[["Q100_lower", "Q100_upper"]].to_numpy(),
    )
