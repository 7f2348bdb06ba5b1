"""Local polynomial smoothing: the public smoother, and what the additive model is made of."""
