"""Regression on data frames."""
