"""The generalized additive model with thin plate regression splines."""
