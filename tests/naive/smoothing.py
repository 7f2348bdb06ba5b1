"""Local polynomials and the additive model, as their definitions read."""

import numpy as np

KERNELS = {
    "rectangular": lambda u: (u <= 1) / 2,
    "triangular": lambda u: np.maximum(1 - u, 0),
    "epanechnikov": lambda u: 3 / 4 * np.maximum(1 - u**2, 0),
    "biweight": lambda u: 15 / 16 * np.maximum(1 - u**2, 0) ** 2,
    "tricube": lambda u: 70 / 81 * np.maximum(1 - u**3, 0) ** 3,
    "triweight": lambda u: 35 / 32 * np.maximum(1 - u**2, 0) ** 3,
    "normal": lambda u: np.exp(-((2.5 * u) ** 2) / 2),
}


def smoother(x, w, points, span=None, bandwidth=None, degree=1, kernel="tricube"):
    """The smoother matrix, by one weighted least-squares fit a point."""
    rows = np.zeros((len(points), len(x)))
    for row, x0 in zip(rows, points, strict=True):
        distance = np.abs(x - x0)
        h = bandwidth or np.sort(distance)[max(int(span * len(x) + 1e-9), 1) - 1]
        weight = w * KERNELS[kernel](distance / h) if h > 0 else np.zeros(len(x))
        used = weight > 0
        if not used.any():
            row[:] = w * (distance == distance[w > 0].min())
            row /= row.sum()
            continue
        powers = np.arange(min(degree + 1, len(np.unique(x[used]))))
        root = np.sqrt(weight[used])
        design = ((x[used] - x0) / h)[:, None] ** powers
        row[used] = np.linalg.pinv(root[:, None] * design, rcond=1e-14)[0] * root
    return rows


def term_smoother(x, w, points, span, **how):
    if span == 0:
        return np.zeros((len(points), len(x)))
    if span == 1:
        return smoother(x, w, points, 1.0, degree=1, kernel="rectangular")
    return smoother(x, w, points, span, **how)


def fixed_point(X, w, spans, y, **how):
    """The terms at the stations, and the smoothers, for one centred y or for columns of them."""
    n, d = X.shape
    S = [term_smoother(x, w, x, span, **how) for x, span in zip(X.T, spans, strict=True)]
    C = [s - w @ s / w.sum() for s in S]
    system = np.block([[np.eye(n) if j == k else C[j] for k in range(d)] for j in range(d)])
    return np.linalg.solve(system, np.concatenate([c @ y for c in C])).reshape(d, *y.shape), S


def additive(X, y, w, spans, targets, **how):
    """(predictions at the targets, terms at the stations, degrees of freedom)."""
    share = w / w.sum()
    centred = y - share @ y
    terms, S = fixed_point(X, w, spans, centred, **how)
    predictions = np.full(len(targets), share @ y)
    for j, span in enumerate(spans):
        rows = term_smoother(X[:, j], w, targets[:, j], span, **how)
        predictions += (rows - share @ S[j]) @ (centred - terms.sum(axis=0) + terms[j])
    df = 1 + sum(np.trace(s) - 1 for s, span in zip(S, spans, strict=True) if span > 0)
    return predictions, terms, df


def term_map(X, w, spans, j, points):
    """The matrix that turns y into one term's curve at some points."""
    centring = np.eye(len(w)) - w / w.sum()
    terms, S = fixed_point(X, w, spans, centring)
    rows = term_smoother(X[:, j], w, points, spans[j]) - w @ S[j] / w.sum()
    return rows @ (centring - terms.sum(axis=0) + terms[j])


def jackknife(X, y, w, spans, stations=None, **how):
    def without(i):
        rest = np.arange(len(y)) != i
        return additive(X[rest], y[rest], w[rest], spans, X[[i]], **how)[0][0]

    return np.array([without(i) for i in (range(len(y)) if stations is None else stations)])


def gcv(X, y, w, spans, **how):
    fitted, _, df = additive(X, y, w, spans, X, **how)
    return np.average((y - fitted) ** 2, weights=w) / (1 - df / len(y)) ** 2


def search(X, y, w, score=gcv):
    """The greedy walk from spans of 0.5: a row a move, with the spans and their score."""
    n, d = X.shape
    path = [[*[0.5] * d, score(X, y, w, [0.5] * d)]]
    while True:
        *spans, least = path[-1]
        moves = [
            [*spans[:j], other, *spans[j + 1 :]]
            for j, span in enumerate(spans)
            for other in {round(span - 0.1, 1), round(span + 0.1, 1), 1.0, 0.0} - {span}
            if other in (0, 1) or 5 <= other * n + 1e-9 < n
        ]
        best = min(([*move, score(X, y, w, move)] for move in moves), key=lambda row: row[-1])
        if best[-1] >= least:
            return np.array(path)
        path.append(best)
