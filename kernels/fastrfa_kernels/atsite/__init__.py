"""One station's record: sorting, resampling, screening, and the nonparametric curves."""
