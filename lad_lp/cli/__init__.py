"""The lad-lp command."""
