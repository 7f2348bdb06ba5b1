"""Local polynomials and the additive model."""

import numpy as np

import fastrfa as rfa
from benchmarks import data
from benchmarks.race import Race, Rival, Work, case, r_rival
from fastrfa.models.additive import updates
from fastrfa.models.additive.axis import Window
from fastrfa.models.additive.backfitter import Backfitter
from fastrfa_kernels.additive import backfitting, downdate, rows, windows
from tests.naive import smoothing as naive

# Multiply-adds for one knot: eleven powers are made and summed for each of the three cells that
# reach it, and its window takes eleven differences and products on each side.
SMOOTH = 3 * 22 + 2 * 22
LAY = 3 * 26 + 2 * (44 + 3 * 20)  # the same for three moments, with the kernel's expansion


def dense_smoother(x, w, span, points=None):
    """The tricube local line's matrix, for all points at once."""
    d = x - (x if points is None else points)[:, None]
    if span == 1:
        weight = np.broadcast_to(w, d.shape)
    else:
        u, k = np.abs(d), int(span * len(x) + 1e-9)
        u /= np.partition(u, k - 1, axis=1)[:, k - 1 : k] + 1e-300
        base = 1 - np.minimum(u, 1, out=u) * u * u
        weight = base * base * base * w
    total = weight.sum(axis=1, keepdims=True)
    middle = (weight * d).sum(axis=1, keepdims=True) / total
    d -= middle
    spread = (weight * d * d).sum(axis=1, keepdims=True)
    return weight * (1 / total - middle * d / np.where(spread > 1e-20, spread, np.inf))


def cycle(smoothers, y, w, effects, tolerance=1e-9):
    """Plain backfitting of a centred y, from a start that it overwrites."""
    residuals, share, change = y - effects.sum(axis=0), w / w.sum(), np.inf
    while change > tolerance:
        change = 0.0
        for S, f in zip(smoothers, effects, strict=True):
            new = 0 * f if S is None else S @ (residuals + f)
            step = new - share @ new - f
            f += step
            residuals -= step
            change = max(change, np.abs(step).max())
    return residuals


def refit(X, y, w, targets, start):
    """Log flows at the targets, from terms at span 0.5."""
    mean, smoothers = np.average(y, weights=w), [dense_smoother(x, w, 0.5) for x in X.T]
    residuals = cycle(smoothers, y - mean, w, start)
    for x, at, S, f in zip(X.T, targets.T, smoothers, start, strict=True):
        mean = mean + (dense_smoother(x, w, 0.5, at) - w @ S / w.sum()) @ (residuals + f)
    return mean


def problem(count, descriptors=5):
    """One flow as tables, as arrays, and as a frame for R with its formula."""
    X, Q, years = data.stations(count, descriptors)
    tables = X, Q["Q100"], years
    y, w = np.log(Q["Q100"].to_numpy()), years.to_numpy(float)
    formula = "y ~ " + " + ".join(f"lo({name}, span = 0.5)" for name in X)
    return tables, (X.to_numpy(), y, w), {"d": X.assign(y=y, w=w)}, formula


def knots(X):
    return sum(len(np.unique(x)) for x in X.T)


@case("Local polynomial fits and traces")
def local_polynomial():
    _, (X, y, w), frames, _ = problem(857, 1)
    x, spans = X[:, 0], np.arange(2, 20) / 20

    def ours():
        return rfa.LocalPolynomial(spans).fit(x, y, w).scores_[["trace", "gcv"]].to_numpy()

    def scores(S):
        return S.trace(), np.average((y - S @ y) ** 2, weights=w) / (1 - S.trace() / len(y)) ** 2

    locfit = """sapply(2:19 / 20, function(span) {
        fit <- locfit.raw(lp(d[[1]], nn = span, deg = 1), d$y, weights = d$w, ev = dat())
        r <- d$y - predict(fit, where = "fitp")
        c(fit$dp["df1"], weighted.mean(r^2, d$w) / (1 - fit$dp["df1"] / nrow(d))^2) })"""
    rivals = [
        Rival("NumPy", lambda: [scores(dense_smoother(x, w, span)) for span in spans], floor=25),
        r_rival("R locfit", "locfit", locfit, frames),
    ]
    work = Work(multiply_adds=len(spans) * knots(X) * (LAY + SMOOTH))
    return Race("857 stations, 18 spans", ours, rivals, work, [windows.lay_windows, windows.smooth])


