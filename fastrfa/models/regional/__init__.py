"""Regions of a network, and the models that work by region or by pooling."""
