import contextlib
import io
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

import fastrfa as rfa
from benchmarks import data
from benchmarks.race import Race, Rival, Work, case, r_rival
from fastrfa.cli import main
from fastrfa_kernels.linear.subsets import subset_errors
from fastrfa_kernels.support import log_mass
from tests.naive import linear


@case("Best subset")
def best_subset():
    X, Q, years = data.stations(descriptors=6)
    X = X.join((X.iloc[:, :4] - X.iloc[:, :4].mean()).pow(2).add_suffix("_squared"))
    flow, (n, p) = Q["Q100"], X.shape

    def ours():
        chosen = rfa.LogLinear("subsets", transform=None).fit(X, flow, years).selected_["Q100"]
        return X.columns.isin(chosen)

    def numpy():
        best = linear.subset_errors(
            X.to_numpy(), np.log(flow.to_numpy()), years.to_numpy()
        ).argmin()
        return best >> np.arange(p) & 1

    rivals = [Rival("NumPy, a QR a subset", numpy, floor=5)]
    work = Work(multiply_adds=2**p * n * (p + 6))
    return Race(f"{p} descriptors, {n} stations", ours, rivals, work, [subset_errors])


@case("Support flags")
def support_flags():
    X, Q, years = data.stations(descriptors=6)
    model = rfa.LogLinear(transform=None).fit(X, Q, years)
    sites = X.sample(20_000, replace=True, random_state=0) * 1.01
    support = model.predictor_.support
    gauged, targets = (
        (table.to_numpy() - support.centre) @ support.whitening / support.bandwidth
        for table in (X, sites)
    )

    def numpy():
        blocks = np.array_split(targets, 200)
        return np.concatenate(
            [np.exp(-0.5 * cdist(b, gauged, "sqeuclidean")).sum(1) for b in blocks]
        )

    pairs = len(X) * len(sites)
    return Race(
        f"{len(sites):,} sites, {len(X)} stations",
        lambda: model.diagnose(sites)["support"],
        [Rival("NumPy and SciPy", numpy, floor=0.8)],
        Work(multiply_adds=pairs * 14, exps=pairs),
        [log_mass],
    )


@case("The main job")
def main_job():
    """Files to files by the default model, beside the same steps with R's best model."""
    X, Q, years = data.stations(descriptors=6, coords=True)
    folder = tempfile.TemporaryDirectory()
    peaks, sites = Path(folder.name, "peaks.csv"), Path(folder.name, "sites.csv")
    data.peaks().to_csv(peaks, index=False)
    X.to_csv(sites)

    def ours():
        arguments = ["--peaks", peaks, "--sites", sites, "--targets", sites, "--out", folder.name]
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            main(["estimate", "--transform", "none", *map(str, arguments)], standalone_mode=False)

    smooths = " + ".join(f"s({name})" for name in X.columns[:-2])
    code = f'gam(y ~ {smooths} + s(x_km, y_km, k = 60), data = d, weights = w, method = "ML")$rank'
    frame = pd.concat(
        [X, np.log(Q["Q100"]).rename("y"), (years / years.mean()).rename("w")], axis=1
    )
    # One of the 33 fits that three flows need: one on all stations, and one for each of ten folds.
    mgcv = r_rival(
        "R mgcv, the fits alone", "mgcv", code, {"d": frame}, tolerance=None, share=1 / 33
    )
    return Race(f"{len(X)} stations, 3 flows, 10 folds, report", ours, [mgcv])
