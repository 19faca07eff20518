"""Benchmarks time compiled code, even if the cache is cold."""

import os

os.environ.setdefault("LAD_LP_COMPILE", "always")
