"""Saved models and checkpoints, with the converters of their earlier formats."""
