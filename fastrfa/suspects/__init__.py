"""Checks of a network for slips: wrong numbers, copies, and descriptors made from the flows."""
