"""Running a solver on a problem, and proving what it returns."""
