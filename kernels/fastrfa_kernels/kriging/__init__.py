"""Kriging: covariances, the gradient of the likelihood, and estimates at new sites."""
