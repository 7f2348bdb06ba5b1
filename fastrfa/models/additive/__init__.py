"""The additive model, and the local polynomial smoother that it is made of."""
