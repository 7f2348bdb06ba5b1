"""The hierarchical model's conditioning and curves."""

import numpy as np

import fastrfa as rfa
from benchmarks import data
from benchmarks.race import Race, Rival, case
from fastrfa.distributions.families import FAMILIES
from fastrfa.models.hierarchical.curves import flows_of
from fastrfa.models.hierarchical.field import Field
from fastrfa_kernels.distributions.codes import PE3
from fastrfa_kernels.hierarchical.covariance import add_sampling_covariance
from fastrfa_kernels.hierarchical.dry import flows_with_dry_years
from fastrfa_kernels.hierarchical.sampling import trilinear
from tests import simulated
from tests.naive import hierarchical as naive
from tests.shared import COORDS


@case("Hierarchical: mean flood at new sites")
def new_sites():
    X, Q, years = data.simulated_stations(1000)
    model = rfa.Hierarchical(transform=None, coords=COORDS)
    model.fit(X[:600], peaks=simulated.peaks_of(Q, years))
    sites, field = model.predictor_.targets(X[600:])[0], model.learned_.fields[0]
    parts = field.process, field.stations, field.observed, field.dependence, field.sizes
    return Race(
        "600 stations, 400 sites",
        lambda: np.array(Field(*parts).at(sites)),  # a new field, which has solved nothing yet
        [Rival("NumPy and SciPy", lambda: np.array(naive.at(field, sites)), floor=1.5)],
        vectorised=[add_sampling_covariance],
    )


@case("Hierarchical: table of sampling errors")
def sampling_table():
    rng = np.random.default_rng(0)
    table, places = rng.uniform(1, 2, (11, 9, 8, 12)), rng.uniform(0, 8, (8000, 3))
    rival = Rival("SciPy", lambda: naive.trilinear(table, places), floor=2)
    return Race("8,000 curves", lambda: trilinear(table, places), [rival])


@case("Hierarchical: flows with dry years")
def dry_years():
    rng = np.random.default_rng(0)
    draws = rng.uniform([10, 2, -0.3, 0, 0], [20, 4, 0.3, 0, 0], (64, 512, 5))
    drawn = draws, rng.uniform(0, 0.4, (64, 512)), np.array([0.5, 0.9, 0.99])
    rival = Rival("SciPy", lambda: naive.pe3_flows_with_dry_years(*drawn), floor=0.45)
    return Race("64 sites, 512 draws of pe3", lambda: flows_with_dry_years(PE3, *drawn), [rival])


@case("Hierarchical: flows of drawn curves")
def drawn_curves():
    drawn = naive.known_values(256, 0.2), np.array([2.0, 10, 100]), [0.5, 0.05, 0.95]
    rival = Rival("NumPy and SciPy", lambda: naive.gev_percentiles(*drawn), floor=4, tolerance=1e-4)
    return Race("256 sites, 512 draws", lambda: flows_of(FAMILIES["gev"], *drawn), [rival])
