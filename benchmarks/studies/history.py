"""The simulation table of docs/evidence/coverage.md: python -m benchmarks.studies.history."""

import numpy as np
import pandas as pd

import fastrfa as rfa
from benchmarks.studies.trends import SHAPES, held, spans


def records(parent, gauged, watched, count, seed):
    """Simulated stations, before whose gauges every flood above Q50 was noted for some years."""
    flows = parent.quantile(1 / np.random.default_rng(seed).random((count, watched + gauged)))
    threshold = parent.quantile(50)
    site, year = np.nonzero((flows > threshold) | (np.arange(watched + gauged) >= watched))
    peaks = pd.DataFrame({"site": site, "year": 1 + year, "peak": flows[site, year]})
    peaks["status"] = np.where(year < watched, "historic", "systematic")
    periods = {"site": range(count), "first_year": 1, "last_year": watched, "lower": threshold}
    return peaks, pd.DataFrame(periods) if watched else None


def main(count=3000):
    print("| Fit | Gauged | Historical | Holds Q2, % | Holds Q100, % | Above, % | RMSE, % |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    designs = [(15, 0), (30, 0), (80, 0), (15, 100), (30, 100), (30, 500)]
    for method, shapes, cases in [
        ("gev", SHAPES, designs),
        ("gumbel", [0.0], [(15, 0), (80, 0), (30, 100)]),
        ("ln3", [-0.6, -0.2], [(15, 0), (80, 0)]),
    ]:
        for gauged, watched in cases:
            rows = []
            for seed, k in enumerate(shapes):
                shape = {} if method == "gumbel" else {"k": k}
                parent = rfa.distribution(method, location=150, scale=30, **shape)
                peaks, seen = records(parent, gauged, watched, count, seed)
                how = {"estimator": "ml", "thresholds": seen, "level": 0.9}
                table, truths = (
                    rfa.at_site(peaks, [2, 100], method, **how),
                    parent.quantile([2, 100]),
                )
                error = np.sqrt((np.log(table["Q100"] / truths[1]) ** 2).mean())
                rows.append([*held(table, truths), 100 * error])
            print(f"| {method} | {gauged} | {watched} | {spans(rows)} |", flush=True)


if __name__ == "__main__":
    main()
