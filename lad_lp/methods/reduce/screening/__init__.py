"""Tall problems, reduced to the rows near the fit (Portnoy and Koenker, 1997)."""
