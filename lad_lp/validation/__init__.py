"""Cross-validation of solvers."""
