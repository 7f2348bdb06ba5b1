"""L-moment statistics, homogeneity and the grouping of stations."""