@case("Local polynomial smoother matrix")
def smoother_matrix():
    _, (X, y, w), _, _ = problem(857, 1)
    model = rfa.LocalPolynomial(0.5).fit(X, y, w)
    rival = Rival("NumPy", lambda: dense_smoother(X[:, 0], w, 0.5), floor=0.8)
    work = Work(multiply_adds=12 * 857 * 428, bytes=8 * 857**2)
    return Race("857 stations", model.smoother_matrix, [rival], work, [rows.smoother_rows])


@case("Additive backfitting")
def additive_fit():
    tables, (X, y, w), frames, formula = problem(857)

    def ours():
        return rfa.Additive(0.5, transform=None).fit(*tables).gcv_

    def numpy():
        smoothers = [dense_smoother(x, w, 0.5) for x in X.T]
        return gcv(smoothers, y, w, np.zeros(X.T.shape))

    gam = f"deviance(gam({formula}, data = d, weights = w))"
    rivals = [Rival("NumPy", numpy, floor=8), r_rival("R gam", "gam", gam, frames, tolerance=None)]
    work = Work(multiply_adds=knots(X) * (LAY + 12 * SMOOTH))  # it takes twelve sweeps
    return Race("857 stations, 5 terms", ours, rivals, work, [backfitting.backfit])


def gcv(smoothers, y, w, start, tolerance=1e-9):
    residuals = cycle(smoothers, y - np.average(y, weights=w), w, start, tolerance)
    freedom = 1 + sum(S.trace() - 1 for S in smoothers if S is not None)
    return np.average(residuals**2, weights=w) / (1 - freedom / len(y)) ** 2


@case("Additive span search")
def additive_search():
    tables, (X, y, w), _, _ = problem(400)

    def ours():
        return rfa.Additive(transform=None).fit(*tables).search_.to_numpy()

    def numpy():
        made, effects = {}, np.zeros(X.T.shape)

        def score(X, y, w, spans):
            for j, span in enumerate(spans):
                if span and (j, span) not in made:
                    made[j, span] = dense_smoother(X[:, j], w, span)
            return gcv([made.get(key) for key in enumerate(spans)], y, w, effects, 1e-6)

        return naive.search(X, y, w, score)

    moves = len(ours())  # each tries about three spans a term, in three sweeps
    work = Work(multiply_adds=moves * 3 * knots(X) * (LAY + 3 * 5 * SMOOTH))
    rival = Rival("NumPy", numpy, floor=3)
    return Race("400 stations, 5 terms", ours, [rival], work, [backfitting.backfit])


def update_work(X, y, w):
    """Two sweeps a station, of which the first has no loads. Single precision counts half."""
    model = Backfitter(X, w, Window.of(1, "tricube"))
    model.set_spans(np.full(X.shape[1], 0.5))
    system = updates._System(model, y, np.zeros(X.T.shape))
    functions, loads = sum(term.functions.size for term in system.terms), system.sizes.sum()
    # For each station: half the windows hold it, with three rows each; then the sweeps.
    singles = (1.5 + 3 + 2) * functions + 2 * (25 + 12) * knots(X) + 3 * loads**2
    return Work(multiply_adds=(len(y) * singles + loads**3) / 2 + 16 * len(y) * knots(X))


def additive_jackknife(count, refits, target, floor):
    (table, Q, years), (X, y, w), frames, formula = problem(count)

    def ours():
        model = rfa.Additive(0.5, transform=None)
        return np.log(rfa.jackknife(model, table, Q, sample_weight=years).predictions)

    full = np.zeros(X.T.shape)
    refit(X, y, w, X[:1], full)

    def without(i):
        rest = np.arange(count) != i
        return refit(X[rest], y[rest], w[rest], X[[i]], np.ascontiguousarray(full[:, rest]))

    gam = f"sapply(1:{refits}, function(i) deviance(gam({formula}, data = d[-i, ], weights = w)))"
    share = refits / count
    rivals = [
        Rival("NumPy", lambda: [without(i) for i in range(refits)], floor=floor, share=share),
        r_rival("R gam", "gam", gam, frames, tolerance=None, target=target, share=share),
    ]
    vectorised = [downdate.local_lines, downdate.add_changes, downdate.others_changes]
    return Race(f"{count} stations, 5 terms", ours, rivals, update_work(X, y, w), vectorised)


case("Additive jackknife, small")(lambda: additive_jackknife(204, 20, target=50, floor=8))
case("Additive jackknife, large")(lambda: additive_jackknife(857, 5, target=30, floor=60))
