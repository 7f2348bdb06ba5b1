"""The hierarchical model's conditioning and curves."""

from dataclasses import replace

import numpy as np

import fastrfa as rfa
from benchmarks import data
from benchmarks.race import Race, Rival, case
from fastrfa.distributions.families import FAMILIES
from fastrfa.models.hierarchical.curves import flows_of
from fastrfa_kernels.distributions.codes import PE3
from fastrfa_kernels.hierarchical.covariance import add_sampling_covariance, peak_correlations
from fastrfa_kernels.hierarchical.dry import flows_with_dry_years
from fastrfa_kernels.hierarchical.sampling import trilinear
from fastrfa_kernels.hierarchical.variance import explained
from fastrfa_kernels.singles import as_singles
from tests import simulated
from tests.naive import hierarchical as naive
from tests.shared import COORDS


@case("Hierarchical: mean flood at new sites")
def new_sites():
    X, Q, years = data.simulated_stations(1000)
    model = rfa.Hierarchical(transform=None, coords=COORDS)
    model.fit(X[:600], peaks=simulated.peaks_of(Q, years))
    sites, field = model.predictor_.targets(X[600:])[0], model.learned_.fields[0]
    return Race(
        "600 stations, 400 sites",
        # A new field, which has solved nothing yet.
        lambda: np.array(replace(field, dependence=replace(field.dependence)).at(sites)),
        [Rival("NumPy and SciPy", lambda: np.array(naive.at(field, sites)), floor=1.5)],
        vectorised=[peak_correlations, add_sampling_covariance, explained],
    )


@case("Hierarchical: variances at new sites")
def variances():
    rng, stations, sites = np.random.default_rng(0), 944, 96
    inverse, shared = np.tril(rng.normal(size=(stations, stations))), rng.random((sites, stations))
    singles = as_singles(inverse, *inverse.shape), as_singles(shared, *shared.shape)
    rival = Rival("NumPy", lambda: ((shared @ inverse.T) ** 2).sum(axis=1), floor=1.5)
    return Race(f"{stations} stations, {sites} sites", lambda: explained(*singles), [rival])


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
