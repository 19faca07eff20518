"""Smaller problems with the same optimum, each beside what undoes it."""
