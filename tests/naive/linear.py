"""Weighted least squares, refitted from scratch."""

import numpy as np


def predict(x, y, weights, x_new):
    root = np.sqrt(weights)
    design = np.column_stack([np.ones(len(x)), x])
    beta = np.linalg.lstsq(design * root[:, None], y * root)[0]
    return beta[0] + x_new @ beta[1:]


def jackknife(x, y, weights):
    others = ~np.eye(len(y), dtype=bool)
    return np.array([predict(x[k], y[k], weights[k], x[i]) for i, k in enumerate(others)])


def subset_errors(x, y, weights):
    """The jackknife RMSE of every subset, from the hat matrix's diagonal."""
    root, errors = np.sqrt(weights), []
    design = np.column_stack([np.ones(len(x)), x]) * root[:, None]
    for subset in range(2 ** x.shape[1]):
        columns = [0, *(j + 1 for j in range(x.shape[1]) if subset >> j & 1)]
        basis = np.linalg.qr(design[:, columns])[0]
        residuals = y - basis @ (basis.T @ (y * root)) / root
        errors.append(np.sqrt(np.mean((residuals / (1 - (basis**2).sum(axis=1))) ** 2)))
    return np.array(errors)
