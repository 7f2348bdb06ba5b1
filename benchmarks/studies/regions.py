"""The tables on regions in docs/evidence/."""

import json
import warnings

import numpy as np
import pandas as pd
from scipy.special import ndtr

import fastrfa as rfa
from benchmarks.tables import markdown
from tests import shared
from tests.regions.samples import as_peaks, gev_growth


def show(title, rows):
    table = pd.DataFrame(rows)
    print(f"\n{title}\n\n{markdown(table.columns, table.to_numpy())}")


def numbers(values, digits=2):
    return ", ".join("-" if np.isnan(value) else f"{value:.{digits}f}" for value in values)


def against_r():
    reference = json.loads(shared.shared("reference/homogeneity.json").read_text())
    for name, path in {
        "cascades": "lmoments/cascades.csv",
        "appalach": "lmoments/appalach.csv",
        "canada_atlantic": "networks/canada_atlantic/peaks.csv",
    }.items():
        table, r = (
            pd.read_csv(shared.shared(f"data/{path}"), dtype={"siteid": str}),
            reference[name],
        )
        test = rfa.homogeneity(table, r["simulations"])
        gaps = [
            *(test.discordancy - pd.Series(r["discordancy"])),
            *(test.V - r["V"]),
            *np.subtract(list(test.kappa.values()), list(r["kappa"].values())),
        ]
        yield {
            "Region": name,
            "Largest gap in D, V, kappa": f"{np.abs(gaps).max():.0e}",
            "H": numbers(test.H),
            "H in R": numbers(r["H"]),
            "Largest gap in Z": f"{(test.Z / pd.Series(r['Z']) - 1).abs().max():.1%}",
        }


def coverage(regions=400):
    """Regions of 15 stations along a line, with 30 years each."""
    distance = np.abs(np.arange(15)[:, None] - np.arange(15))
    for title, matrix, lcv in [
        ("Independent, alike", np.eye(15), np.full(15, 0.2)),
        ("Correlation 0.5", 0.5 + 0.5 * np.eye(15), np.full(15, 0.2)),
        ("Correlation 0.8 between neighbours, fading", 0.8**distance, np.full(15, 0.2)),
        ("The same, and L-CV from 0.15 to 0.25", 0.8**distance, np.linspace(0.15, 0.25, 15)),
    ]:
        rng, true, held = np.random.default_rng(0), gev_growth(0.99, lcv), []
        for seed in range(regions):
            scores = np.linalg.cholesky(matrix) @ rng.normal(size=(15, 30))
            peaks = as_peaks(gev_growth(ndtr(scores), lcv[:, None]))
            ours = rfa.growth_curve(peaks, "gev", simulations=300, seed=seed)
            bounds = [ours.table([100])[["lower", "upper"]]]
            bounds.append(ours.flows([100])[["Q100_lower", "Q100_upper"]])
            held.append(
                [((b.values[:, 0] < true) & (true < b.values[:, 1])).mean() for b in bounds]
            )
        names = ["Growth factor", "Q100 at a station"]
        shares = [f"{share:.0%}" for share in np.mean(held, axis=0)]
        yield {"Simulated region": title, **dict(zip(names, shares, strict=True))}


def new_brunswick():
    thesis = rfa.read_sites(shared.shared("data/networks/new_brunswick/sites.csv"))
    peaks = rfa.read_peaks(shared.shared("data/networks/new_brunswick/peaks.csv"))
    places = rfa.read_sites(shared.shared("data/networks/canada_atlantic/sites.csv"))
    regions = rfa.shape_regions(peaks, places[["lon", "lat"]])
    bimodal = thesis[thesis["shape"] == "bimodal"]
    sets = {
        "All 53, from the table": thesis,
        "The 44 bimodal, from the table": bimodal,
        "The 23 with peaks": peaks,
        "The 19 of those that the thesis calls bimodal": peaks[peaks["site"].isin(bimodal.index)],
    }
    sets |= {f"Our {k} region": v for k, v in regions.stations.groupby("region")}
    tests = {name: (rfa.homogeneity(v, 20_000), rfa.ratio_diagram(v)) for name, v in sets.items()}
    show(
        "New Brunswick: regional statistics",
        [
            {
                "Stations": name,
                "t3, t4": numbers(test.regional[["t3", "t4"]], 3),
                "H1, H2, H3": numbers(test.H),
                "Accepted": ", ".join(test.accepted),
                "Within TCEV": "yes" if diagram.within_tcev else "no",
            }
            for name, (test, diagram) in tests.items()
        ],
    )
    found = regions.stations[["shape", "region"]].join(thesis["shape"].rename("thesis"))
    show(
        "New Brunswick: shapes and regions",
        [
            {
                "Thesis's region": t,
                "Our shape": s,
                "Our region": r,
                "Stations": ", ".join(group.index),
            }
            for (t, s, r), group in found.groupby(["thesis", "shape", "region"])
        ],
    )


def models(network):
    X, Q, years, folds = shared.table(network, coords=True)
    moments = rfa.lmoments(shared.shared(f"data/networks/{network}/peaks.csv"))
    how = {"transform": None, "coords": shared.COORDS}
    for title, model in {
        "LogLinear()": rfa.LogLinear(**how),
        "IndexFlood(regions=8)": rfa.IndexFlood(regions=8, **how),
        "IndexFlood()": rfa.IndexFlood(**how),
        "IndexFlood(model=Kriging())": rfa.IndexFlood(model=rfa.Kriging(), **how),
        "ByRegion(regions=8)": rfa.ByRegion(regions=8, **how),
    }.items():
        result = rfa.cross_validate(model, X, Q, years, folds=folds, level=None, peaks=moments)
        yield f"`{title}`", numbers(result.scores["rmse_log"][["Q2", "Q100"]], 3)


def main():
    warnings.simplefilter("ignore", rfa.DataWarning)
    show("Against lmomRFA", against_r())
    new_brunswick()
    scores = pd.DataFrame({name: dict(models(name)) for name in ("uk_feh1000", "us_hcdn2009")})
    show("Ten-fold RMSE of log Q2 and Q100", scores.reset_index(names="Model"))
    show("How often 90% bounds hold the true value at 100 years", coverage())


if __name__ == "__main__":
    main()
