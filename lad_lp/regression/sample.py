"""A fit as inference sees it, and the conditions that every method needs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from scipy import linalg, sparse

from lad_lp.core.errors import InputError
from lad_lp.core.inputs import Matrix, frozen
from lad_lp.core.problem import Problem
from lad_lp.core.rows import Rows
from lad_lp.core.solution import Solution, Status
from lad_lp.core.tolerances import drift, play
from lad_lp.kernels.threads import serial_blas, share
from lad_lp.modelling.fits import Fit
from lad_lp.solving.solve import solve

Job = TypeVar("Job")
Result = TypeVar("Result")

_SHARED_FROM = 20_000  # Entries of X.
_NARROW = 100  # Columns.
_DEPENDENT = 1e-12  # A pivot this small, among columns of length 1, is taken for 0.
_MOVED = 1e-6  # Of a null vector's largest entry: the root of _DEPENDENT, as X'X may be used.


class InferenceError(InputError):
    """A method of inference does not hold for this fit."""


def quiet_blas(X: Matrix) -> AbstractContextManager[None]:
    """On a narrow design BLAS's threads gain nothing, and then spin while refits need the cores."""
    return serial_blas() if X.shape[1] <= _NARROW else nullcontext()


def met_exactly(A: Matrix, y: np.ndarray, fit: Fit) -> np.ndarray:
    """Which rows have a.coef = y, to within what the solution's certificate allows."""
    coef, solution = fit.coef, fit.solution
    assert coef is not None and solution.x is not None and solution.dual is not None
    tolerance = solution.certificate.tolerance
    errors = play(solution.problem.blocks, solution.x, tolerance)[fit._first :][: len(coef)]
    error = tolerance * np.abs(y) + abs(A) @ errors
    return np.abs(y - A @ coef) <= 2 * error


def interpolated(X: Matrix, y: np.ndarray, fit: Fit) -> np.ndarray:
    """`met_exactly` for the fit's own rows, without its cost if every row is clearly on or off."""
    assert fit.coef is not None
    with quiet_blas(X):
        r, sizes = np.abs(y - X @ fit.coef), np.abs(y) + abs(X) @ np.abs(fit.coef)
    on = r <= 2 * fit.certificate.tolerance * sizes
    off = r > drift(fit.certificate.tolerance) * sizes.max()
    return on if (on | off).all() else met_exactly(X, y, fit)


def scale_rows(X: Matrix, factors: np.ndarray) -> Matrix:
    if isinstance(X, np.ndarray):
        return frozen(X * factors[:, None])
    return sparse.csr_array(sparse.diags_array(factors) @ X)


