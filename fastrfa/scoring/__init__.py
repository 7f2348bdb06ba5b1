"""Folds, error scores and interval calibration. Nothing here knows a model."""
