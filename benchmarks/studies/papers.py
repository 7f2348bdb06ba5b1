"""The tables of docs/evidence/nonparametric-papers.md, from examples/studies.

python -m benchmarks.studies.papers
"""

import runpy

import fastrfa as rfa
from fastrfa.simulation.studyfile import read_study
from tests.shared import ROOT

STUDIES = ROOT / "examples" / "studies"


def show(table, digits=1):
    table = table.reset_index()
    names = [" ".join(map(str, c)).strip() if isinstance(c, tuple) else c for c in table.columns]
    rows = [names, ["---"] * len(names), *table.round(digits).astype(str).to_numpy()]
    print("\n".join(f"| {' | '.join(map(str, row))} |" for row in rows), end="\n\n", flush=True)


def main():
    table = rfa.simulate(**read_study(STUDIES / "apipattanavis.toml")[0]).table
    table = table[table["return_period"].isin([10, 100, 500])]
    cells = table.assign(
        cell=[f"{b:+.0f} / {r:.0f}" for b, r in zip(table["rbias"], table["rrmse"], strict=True)],
        T=table["return_period"].astype(int),
    )
    show(cells.pivot_table("cell", ["parent", "T"], "method", aggfunc="first", sort=False))
    print(table[["rbias_se", "rrmse_se"]].max().round(1).to_string(), end="\n\n")
    for name, digits in {"shapes": 0, "ise": 1, "intervals": 3}.items():
        show(runpy.run_path(str(STUDIES / f"gingras_{name}.py"))["study"](), digits)


if __name__ == "__main__":
    main()
