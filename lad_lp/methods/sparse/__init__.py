"""The numerical parts of the sparse path: an interior-point start and a basis factorisation."""
