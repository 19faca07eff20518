"""The parametric exchange: the optimum of a problem whose slopes or constants move linearly."""
