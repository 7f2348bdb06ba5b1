"""The tables of docs/evidence/hierarchical.md.

python -m benchmarks.studies.hierarchical TABLE [NETWORKS]

TABLE is split, truth, left_out, subsets, river or growth. All but growth need ../shared.
"""

import sys
import time
import tracemalloc
import warnings
from functools import cache

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist
from scipy.special import ndtr

import fastrfa as rfa
from benchmarks.studies.accuracy import DEGREES, US, peaks_of, sites_of
from benchmarks.studies.subsets import WithoutForest
from fastrfa.io.records import as_records
from fastrfa.scoring.folds import random_folds
from tests import shared, simulated

NETWORKS = ["uk_feh1000", "us_hcdn2009", "us_midwest", "us_michigan"]
FLOWS = ["Q2", "Q10", "Q100"]
SIZES = (60, 100, 160, 250)


@cache
def problem(network, fewest=1):
    """Descriptors, systematic peaks, and the arguments that describe the columns."""
    if network in shared.NETWORKS:
        X = shared.table(network, coords=True)[0]
        arguments = {"transform": None, "coords": shared.COORDS}
    else:
        X, arguments = sites_of(network)[[*US, *DEGREES]].dropna(), {"coords": DEGREES}
    records = as_records(peaks_of(network)).aligned(X.index)
    site = X.index[records.stations]
    peaks = pd.DataFrame({"site": site, "year": records.years, "peak": records.values})
    X = X[records.counts >= fewest]
    return X, peaks[peaks["site"].isin(X.index)], arguments


def left_out_flows(X, peaks, arguments, folds=5):
    """Each station's Q100 from a model that saw nothing of its fold."""
    fold_of = random_folds(X.index, folds, 0)
    models = (rfa.Hierarchical(**arguments).fit(X[fold_of != k], peaks=peaks) for k in range(folds))
    return pd.concat(
        m.estimate(X[fold_of == k], return_periods=[100]) for k, m in enumerate(models)
    )


def split(*networks):
    """Fit on odd years and score on even ones, and the reverse, at stations with 20 years."""
    yield ["Network", "Stations", "Score ratio", "Years above expected", "The same, left out"]
    for network in networks or NETWORKS:
        X, peaks, arguments = problem(network, 20)
        mean = peaks.groupby("site")["peak"].transform("mean")
        halves = []
        for parity in (0, 1):
            seen, unseen = peaks[peaks["year"] % 2 == parity], peaks[peaks["year"] % 2 != parity]
            pooled = rfa.Hierarchical(**arguments).fit(X, peaks=seen).gauged(return_periods=[100])
            own = rfa.at_site(seen, [100], min_years=5)["Q100"]
            flows = pooled.assign(own=own).reindex(unseen["site"]).set_axis(unseen.index)
            halves.append(flows.assign(peak=unseen["peak"]).dropna())
        years = pd.concat(halves)
        misses = (years["peak"] - years[name] for name in ("Q100", "own"))
        pooled, own = ((miss * (0.99 - (miss < 0)) / mean).mean() for miss in misses)
        ungauged = left_out_flows(X, peaks, arguments)["Q100_expected"]
        passed = years["peak"] > years["Q100_expected"], peaks["peak"] > peaks["site"].map(ungauged)
        yield [network, len(X), f"{pooled / own:.3f}", *(f"{p.mean():.2%}" for p in passed)]


def known_truth(network, replicates):
    """By replicate and station: the true Q100, the pooled one with its bounds, and its own."""
    X, peaks, arguments = problem(network, 20)
    fit = rfa.Hierarchical(**arguments).fit(X, peaks=peaks).learned_
    sites = pd.Index(fit.stations.ids)
    peaks = peaks[peaks["site"].isin(sites)]
    curves = rfa.at_site(peaks, [100], parameters=True).loc[sites]
    location, scale = curves["location"].to_numpy(), curves["scale"].to_numpy()
    k = curves["k"].clip(-0.45, 0.4).to_numpy()

    def flows(p, at):
        return location[at] + scale[at] * (1 - (-np.log(p)) ** k[at]) / k[at]

    rho = fit.dependence.correlation(cdist(fit.stations.coords, fit.stations.coords))
    np.fill_diagonal(rho, 1.0)
    root, station = np.linalg.cholesky(rho), sites.get_indexer(peaks["site"])
    year, truth = pd.factorize(peaks["year"])[0], flows(0.99, slice(None))
    for seed in range(replicates):
        scores = root @ np.random.default_rng(seed).normal(size=(len(sites), year.max() + 1))
        drawn = peaks.assign(peak=np.maximum(flows(ndtr(scores[station, year]), station), 0.0))
        pooled = rfa.Hierarchical(**arguments).fit(X, peaks=drawn).gauged(return_periods=[100])
        own = rfa.at_site(drawn, [100])
        yield pooled.assign(truth=pd.Series(truth, sites), own=own["Q100"], years=own["years"])


