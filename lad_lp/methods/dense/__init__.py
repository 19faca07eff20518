"""Dense rows held in memory: preconditioning, a Newton start, and the factorisations."""
