"""The public functions that take a Problem, made to take a Model too, and to speak in its terms."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar

from lad_lp.core.errors import InputError
from lad_lp.core.problem import Problem
from lad_lp.core.solution import Certificate, Solution
from lad_lp.modelling.model import Model
from lad_lp.modelling.results import ModelResult, unknowns_of
from lad_lp.solving import prove as proving
from lad_lp.solving import solve as solving

if TYPE_CHECKING:
    from lad_lp.solving.conversions import LPConversion

F = TypeVar("F", bound=Callable[..., Any])


def documented_as(plain: Callable[..., Any]) -> Callable[[F], F]:
    """The plain function's docstring, with the decorated one's as its second paragraph."""

    def documented(function: F) -> F:
        title, _, rest = (inspect.getdoc(plain) or "").partition("\n\n")
        rest = rest.replace("problem : Problem", "problem : Problem or Model")
        function.__doc__ = f"{title}\n\n{inspect.getdoc(function)}\n\n{rest}"
        return function

    return documented


@documented_as(solving.solve)
def solve(
    problem: Problem | Model,
    solver: solving.SolverChoice = "auto",
    *,
    start: Any = None,
    max_iterations: int | None = None,
    time_limit: float | None = None,
) -> Any:
    """For a model this is `Model.solve`, and gives a ModelResult."""
    limits: dict[str, Any] = {"max_iterations": max_iterations, "time_limit": time_limit}
    if isinstance(problem, Model):
        return problem.solve(solver, start=start, **limits)
    return solving.solve(problem, solver, start=start, **limits)


@documented_as(solving.verify)
def verify(
    problem: Problem | Model, x: Any, dual: Any = None, *, tolerance: float | None = None
) -> Certificate:
    """For a model, x is a result, a vector like its `coef`, or a dict from variables to values."""
    if not isinstance(problem, Model):
        return solving.verify(problem, x, dual, tolerance=tolerance)
    lowered = problem._lower()
    x = unknowns_of(x, lowered, "x")
    if isinstance(x, Solution) and (x := x.x) is None:
        raise InputError("x is a result that has no point; read its own certificate")
    return solving.verify(lowered.problem, x, dual, tolerance=tolerance).mapped(lowered.sense)


@documented_as(proving.prove)
def prove(solution: Any) -> proving.Proof:
    """For a model's result, the objective has the model's own sign."""
    if not isinstance(solution, ModelResult):
        return proving.prove(solution)
    lowered = solution._lowered  # Its constants are as given, whatever rounding was allowed for.
    proof = proving.prove(replace(solution.solution, problem=lowered.problem))
    if proof.objective is None or lowered.sense > 0:
        return proof
    return replace(proof, objective=-proof.objective)


def to_lp(problem: Problem | Model, form: str = "primal") -> LPConversion:
    """Turn a fit or a model into a linear program with the same optimal value.

    A model's program carries its names, and its conversion's `recover` gives a ModelResult. In the
    primal form, the first columns are the entries of the result's `coef`, and
    `conversion.columns(variable)` gives one variable's.

    Parameters
    ----------
    problem : Problem or Model
    form : {"primal", "dual"}
        The primal has a row for each of the fit's, and the columns x, u and v, where u - v is the
        residual. The dual has a row for each unknown, and lambda as its bounded columns.

    Returns
    -------
    LPConversion

    Examples
    --------
    >>> from lad_lp import Variable, solve_lp
    >>> b = Variable(["oak", "ash"], name="b", lower=0)
    >>> conversion = to_lp(Model([3, 2] @ b, b.sum() <= 4, maximize=True))
    >>> conversion.lp.column_names, conversion.lp.row_names
    (('b[oak]', 'b[ash]'), ('sum(b) <= 4',))
    >>> conversion.recover(solve_lp(conversion.lp))
    ModelResult(status='optimal', objective=12, b=[4, 0])
    """
    from lad_lp.modelling.programs import conversion_of  # SciPy is slow to import.
    from lad_lp.solving import conversions

    if isinstance(problem, Model):
        return conversion_of(problem._lower(), form)
    return conversions.to_lp(problem, form)