@dataclass(frozen=True, eq=False)
class Sample:
    """The rows of positive weight, each multiplied by its weight.

    Coefficients vary only subject to E b = e, which holds the equality constraints and keeps
    aliased columns at 0. `ties` counts the residuals that are 0.
    """

    X: Matrix
    y: np.ndarray
    tau: float
    coef: np.ndarray
    names: Sequence[str]
    E: np.ndarray
    e: np.ndarray
    ties: int

    @cached_property
    def residuals(self) -> np.ndarray:
        return self.y - self.X @ self.coef

    @cached_property
    def _moves(self) -> np.ndarray:
        """An orthonormal basis of the d with E d = 0."""
        return linalg.null_space(_unit_rows(self.E))

    @cached_property
    def fixed(self) -> np.ndarray:
        """Which coefficients the equalities determine."""
        return row_lengths(self._moves) < _DEPENDENT

    @property
    def free(self) -> int:
        """The dimension in which the coefficients vary."""
        return self._moves.shape[1]

    @cached_property
    def lengths(self) -> np.ndarray:
        """A scale for each column, which keeps squares from overflowing."""
        largest = abs(self.X).max(axis=0)
        largest = largest if isinstance(largest, np.ndarray) else largest.toarray()
        return np.where(largest > 0, largest, 1.0)

    @cached_property
    def whitener(self) -> np.ndarray:
        """W with W W' = (X'X)^-1."""
        return self.inverse_root(None, "is aliased with other columns, or nearly; drop it")

    def root(self, f: np.ndarray | None = None) -> np.ndarray:
        """R with R'R = X' diag(f) X."""
        X = self.X if f is None else scale_rows(self.X, np.sqrt(f))
        if isinstance(X, np.ndarray):
            return np.asarray(np.linalg.qr(X, mode="r"))
        X = X @ sparse.diags_array(1 / self.lengths)
        gram = (X.T @ X).toarray()
        norms = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1.0))
        R, order, rank, _ = linalg.lapack.dpstrf(gram / norms / norms[:, None], tol=_DEPENDENT)
        R[rank:] = 0
        return np.triu(R)[:, np.argsort(order)] * norms * self.lengths

    def inverse_root(self, f: np.ndarray | None, trouble: str) -> np.ndarray:
        """W with W W' = (X' diag(f) X)^-1, within the directions that E leaves free."""
        T, N, lengths = self._triangle(f)
        if len(T) < self.free:
            raise InferenceError(f"{self.names[np.flatnonzero(self.left_open(f))[-1]]} {trouble}")
        W = linalg.solve_triangular(T, N.T, trans="T").T / lengths[:, None]
        return np.where(self.fixed[:, None], 0.0, W)

    def left_open(self, f: np.ndarray | None) -> np.ndarray:
        """Which coefficients the rows of positive f do not determine."""
        T, N, _ = self._triangle(f)
        rank = len(T)
        null = np.abs(N[:, rank:] - N[:, :rank] @ linalg.solve_triangular(T[:, :rank], T[:, rank:]))
        return np.asarray((null > _MOVED * null.max(axis=0)).any(axis=1))

    def _triangle(self, f: np.ndarray | None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The independent rows of the QR factor of X's free directions N, in scaled columns."""
        R = self.root(f)
        lengths = np.abs(R).max(axis=0)
        lengths = np.where(lengths > 0, lengths, self.lengths)
        N = np.eye(len(lengths))
        if len(self.E):
            N = np.linalg.svd(_unit_rows(self.E / lengths))[2][len(lengths) - self.free :].T
        T, order = linalg.qr(R / lengths @ N, mode="r", pivoting=True)
        return T[: (np.abs(T.diagonal()) > _DEPENDENT).sum()], N[:, order], lengths

    def refit(self, tau: float, *, counts: Any = 1.0, force: np.ndarray | None = None) -> Solution:
        """Minimise the sum of counts * pinball_tau(r), less force.b, from the fit in hand."""
        blocks = [Rows.of(self.X, self.y, tau * counts, (1 - tau) * counts)]
        if len(self.e):
            blocks.append(Rows.of(self.E, self.e, np.inf, np.inf))
        if force is not None:
            blocks.append(Rows.of(force[None], 0.0, 1.0, -1.0))
        solution = solve(Problem._of(blocks), start=self.coef)
        if solution.status not in (Status.OPTIMAL, Status.UNBOUNDED):
            raise InferenceError(
                f"a refit was not proved ({solution.certificate.reason}); use the method 'ker'"
            )
        return solution

    def each(self, refit: Callable[[Job], Result], jobs: Sequence[Job]) -> list[Result]:
        """Refits on all cores, unless they are so small that threads would only queue."""
        with serial_blas():
            return share(refit, jobs) if self.X.size >= _SHARED_FROM else list(map(refit, jobs))

    def require_enough_rows(self, *, open_ended: bool = False) -> None:
        """With fewer rows beyond the quantile than coefficients, the fit is the data's edge.

        A method whose intervals may be open-ended needs only two there.
        """
        n, share = len(self.y), min(self.tau, 1 - self.tau)
        beyond = 2 if open_ended else max(self.free, 2)
        needed = max(int(np.ceil(beyond / share - 1e-9)), self.free + 5)
        if n < needed:
            raise InferenceError(
                f"there are too few rows: {n}, where {self.free} coefficients at tau = "
                f"{self.tau:g} need {needed}; add rows or drop terms"
            )


def row_lengths(M: np.ndarray) -> np.ndarray:
    return np.hypot.reduce(np.abs(M), axis=1, initial=0.0)


def _unit_rows(M: np.ndarray) -> np.ndarray:
    return M / row_lengths(M)[:, None]
