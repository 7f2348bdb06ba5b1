"""Monte Carlo studies: parents, simulated networks, and how methods fare on them."""
