"""Penalised regression splines: thin plate bases, and the choice of their smoothing."""
