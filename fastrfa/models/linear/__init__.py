"""Linear regressions of log flow, and the choice of their descriptors."""
