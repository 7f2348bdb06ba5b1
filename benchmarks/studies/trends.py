"""The simulation tables of docs/evidence/coverage.md: python -m benchmarks.studies.trends."""

import numpy as np
import pandas as pd

import fastrfa as rfa

MODELS = {"location": "location", "both": ("location", "scale")}
SHAPES = (-0.25, -0.1, 0.15)


def records(k, years, count, rise=0.0, widening=0.0, seed=0):
    """Simulated stations, whose location and log scale gain so much on their way to 100 and 30."""
    standard = rfa.distribution("gev", location=0, scale=1, k=k)
    uniforms = np.random.default_rng(seed).random((count, years))
    time = np.linspace(-1, 0, years)
    flows = 100 + rise * time + 30 * np.exp(widening * time) * standard.quantile(1 / uniforms)
    site, year = np.indices(flows.shape).reshape(2, -1)
    # Far from zero, so that no flow is negative.
    peaks = pd.DataFrame({"site": site, "year": 2001 - years + year, "peak": flows.ravel() + 200})
    return peaks, 300 + 30 * standard.quantile([2, 100])


def held(table, truths):
    """The percent of fits whose interval holds Q2 and Q100, and whose Q100 is above it."""
    table = table.dropna(subset="Q100")
    above = [table[f"Q{T}_upper"] < truth for T, truth in zip((2, 100), truths, strict=True)]
    below = [table[f"Q{T}_lower"] > truth for T, truth in zip((2, 100), truths, strict=True)]
    inside = [100 * (~(high | low)).mean() for high, low in zip(above, below, strict=True)]
    return [*inside, 100 * above[1].mean()]


def spans(rows):
    """The range of each column, as cells."""
    if len(rows) == 1:
        return " | ".join(f"{value:.1f}" for value in rows[0])
    return " | ".join(
        f"{min(column):.1f} to {max(column):.1f}" for column in zip(*rows, strict=True)
    )


def main(count=3000):
    print("| Varying | Years | Rejects, % | Uncorrected | Holds Q2, % | Holds Q100, % | Above, % |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for name, varying in MODELS.items():
        limit = 3.841 if name == "location" else 5.991
        for years in (20, 30, 50, 100):
            rows = []
            for seed, k in enumerate(SHAPES):
                flat = rfa.nonstationary(records(k, years, count, seed=seed)[0], 100, varying)
                flat = flat.dropna(subset="p_value")
                peaks, truths = records(k, years, count // 2, 30, 0.3 * (name == "both"), seed + 9)
                table = rfa.nonstationary(peaks, [2, 100], varying, at={"year": 2000}, level=0.9)
                rejects = flat["p_value"] < 0.05, flat["likelihood_ratio"] > limit
                rows.append([100 * share.mean() for share in rejects] + held(table, truths))
            print(f"| {name} | {years} | {spans(rows)} |", flush=True)


if __name__ == "__main__":
    main()
