"""Kriging, and the validation of the default model."""

import warnings

import numpy as np
from scipy.optimize import minimize

import fastrfa as rfa
from benchmarks import data
from benchmarks.race import Race, Rival, Work, case, r_rival
from fastrfa.models.kriging.likelihood import Block
from fastrfa.models.kriging.patches import tuning_blocks
from fastrfa.models.kriging.process import KrigingParameters, KrigingUnits, prior
from fastrfa_kernels.kriging.estimate import krige
from fastrfa_kernels.kriging.gradient import add_processes, differentiate
from tests.naive import kriging as naive
from tests.shared import COORDS

EVALUATIONS = 9  # of the likelihood, in a typical tuning


def kriging(**arguments):
    return rfa.Kriging(transform=None, coords=COORDS, **arguments)


@case("Kriging: tuned fit")
def tuned_fit():
    X, Q, years = data.stations(300, descriptors=6, coords=True)
    flows = Q["Q100"]
    model = kriging().fit(X, flows, years)
    stations = model.learned_.stations
    units, y = KrigingUnits.of(stations)
    features, shortness = units.features(stations), units.shortness(stations)
    groups = tuning_blocks(features, located=True)

    def numpy():
        """The same blocks and prior, with analytic gradients for L-BFGS."""
        blocks = [
            Block(features[:, g], units.trend(features[:, g]), shortness[g], y[g]) for g in groups
        ]
        mean, root = prior(6, 8, stationary=False)

        def posterior(z):
            parameters = KrigingParameters.from_vector(mean + root @ z)
            values, gradients = zip(*(naive.likelihood(b, parameters) for b in blocks), strict=True)
            return sum(values) + z @ z / 2, root.T @ sum(gradients) + z

        z = minimize(
            posterior, np.zeros(root.shape[1]), jac=True, method="L-BFGS-B", options={"ftol": 1e-4}
        ).x
        return naive.estimates(model, stations, KrigingParameters.from_vector(mean + root @ z))

    def scikit_learn():
        """The stationary model with one noise level, by its full likelihood."""
        from sklearn.gaussian_process import GaussianProcessRegressor
        from sklearn.gaussian_process.kernels import DotProduct, Matern, WhiteKernel

        kernel = (
            DotProduct(5.0, "fixed")
            + 0.5 * Matern(np.full(8, 4.0), (1e-2, 1e3), nu=1.5)
            + 0.16 * Matern([5.0] * 6 + [0.2] * 2, (1e-2, 1e3), nu=0.5)
            + WhiteKernel(0.1)
        )
        with warnings.catch_warnings(action="ignore"):  # of length scales at their bounds
            return GaussianProcessRegressor(kernel).fit(features.T, y).predict(features.T)

    # Each evaluation factorises and inverts each block; the fit then factorises all stations.
    pairs, n = EVALUATIONS * sum(len(g) ** 2 for g in groups) / 2, len(X)
    inversions = EVALUATIONS * sum(len(g) ** 3 for g in groups) / 2 + n**3 / 6
    return Race(
        f"{n} stations, 6 descriptors and location",
        lambda: np.log(kriging().fit(X, flows, years).predict(X)),
        [
            # Two searches stop at different points of a flat optimum.
            Rival("NumPy and SciPy", numpy, tolerance=0.01, floor=1.0),
            Rival("scikit-learn", scikit_learn, tolerance=None),
        ],
        Work(inversions + 12 * 8 * pairs + 4 * 8 * 1.5 * n**2, exps=2 * (pairs + 1.5 * n**2)),
        [add_processes, differentiate],
    )


@case("Kriging: estimates at new sites")
def estimates():
    X, Q, years = data.stations(descriptors=6, coords=True)
    model = kriging(stationary=True).fit(X, Q, years)
    targets = X.sample(20_000, replace=True, random_state=0).reset_index(drop=True)
    targets = targets + 0.1 * X.std().to_numpy() * np.random.default_rng(0).normal(
        size=targets.shape
    )
    sites, pairs = model.predictor_.targets(targets)[0], len(targets) * len(X)
    scikit_learn = naive.in_scikit_learn(model)
    return Race(
        f"{len(targets):,} sites from {len(X)} stations",
        lambda: np.log(model.predict(targets).to_numpy()),
        [
            Rival("NumPy and SciPy", lambda: naive.estimates(model, sites), floor=1.5),
            Rival("scikit-learn", lambda: scikit_learn(sites.take(slice(2000))), share=0.1),
        ],
        Work(pairs * (4 * 8 + Q.shape[1]), exps=2 * pairs),
        [krige],
    )


@case("Auto: ten-fold validation with intervals")
def validation():
    X, Q, years = data.stations(descriptors=6, coords=True)
    folds = np.arange(len(X)) % 10
    smooths = " + ".join(f"s({name})" for name in X.columns.drop(list(COORDS)))
    mgcv = f"""fit <- gam(y ~ {smooths} + s(x_km, y_km, k = 60),
                          data = d[d$fold != 0, ], weights = w, method = "ML")
               predict(fit, d[d$fold == 0, ])"""
    frame = X.assign(y=np.log(Q["Q100"]), w=years / years.mean(), fold=folds)
    model = rfa.Auto(transform=None, coords=COORDS)
    return Race(
        f"{len(X)} stations, one flow",
        lambda: rfa.cross_validate(model, X, Q["Q100"], years, folds=folds).predictions,
        [
            r_rival(
                "R mgcv with a spatial term",
                "mgcv",
                mgcv,
                {"d": frame},
                tolerance=None,
                target=1,
                share=0.1,
            )
        ],
    )
