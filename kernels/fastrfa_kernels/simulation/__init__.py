"""Monte Carlo studies: drawing samples and networks, and summing errors."""
