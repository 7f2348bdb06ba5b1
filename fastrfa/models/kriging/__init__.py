"""Kriging: a Gaussian process over descriptors and location."""

# SciPy's BLAS can be held to one thread only if it is loaded before a fit begins.
import scipy.linalg  # noqa: F401
