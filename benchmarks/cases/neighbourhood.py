"""Depth-weighted regression, the searches over k and alpha, and kernel regression bandwidths."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import chi2

import fastrfa as rfa
from benchmarks import data
from benchmarks.race import Race, Rival, Work, case
from fastrfa.models.neighbourhood.cca import ALPHAS
from fastrfa_kernels.neighbourhood import distances, gaussian, systems
from fastrfa_kernels.neighbourhood.single import weigh_singly
from fastrfa_kernels.neighbourhood.weight_functions import weigh_pair

GOMPERTZ = (30.5, 7.0)
ITERATIONS = 25
TERMS = 33  # of the normal equations for five descriptors and two flows


def network(count=857, descriptors=5):
    """Tables with Q10 and Q100, and the same as arrays: design, log flows and record lengths."""
    X, Q, years = (table.sort_index() for table in data.stations(count, descriptors))
    Q = Q[["Q10", "Q100"]]
    design = np.column_stack([np.ones(len(X)), (X - X.mean()) / X.std()])
    return (X, Q, years), (design, np.log(Q.to_numpy()), years.to_numpy(float))


def station_products(design, y, years):
    """Each station's share of the normal equations [X'WX, X'WY]."""
    return years[:, None, None] * design[:, :, None] * np.hstack([design, y])[:, None, :]


def numpy_depth(design, y, years, a, b):
    """All left-out stations at once, by matrix products."""
    (n, p), s = design.shape, y.shape[1]
    products = station_products(design, y, years).reshape(n, -1)
    both = np.hstack([design, y])
    totals = both.T @ both
    monomials = np.column_stack([(y[:, :, None] * y[:, None]).reshape(n, -1), y, np.ones(n)]).T
    weights = np.ones((n, n))
    for iteration in range(ITERATIONS):
        np.fill_diagonal(weights, 0)
        normal = (weights @ products).reshape(n, p, -1)
        beta = np.linalg.solve(normal[:, :, :p], normal[:, :, p:])
        estimates = np.einsum("np,nps->ns", design, beta)
        if iteration == ITERATIONS - 1:
            return estimates
        contrast = np.concatenate([-beta, np.broadcast_to(np.eye(s), (n, s, s))], axis=1)
        own = y - estimates
        squares = contrast.mT @ totals @ contrast - own[:, :, None] * own[:, None]
        precision = np.linalg.inv(squares / (n - 1 - p))
        pull = np.einsum("nab,nb->na", precision, estimates)
        form = np.column_stack([precision.reshape(n, -1), -2 * pull, 1 + (pull * estimates).sum(1)])
        exponents = np.exp(-b / (form @ monomials))
        np.fill_diagonal(exponents, 1)
        weights = np.exp(a * (exponents.min(axis=1, keepdims=True) - exponents))
    raise AssertionError


def depth_work(fit):
    """The iterations that each station needs. A weight's two exponentials have ten digits."""
    n = len(fit.stations)
    moved = fit.iterate(fit.stations, np.arange(n))[-1]
    return Work(
        multiply_adds=n * np.minimum(moved + 1, ITERATIONS - 1).sum() * (TERMS + 7 + 2 * 10)
    )


def specific(tables, arrays):
    """The same network with flows divided by area, as the depth method is meant to be used."""
    (X, Q, years), (design, y, weights) = tables, arrays
    area = X.iloc[:, 0]
    return (X, Q.div(np.exp(area), axis=0), years), (design, y - area.to_numpy()[:, None], weights)


@case("Depth jackknife")
def depth_jackknife():
    tables, arrays = specific(*network())
    model = rfa.DepthWeighted(coefficients=GOMPERTZ, transform=None)
    # A station whose regression goes astray gets the regional estimate from us alone.
    plain = np.exp(numpy_depth(*arrays, *GOMPERTZ))
    kept = ~rfa.jackknife(model, *tables).notes.str.contains("all stations|sorted").to_numpy()
    assert kept.mean() > 0.97 and np.isfinite(plain[kept]).all()
    return Race(
        "857 stations, 5 descriptors, 2 flows, 25 iterations",
        lambda: np.log(rfa.jackknife(model, *tables).predictions.to_numpy()[kept]),
        [Rival("NumPy", lambda: numpy_depth(*arrays, *GOMPERTZ)[kept], target=5, floor=2)],
        depth_work(model.clone().fit(*tables).learned_),
        [systems.weighted_sums, weigh_pair, systems.estimate],
    )


@case("Depth optimisation")
def depth_optimisation():
    tables, arrays = specific(*network(500))
    model, y = rfa.DepthWeighted(transform=None), arrays[1]
    tried = model.fit(*tables).search_

    def numpy_criteria(count=3):
        errors = [np.expm1(numpy_depth(*arrays, a, b) - y) for a, b in tried.to_numpy()[:count, :2]]
        return 100 * np.sqrt((np.array(errors) ** 2).sum(axis=1) / (len(y) - 1)).mean(axis=1)

    return Race(
        f"500 stations, {len(tried)} jackknives",
        lambda: model.fit(*tables).search_["rrmse"],
        [Rival("NumPy at the same points", numpy_criteria, 1e-3, floor=2, share=3 / len(tried))],
        vectorised=[systems.weighted_sums, weigh_singly],
    )