def truth(*networks, replicates=10):
    """Each station's own GEV is the truth, and new peaks share storms as the real ones do."""
    yield ["Network", "Records", "Stations", "Inside", "Above", "RMSE ratio"]
    for network in networks or NETWORKS:
        found = pd.concat(known_truth(network, replicates))
        short = found["years"] < 35
        for label, part in {"all": found, "20 to 34": found[short], "35 up": found[~short]}.items():
            if len(part):
                above, below = (
                    part["truth"] > part["Q100_upper"],
                    part["truth"] < part["Q100_lower"],
                )
                pooled, own = (rmse(part[name], part["truth"]) for name in ("Q100", "own"))
                shares = f"{1 - above.mean() - below.mean():.1%}", f"{above.mean():.1%}"
                yield [network, label, part.index.nunique(), *shares, f"{pooled / own:.3f}"]


def rmse(flows, truth):
    return np.sqrt((np.log(flows / truth) ** 2).mean())


def scored(network, size=None, seed=0):
    """The stations with ten years and positive flows, or some of them, ready to validate."""
    X, peaks, arguments = problem(network, 10)
    flows = rfa.at_site(peaks, [2, 10, 100])
    flows = flows[(flows[FLOWS] > 0).all(axis=1)]
    flows = flows if size is None else flows.sample(min(size, len(flows)), random_state=seed)
    X = X.loc[flows.index]
    X.attrs["keep"] = "all"  # suspects too, so that the scores are of a fixed set of stations
    return (X, flows[FLOWS], flows["years"]), peaks, arguments


def validated(name, network, size=None, seed=0):
    data, peaks, arguments = scored(network, size, seed)
    folds = random_folds(data[0].index, 10, 0)
    model = {"Hierarchical": rfa.Hierarchical, "Auto": WithoutForest}[name](**arguments)
    return rfa.cross_validate(model, *data, peaks=peaks, folds=folds).scores


def left_out(*networks):
    """Ten-fold errors of log flow beside Auto's, and how often the bounds hold a station's flow."""
    yield ["Network", *(f"{flow}: error, over Auto's, coverage" for flow in FLOWS)]
    for network in networks or NETWORKS:
        ours, auto = validated("Hierarchical", network), validated("Auto", network)
        cells = zip(ours["rmse_log"], auto["rmse_log"], ours["coverage"], strict=True)
        yield [network, *(f"{a:.3f}, {a / b:.3f}, {held:.0f}%" for a, b, held in cells)]


def subsets(*networks):
    """The error over Auto's on random subsets, as a geometric mean over three flows."""
    yield ["Network", *(f"{size} stations" for size in SIZES)]
    for network in networks or NETWORKS:
        cells = []
        for size in SIZES:
            logs = [
                sign * np.log(validated(name, network, size, size + seed)["rmse_log"]).mean()
                for seed in range(2)
                for sign, name in ((1, "Hierarchical"), (-1, "Auto"))
            ]
            cells.append(f"{np.exp(sum(logs) / 2):.3f}")
        yield [network, *cells]


def river(*networks):
    """The furthest that a target on a gauge's river lies from the gauge, at any station."""
    yield ["Network", "Identical", "5% more area"]
    for network in networks or NETWORKS:
        X, peaks, arguments = problem(network)
        model = rfa.Hierarchical(**arguments).fit(X, peaks=peaks)
        pooled = model.gauged()[FLOWS]
        same = X.loc[pooled.index].assign(gauge=pooled.index)
        area = X.columns[0]
        more = same[area] + np.log(1.05) if area.startswith("log") else same[area] * 1.05
        ratios = (model.predict(at) / pooled for at in (same, same.assign(**{area: more})))
        yield [network, *(f"{(ratio - 1).abs().max(axis=None):.1%}" for ratio in ratios)]


def growth(*_):
    """A fit, every gauge's flows and as many targets', on simulated networks."""
    yield ["Stations", "CPU seconds", "Most memory, MB"]
    for count in (100, 250, 1000, 2500, 10000):
        X, Q, years = simulated.network(count, coords=True)
        peaks = simulated.peaks_of(Q, years)
        tracemalloc.start()
        start = time.process_time()
        model = rfa.Hierarchical(coords=shared.COORDS).fit(X, peaks=peaks)
        model.gauged(), model.estimate(X * 1.01)
        seconds, memory = time.process_time() - start, tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        if count > 100:  # the first loads the kernels
            yield [f"{count:,}", f"{seconds:.1f}", f"{memory / 1e6:.0f}"]


if __name__ == "__main__":
    warnings.simplefilter("ignore", rfa.DataWarning)
    tables = {table.__name__: table for table in (split, truth, left_out, subsets, river, growth)}
    for row in tables[sys.argv[1]](*sys.argv[2:]):
        print("|", " | ".join(map(str, row)), "|", flush=True)
