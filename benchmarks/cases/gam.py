"""The GAM: basis, smoothing and fit, beside mgcv and NumPy."""

import numpy as np
from scipy.sparse.linalg import eigsh

import fastrfa as rfa
from benchmarks import data
from benchmarks.race import Race, Rival, Work, case, r_rival
from fastrfa_kernels.gam import criteria, pirls, thin_plate
from tests import mgcv, shared
from tests.naive import splines as naive


def leading_eigenvectors(matrix, k):
    return eigsh(matrix, k, v0=np.cos(np.arange(len(matrix))), tol=1e-8)


def fit_work(stations, terms, k=10, steps=22, trials=14):
    """Lanczos steps and vectors, the basis at the stations, its cross-products, the search."""
    columns = terms * (k - 1) + 1
    basis = steps * (steps + 14) + k * steps + k * k + 9 * k
    return stations * (terms * basis + columns**2 / 2) + trials * columns**3 / 2


def fit_race(model, count, work, vectorised, target=None, floor=None):
    """The answers are the residuals, which mgcv too has at hand after a fit."""
    X, Q, years = (table.sort_index() for table in data.stations(count, coords=bool(model.coords)))
    flow = Q["Q100"]
    residuals = "m$residuals" if model.family == "lognormal" else "d$Q / m$fitted.values - 1"
    code, frames = f"m <- {mgcv.call(model, X, 'd')}; {residuals}", {"d": X.assign(Q=flow, w=years)}
    rivals = [r_rival("mgcv::gam", "mgcv", code, frames, tolerance=5e-3, target=target)]
    x, logs, weights = X.to_numpy(), np.log(flow.to_numpy()), years.to_numpy()

    def ours():
        return model.fit(X, flow, years).residuals_

    def numpy():
        return logs - naive.fitted_by_ml(x, logs, weights, eigenvectors=leading_eigenvectors)

    if floor:
        rivals.append(Rival("NumPy, ARPACK and L-BFGS", numpy, tolerance=1e-3, floor=floor))
    return Race(f"{count} stations", ours, rivals, Work(*work), vectorised)


def five_smooths(count, target, floor):
    vectorised = [criteria.sweep, thin_plate.lanczos]
    return fit_race(rfa.GAM(transform=None), count, [fit_work(count, 5)], vectorised, target, floor)


@case("GAM, five smooths by ML, small")
def small():
    return five_smooths(151, target=15, floor=0.8)


@case("GAM, five smooths by ML")
def large():
    return five_smooths(857, target=10, floor=2.5)


@case("GAM, gamma family")
def gamma():
    work = fit_work(857, 5) + 14 * 4 * 857 * 46**2 / 2, 14 * 4 * 2 * 857
    return fit_race(rfa.GAM(family="gamma", transform=None), 857, work, [pirls.working_gram])


@case("GAM with a surface")
def surface():
    n, steps = 857, 145
    lanczos = steps * n * (n + steps) + 60 * steps * n
    work = fit_work(n, 5) + lanczos + 58 * n * n + n * 105**2 / 2 + 14 * 105**3 / 2, 2.5 * n * n
    model = rfa.GAM(transform=None, coords=shared.COORDS)
    return fit_race(model, n, work, [thin_plate.radial_row, thin_plate.surface_values])
