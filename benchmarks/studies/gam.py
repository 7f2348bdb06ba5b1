"""The GAM's tables in docs/evidence/: python -m benchmarks.studies.gam [agreement|accuracy|eight].

They need the real networks, and the first needs R with mgcv.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import fastrfa as rfa
from tests import mgcv, shared

SUBSETS = 4  # of each size, from each network


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))


def samples(size):
    """Q2 and Q100 in turn, on each whole network or on random subsets of it."""
    for network in shared.NETWORKS:
        X, Q, years, _ = shared.table(network)
        for turn in range(SUBSETS if size else 2):
            rows = np.random.default_rng(100 + turn).permutation(len(X))[:size]
            weights = None if years is None else years.iloc[rows]
            yield X.iloc[rows], Q[["Q2", "Q100"][turn % 2]].iloc[rows], weights


def agreement():
    header(
        *("Family", "Criterion", "Stations", "Within the limit", "Median RMS", "Largest RMS"),
        *("Median df gap", "Same 5% decision"),
    )
    for family in ("lognormal", "gamma"):
        for criterion, limit in (("reml", 0.005), ("ml", 0.02), ("gcv", 0.02)):
            model = rfa.GAM(criterion, family=family, transform=None)
            for size in (None, 150, 60):
                cases = [(model, *sample) for sample in samples(size)]
                gaps, freedoms, same = [], [], []
                for (_, X, *rest), theirs in zip(cases, mgcv.references(cases), strict=True):
                    terms = model.fit(X, *rest).terms_
                    gaps.append(np.sqrt(np.mean((np.log(model.predict(X)) - theirs.logs) ** 2)))
                    freedoms.append(
                        abs(terms["degrees_of_freedom"] - theirs.degrees_of_freedom).max()
                    )
                    same.extend((terms["p_value"] < 0.05) == (theirs.p_values < 0.05))
                row(
                    *(family, criterion.upper(), size or "all"),
                    f"{sum(gap <= limit for gap in gaps)} of {len(gaps)}",
                    *(f"{np.median(gaps):.0e}", f"{max(gaps):.2g}", f"{np.median(freedoms):.0e}"),
                    f"{sum(same)} of {len(same)}",
                )


def accuracy():
    header("Network", "Flow", "`GAM`", "mgcv", "`GAM` with `coords`", "mgcv with a surface")
    reference = shared.read_shared("reference/accuracy.csv").set_index(["network", "flow"])
    for network in shared.NETWORKS:
        for flow in ("Q2", "Q100"):
            errors = []
            for coords, peer in ((None, "mgcv"), (shared.COORDS, "mgcv_spatial")):
                X, Q, years, folds = shared.table(network, coords=bool(coords))
                model = rfa.GAM(transform=None, coords=coords)
                result = rfa.cross_validate(model, X, Q[flow], years, folds=folds, level=None)
                errors += [result.scores.at[flow, "rmse_log"], reference.at[(network, flow), peer]]
            row(network, flow, *(f"{error:.4f}" for error in errors))


def eight():
    """As in the paper, the coordinates are two more descriptors to choose from."""
    X, Q, years, folds = shared.table("canada_floodnet", coords=True)
    X = pd.concat([np.exp(X.pop("log_area_km2")).rename("area_km2"), X], axis=1)
    transform = dict.fromkeys(X) | {"area_km2": "log"}
    flows = Q[["Q10", "Q50", "Q100"]]
    table = rfa.compare_eight(X, flows, years, per="area_km2", transform=transform, folds=folds)
    scores = {"r2": ".2f", "rmse": ".3f", "rrmse": ".1f", "bias": ".3f", "rbias": ".1f"}
    header("Flow", "Model", "R²", "RMSE", "rRMSE, %", "Bias", "rBias, %")
    for flow in flows:
        for name in table.index.unique("model"):
            both = table.loc[[(name, flow, "jackknife"), (name, flow, "nested")]]
            cells = ("{:{form}} ({:{form}})".format(*both[s], form=f) for s, f in scores.items())
            row(flow, name.replace("|", r"\|"), *cells)
    print(f"\nalpha = {table['alpha'].max():g}")
    print(table["descriptors"].xs("jackknife", level="validation").filter(like="ALL").to_csv())


if __name__ == "__main__":
    warnings.simplefilter("ignore", rfa.DataWarning)
    for study in (agreement, accuracy, eight):
        if study.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            study()
