"""The log-linear regression: the search of its subsets of descriptors."""
