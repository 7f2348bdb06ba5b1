"""Families of distributions, frequency curves, and fits by likelihood."""
