"""Bulletin 17C over a network."""

import numpy as np
import pytest
from scipy.stats import norm

import fastrfa as rfa
from benchmarks import data
from benchmarks.race import Race, Rival, case
from fastrfa_kernels.atsite.b17c import expected
from tests.naive import b17c as naive
from tests.shared import read_shared

PERIODS = np.array([2, 10, 100, 500])
SKEW = {"regional_skew": -0.3, "regional_skew_mse": 0.16}


def stations():
    """The 661 stations of us_midwest that have ten years, with their peaks as they stand."""
    if data.REAL:
        peaks = read_shared("data/networks/us_midwest/peaks.csv")[["site", "year", "peak"]]
    else:
        peaks = data.peaks()
    peaks = peaks.dropna().drop_duplicates(["site", "year"])
    peaks = peaks[peaks.groupby("site")["peak"].transform("size") >= 10]
    return peaks[peaks["site"].isin(np.unique(peaks["site"])[:661])]


@case("Bulletin 17C, weighted skew and bounds")
def bulletin_17c(share=1):
    peaks = stations()
    records = [rows for _, rows in peaks.groupby("site")]

    def ours():
        return rfa.at_site(peaks, PERIODS, "b17c", level=0.9, **SKEW).filter(regex=r"^Q")

    def flowfreq():
        peer, found = pytest.importorskip("flowfreq"), []
        # It remembers a station's answer, which would make every run but the first a look-up.
        for owner in vars(peer.bulletin17c).values():
            for name in dir(owner) if isinstance(owner, type) else ():
                getattr(getattr(owner, name, None), "cache_clear", int)()
        for rows in records[:share]:
            study = peer.Bulletin17C(rows["peak"].to_numpy(), rows["year"].to_numpy(), **SKEW)
            study.run_analysis("ema")
            limits = study.compute_confidence_limits(1 / PERIODS, 0.9)
            found.append(limits[["flow_cfs", "lower_5pct", "upper_5pct"]].to_numpy().ravel())
        return found

    rival = Rival("flowfreq", flowfreq, tolerance=0.01, floor=100, share=share / len(records))
    return Race(f"{len(records)} stations", ours, [rival])


@case("Bulletin 17C: expected flows from bounds")
def expected_flows(count=200):
    scores, errors = norm.ppf(expected.PROBABILITIES), norm.ppf(expected.LEVELS)
    curves = np.exp(np.linspace(0.1, 0.3, count)[:, None, None] * (scores[:, None] + 0.15 * errors))
    weights = norm.pdf(errors) / norm.pdf(errors).sum()

    def scipy():
        return [naive.expected_flow(scores, one, weights, 0.99) for one in curves[:4]]

    return Race(
        f"{count} stations",
        lambda: expected.expected_rows(curves, np.array([0.99])),
        [Rival("SciPy", scipy, floor=150, share=4 / count)],
    )
