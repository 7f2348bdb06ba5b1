"""The types that every part shares, and the one entry for tables."""
