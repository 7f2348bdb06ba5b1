"""The index flood method, on fixed regions or pooling groups."""
