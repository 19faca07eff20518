"""Expressions, losses, models and the ready-made fits."""
