"""Models that give each target its own neighbourhood of gauged stations."""
