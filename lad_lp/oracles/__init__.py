"""Outside solvers, one file each."""
