"""Ways to a point near the optimum, and to the basis nearest it."""
