"""Bulletin 17C: log-Pearson III by expected moments, as PeakFQ computes it."""
