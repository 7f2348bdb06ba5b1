"""Jackknife, cross-validation and comparison of any model."""
