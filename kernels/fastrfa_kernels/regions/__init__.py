"""Regional L-moment analysis: heterogeneity, growth curves and pooling."""
