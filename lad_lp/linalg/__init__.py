"""Scaling, rank, factorisations and refinement."""