def numpy_nested(design, y, years, squared, sizes):
    """The RMSE for each column of sizes, by cumulative sums and batched solves."""
    n, p = design.shape
    np.fill_diagonal(squared, np.inf)
    order, products = np.argsort(squared, axis=1), station_products(design, y, years)
    errors = np.empty((n, sizes.shape[1], y.shape[1]))
    for rows in np.array_split(np.arange(n), n // 8):  # blocks that stay in the cache
        sums = np.cumsum(products[order[rows, :-1]], axis=1)
        normal = sums[np.arange(len(rows))[:, None], sizes[rows] - 1]
        beta = np.linalg.solve(normal[..., :p] + 1e-10 * np.eye(p), normal[..., p:])
        errors[rows] = np.einsum("np,nkps->nks", design[rows], beta) - y[rows, None]
    return np.sqrt(np.mean(errors**2, axis=0))


def left_out_precision(values):
    """For each station: the inverse of the others' cross-products about their mean."""
    centred, n = values - values.mean(axis=0), len(values)
    own = centred[:, :, None] * centred[:, None] * n / (n - 1)
    return np.linalg.inv(centred.T @ centred - own)


def quadratic_forms(points, centres, precision):
    differences = points[None] - centres[:, None]
    return np.einsum("tia,tia->ti", differences @ precision, differences)


def nested_work(n, sizes):
    # Running sums, distances, and about 130 operations to solve each system.
    return Work(multiply_adds=n * n * (TERMS + 20) + 130 * n * sizes)


@case("Region of influence, every k")
def every_k():
    tables, (design, y, years) = network()
    model, n = rfa.RegionOfInfluence(transform=None), len(y)
    counts = np.arange(60, n)  # below this we guard against wild fits, and the rival does not

    def rival():
        x = design[:, 1:]
        squared = quadratic_forms(x, x, left_out_precision(x))
        return numpy_nested(design, y, years, squared, np.tile(counts, (n, 1)))

    return Race(
        "857 stations, 5 descriptors, 2 flows",
        lambda: model.fit(*tables).tuning_curve_.loc[counts],
        [Rival("NumPy", rival, target=5, floor=5)],
        nested_work(n, n),
        [systems.estimate, distances.squared_distances],
    )


@case("Canonical neighbourhood, every alpha")
def every_alpha():
    tables, (design, y, years) = network()
    model, (n, p) = rfa.CCARegion(transform=None), design.shape
    compared = ALPHAS <= 0.02  # beyond this we guard against wild fits, and the rival does not

    def rival():
        hat = design @ np.linalg.pinv(design)
        residuals, room = y - hat @ y, 1 - np.diag(hat)[:, None]
        own = residuals[:, :, None] * (residuals / room)[:, None]
        precision = np.linalg.inv((residuals.T @ residuals - own) / (n - 2))
        squared = quadratic_forms(y, y - residuals / room, precision)
        np.fill_diagonal(squared, np.inf)
        radii = chi2.isf(ALPHAS, 2)
        sizes = np.array([np.searchsorted(row, radii) for row in np.sort(squared, axis=1)])
        return numpy_nested(design, y, years, squared, sizes.clip(3 * p))[compared]

    return Race(
        f"857 stations, 5 descriptors, 2 flows, {len(ALPHAS)} alphas",
        lambda: model.fit(*tables).tuning_curve_[compared],
        [Rival("NumPy", rival, target=5, floor=4)],
        nested_work(n, len(ALPHAS)),
        [systems.estimate, distances.squared_distances],
    )


@case("Kernel regression bandwidths")
def kernel_bandwidths():
    (X, Q, _), (_, y, _) = network(204, 2)
    model, x, y = rfa.KernelRegression(transform=None), X.to_numpy(), y[:, 1]
    squares = (x[:, None] - x) ** 2

    def criterion(logs):
        scales = np.exp(-2 * logs)
        exponents = squares @ scales
        np.fill_diagonal(exponents, np.inf)
        weights = np.exp(0.5 * (exponents.min(axis=1, keepdims=True) - exponents))
        weights /= weights.sum(axis=1, keepdims=True)
        estimates = weights @ y
        pull = (estimates - y)[:, None] * weights * (y - estimates[:, None])
        return np.sum((estimates - y) ** 2), 2 * scales * np.tensordot(pull, squares)

    def numpy_search():
        start = np.log(x.std(axis=0) * len(x) ** (-1 / 6))
        return np.exp(minimize(criterion, start, jac=True, method="L-BFGS-B").x)

    def statsmodels():
        KernelReg = pytest.importorskip("statsmodels.nonparametric.kernel_regression").KernelReg
        return np.abs(KernelReg(y, x, "cc", reg_type="lc", bw="cv_ls").bw)

    return Race(
        "204 stations, 2 descriptors",
        lambda: model.fit(X, Q["Q100"]).bandwidths_,
        [
            Rival("NumPy with gradients", numpy_search, 1e-3, floor=0.4),
            Rival("statsmodels KernelReg", statsmodels, 1e-2, target=200),
        ],
        Work(multiply_adds=10 * 204**2 * 14, exps=10 * 204**2),  # ten steps of one descent
        [gaussian.kernel_fits, systems.weighted_sums],
    )
