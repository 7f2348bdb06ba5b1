"""The papers' tables for docs/evidence/regional-papers.md, redone on the real networks.

python -m benchmarks.studies.neighbourhood [wazneh] [latraverse] [gingras]
"""

import sys
import warnings

import numpy as np

import fastrfa as rfa
from tests import shared


def show(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(title, *columns):
    print(f"\n{title}\n")
    show(*columns)
    print("|---" * len(columns) + "|")


def both_ways(model, X, Q, years, folds):
    """The tuned model, and a function that gives a score as "jackknife / nested"."""
    model = model.set_params(transform=None)
    left_out = rfa.jackknife(model, X, Q, years)
    nested = rfa.cross_validate(model, X, Q, years, folds=folds, level=None)

    def pair(flow, score, digits):
        return " / ".join(f"{r.scores.loc[flow, score]:.{digits}f}" for r in (left_out, nested))

    return left_out.model, pair


def wazneh():
    """Tables 1 and 2, on Q10 and Q100 divided by area, with the ten folds merged into five."""
    families = ("gompertz", "logistic", "linear")
    models = {
        "uniform": rfa.DepthWeighted("uniform"),
        "CCA, RRMSE": rfa.CCARegion(criterion="rrmse"),
        **{f"{family}, RRMSE": rfa.DepthWeighted(family) for family in families},
        **{f"{family}, RB": rfa.DepthWeighted(family, criterion="rbias") for family in families},
        "gompertz, RRMSE, not iterated": rfa.DepthWeighted(iterations=2),
    }
    shown = [(q, score, 1) for q in ("Q10", "Q100") for score in ("rbias", "rrmse")]
    for network in shared.NETWORKS:
        X, Q, years, folds = shared.table(network)
        specific = Q[["Q10", "Q100"]].div(np.exp(X.iloc[:, 0]), axis=0)
        scores = ["Q10 RB", "Q10 RRMSE", "Q100 RB", "Q100 RRMSE", "Q100 log RMSE"]
        heading(f"{network}, {len(X)} stations", "Weights, tuned for", "Coefficients", *scores)
        for name, model in models.items():
            tuned, pair = both_ways(model, X, specific, years, folds % 5)
            chosen = [tuned.alpha_] if isinstance(tuned, rfa.CCARegion) else tuned.coefficients_
            cells = [pair(*score) for score in [*shown, ("Q100", "rmse_log", 3)]]
            show(name, ", ".join(f"{value:.3g}" for value in chosen), *cells)


def latraverse():
    """Table 7: the RMSE of base-10 logs, with descriptors chosen by the jackknife."""
    models = [rfa.LogLinear("subsets"), rfa.RegionOfInfluence(select="subsets"), rfa.Additive()]
    heading("Table 7", "Network", "Flow", "Log-linear", "Region of influence", "Additive", "k")
    for network in shared.NETWORKS:
        X, Q, years, folds = shared.table(network)
        found = [both_ways(model, X, Q, years, folds) for model in models]
        for flow in Q:
            cells = [pair(flow, "rmse_log10", 3) for _, pair in found]
            show(network, flow, *cells, found[1][0].n_neighbors_[flow])


def gingras():
    """Table 5.2 and the ISE of Table B.3: base-10 logs of Q2 against area in New Brunswick."""
    sites = shared.read_shared("data/networks/new_brunswick/sites.csv").set_index("site")
    heading("Table 5.2", "Model", "68% interval", "Length", "ISE")
    rows = {
        "Linear": ("linear", {}),
        "Nadaraya-Watson": ("kernel", {}),
        "Nadaraya-Watson, density bandwidth": ("kernel", {"criterion": "density"}),
        "Local linear": ("kernel", {"degree": 1}),
    }
    for name, (part, options) in rows.items():
        model = rfa.KernelRegression(**options).fit(sites[["area_km2"]], sites["kernel_q2"])
        row = model.compare_with_linear(resamples=20_000).loc["centre", "kernel_q2", part]
        interval = f"{np.log10(row['lower']):.3f} to {np.log10(row['upper']):.3f}"
        show(name, interval, f"{row['length']:.3f}", f"{model.ise_[part].iloc[0]:.2f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", rfa.DataWarning)
    studies = {study.__name__: study for study in (wazneh, latraverse, gingras)}
    for name in sys.argv[1:] or studies:
        studies[name]()
