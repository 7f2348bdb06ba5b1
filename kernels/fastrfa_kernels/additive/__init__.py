"""Local polynomial smoothers, and the additive models that are built from them."""
