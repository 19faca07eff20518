"""Least squares with absolute values: the fit of z by |X b|."""
