"""The problem, its solution, and the checker that judges every answer."""
