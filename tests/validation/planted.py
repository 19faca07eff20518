"""Solvers for the audit to judge: some with one planted fault each, and some that are right."""

import os
import time

import numpy as np

import lad_lp as ll
from lad_lp.core.solution import Claim


def right(problem):
    return ll.solve(problem).x


def least_squares(problem):
    return np.linalg.lstsq(problem.A, problem.y)[0]


def levels_swapped(problem):
    return right(ll.Problem(problem.A, problem.y, problem.down, problem.up))


def exchanges(problem):
    """Steepest descent from vertex to vertex, which is enough where there are no ties."""
    A, y, basis = problem.A, problem.y, list(range(problem.shape[1]))
    path = [np.linalg.solve(A[basis], y[basis])]
    while True:
        r, moves = y - A @ path[-1], []
        for place, d in enumerate(np.linalg.inv(A[basis]).T):
            rows = [i for i in np.flatnonzero(np.abs(A @ d) > 1e-9) if i not in basis]
            steps = r[rows] / (A @ d)[rows]
            losses = np.abs(r - np.outer(steps, A @ d)).sum(axis=1)
            moves += zip(losses, [place] * len(rows), rows, strict=True)
        if not moves or min(moves)[0] >= np.abs(r).sum() * (1 - 1e-12):
            return path
        _, place, basis[place] = min(moves)
        path.append(np.linalg.solve(A[basis], y[basis]))


def one_exchange_early(problem):
    try:
        path = exchanges(problem)
    except (np.linalg.LinAlgError, IndexError):
        return right(problem)
    return path[-2] if len(path) > 1 else right(problem)


def one_iteration_early(problem):
    return ll.solve(problem, max_iterations=max(ll.solve(problem).iterations - 1, 0)).x


def needs_independent_columns(problem):
    if ll.solve(problem).aliased and problem.shape[0] >= problem.shape[1]:
        raise np.linalg.LinAlgError("Singular matrix")
    return right(problem)


def small_residuals_are_zero(problem):
    start = least_squares(problem)
    return start if np.abs(problem.y - problem.A @ start).max() < 1e-6 else right(problem)


def small_gains_are_ignored(problem):
    start, best = least_squares(problem), ll.solve(problem)
    gain = problem.objective(start) - best.objective
    return start if 1e-3 * best.objective < gain < 1e-6 else best.x


def small_entries_are_zero(problem):
    return right(ll.Problem(np.where(np.abs(problem.A) < 1e-6, 0, problem.A), problem.y))


def non_negative(problem):
    return ll.lad(problem.A, problem.y, bounds=(0, None)).coef


def last_constraint_ignored(problem):
    ignored = np.flatnonzero(np.isinf(problem.up + problem.down))[-1:]
    parts = (problem.A, problem.y, problem.up, problem.down)
    return right(ll.Problem(*(np.delete(part, ignored, axis=0) for part in parts)))


def mirrored(problem):
    """Right, but it meets the rows and columns in another order, and so other optima."""
    A, y, up, down = problem.A[::-1, ::-1], problem.y[::-1], problem.up[::-1], problem.down[::-1]
    x = right(ll.Problem(A, -y, down, up))
    return None if x is None else -x[::-1]


def between_optima(problem):
    """Right, and not at a vertex where there are several."""
    x = right(problem)
    return None if x is None else (x + mirrored(problem)) / 2


def eight_digits(problem):
    return [float(f"{value:.7e}") for value in right(problem)]


def moody(problem):
    """For one row: right if y is 0; at 1 it raises, at 2 it dies, and at 3 it hangs."""
    [print, {}.pop, lambda _: os._exit(7), time.sleep][int(problem.y[0])](600)
    return problem.y


def gives_up(problem, start, budget):
    """In place of an own code."""
    yield Claim(ll.Status.UNCERTIFIED)
