"""Kriging: a Gaussian process over descriptors and location."""
