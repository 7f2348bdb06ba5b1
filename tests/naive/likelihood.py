"""The GEV likelihood of exact, censored and trending floods, from SciPy's distribution."""

import numpy as np
from scipy import stats


def negative_log_likelihood(lower, upper, counts, location, scale, k):
    """``location`` and ``scale`` may have a value for each flood."""
    gev = stats.genextreme(k, location, scale)
    likelihoods = np.where(lower == upper, gev.pdf(lower), gev.cdf(upper) - gev.cdf(lower))
    with np.errstate(divide="ignore"):
        return -counts @ np.log(likelihoods)
