"""The searches of a network for slips."""

import numpy as np

from benchmarks.race import Race, Rival, Work, case
from fastrfa_kernels import suspects
from fastrfa_kernels.atsite.runs import runs_apart
from tests.naive import suspects as naive


@case("Wild peaks in every record")
def wild_peaks():
    peaks = np.random.default_rng(0).lognormal(size=(20_000, 50))
    values, offsets = peaks.ravel(), np.arange(0, peaks.size + 1, 50)

    def numpy():
        top = np.sort(peaks)[:, -4:]
        return np.where(3 * top[:, 0] > top[:, 3], 1, (top[:, 1:] / top[:, :-1]).max(axis=1))

    return Race(
        "20,000 stations of 50 years",
        lambda: suspects.top_gaps(values, offsets, 3.0),
        [Rival("NumPy", numpy, floor=0.8)],
        Work(multiply_adds=4 * peaks.size, bytes=peaks.nbytes),
    )


@case("Runs of wild peaks in every record")
def wild_runs():
    peaks = np.random.default_rng(0).lognormal(0, 0.6, size=(20_000, 50))
    peaks[::100, -6:] *= 1000
    values, offsets = peaks.ravel(), np.arange(0, peaks.size + 1, 50)

    def numpy():
        """A wide gap between ranks, with the peaks above it or below it in one stretch."""
        ranked = np.sort(peaks)
        gaps = ranked[:, 4:-3] / ranked[:, 3:-4]
        above = peaks > np.take_along_axis(ranked, 3 + gaps.argmax(axis=1)[:, None], axis=1)
        return np.flatnonzero((gaps.max(axis=1) >= 1.5) & (np.diff(above).sum(axis=1) <= 2))

    return Race(
        "20,000 stations of 50 years",
        lambda: np.flatnonzero(runs_apart(values, offsets, 1.5, 6.0)[:, 1]),
        [Rival("NumPy", numpy, floor=4)],
        Work(multiply_adds=5 * peaks.size),
    )


@case("Stations on one river")
def rivers():
    points = np.random.default_rng(0).normal(size=(5000, 8)) * [40, 40, *[1.6] * 6]
    points = points[points[:, 0].argsort()]

    def numpy():
        leader, starts = np.arange(len(points)), np.searchsorted(points[:, 0], points[:, 0] - 1)
        for i, start in enumerate(starts):
            squares = (points[start:i] - points[i]) ** 2
            near = (squares[:, :2].sum(axis=1) <= 1) & (squares[:, 2:].sum(axis=1) <= 1)
            found = start + np.flatnonzero(near & (leader[start:i] == np.arange(start, i)))
            leader[i] = found[-1] if found.size else i
        return leader

    return Race(
        "5,000 stations, 6 descriptors",
        lambda: suspects.leaders(points, 2, 512),
        [Rival("NumPy", numpy, floor=20)],
        Work(multiply_adds=5000 * 35 * 3),
    )


@case("The stations most like a suspect")
def closest():
    places = np.random.default_rng(0).normal(size=(8, 1000))
    search = places, np.ones(1000, dtype=bool), np.arange(0, 1000, 10), 8
    return Race(
        "100 of 1,000 stations",
        lambda: suspects.closest(*search),
        [Rival("NumPy", lambda: naive.closest(*search), floor=0.8)],
        Work(multiply_adds=2 * 100 * places.size),
        [suspects.closest],
    )
