"""Exact, certified LAD, quantile and Chebyshev fits, and their linear programs.

The names in `__all__`, and the modules of `lad_lp.plugins`, are the public interface. Everything
else is internal. Each name is imported when it is first used.
"""

from __future__ import annotations

import importlib
from typing import Any

_HOMES = {
    "core.errors": ["InputError", "LadError", "MissingExtraError"],
    "core.problem": ["Problem"],
    "core.solution": ["Certificate", "Solution", "Status"],
    "lp.program": ["LPSolution", "LinearProgram"],
    "lp.files": ["read_lp"],
    "solving.conversions": ["LADConversion", "LPConversion", "to_lad", "to_lp"],
    "solving.solve": ["solve", "verify"],
    "solving.solve_lp": ["solve_lp"],
    "solving.prove": ["Proof", "prove"],
    "solving.solution_set": ["SolutionSet", "solution_set"],
    "modelling.fits": ["Fit", "basis_pursuit", "chebyshev", "lad", "quantile"],
    "modelling.quantiles": ["quantiles", "weighted_quantile"],
    "modelling.expressions": ["Variable"],
    "modelling.array_functions": ["diff"],
    "modelling.losses": ["asymmetric", "deadzone", "l1", "linf", "pinball"],
    "modelling.model": ["Model", "ModelResult"],
    "modelling.lsav": ["LsavFit", "lsav"],
    "modelling.conflicts": ["FitError"],
    "regression.regress": ["regress"],
    "regression.results": ["Regression", "Regressions"],
    "validation.crosscheck": ["CrosscheckReport", "crosscheck"],
    "validation.audit": ["audit"],
    "validation.findings": ["AuditReport", "Failure"],
    "validation.trials": ["Trial"],
}
_MODULES = {name: module for module, names in _HOMES.items() for name in names}

__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'lad_lp' has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(f"lad_lp.{_MODULES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return __all__
