"""The problem, its solution, the errors and the checks of input."""
