"""Basis exchange: one loop for every method, whatever its start, pricing and factorisation."""
