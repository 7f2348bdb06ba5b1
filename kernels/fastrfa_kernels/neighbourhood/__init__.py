"""Regressions that give each target its own weights for the gauged stations."""
