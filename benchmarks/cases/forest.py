"""The forest that Auto blends in on a small network."""

import numpy as np

import fastrfa as rfa
from benchmarks import data
from benchmarks.race import Race, Rival, case
from tests.naive import forest as naive
from tests.shared import COORDS


@case("Forest: estimates at new sites")
def estimates():
    X, Q, years = data.stations(descriptors=6, coords=True)
    model = rfa.Auto(transform=None, coords=COORDS).fit(X[:200], Q[:200], years[:200])
    fit, rng = model.learned_.forest, np.random.default_rng(0)
    targets = X.sample(20_000, replace=True, random_state=0).reset_index(drop=True)
    targets = targets + 0.1 * X.std().to_numpy() * rng.normal(size=targets.shape)
    sites = model.predictor_.targets(targets)[0]
    return Race(
        f"{len(sites):,} sites from {len(fit.stations)} stations",
        lambda: fit.predict_all(sites).logs,
        [
            Rival(
                "NumPy, a node at a time",
                lambda: naive.estimates(fit, fit.stations, sites),
                floor=15,
            )
        ],
    )


@case("Forest: growing and jackknife")
def jackknife(some=3):
    X, Q, years = data.stations(200, descriptors=6, coords=True)
    fit = rfa.Auto(transform=None, coords=COORDS).fit(X, Q, years).learned_.forest
    stations, rows = fit.stations, np.arange(len(fit.stations))

    def plain():  # it is given the trees
        return [
            naive.estimates(fit, stations.take(rows != i), stations.take([i])) for i in rows[:some]
        ]

    return Race(
        f"{len(stations)} stations",
        lambda: fit.tuned(stations, fit.columns).leave_one_out().logs,
        [Rival("NumPy, a station at a time", plain, floor=200, share=some / len(stations))],
    )
