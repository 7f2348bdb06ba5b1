"""Generalized least squares, and the regional study that agencies publish from it."""
