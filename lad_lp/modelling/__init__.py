"""Expressions, losses, models and the ready-made fits."""

from lad_lp._moved import keep
from lad_lp.modelling import array_functions, expressions, variables

expressions.NUMPY.update(array_functions.MEANINGS)
keep(expressions, variables.Variable)
