"""What is not affine in a formula: parameters, and convex functions of other formulas.

Each is a symbol, whose entries a formula is affine in. So pieces index, sum and stack as variables
do. A concave piece is a convex one with a negative coefficient.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TypeAlias

import numpy as np

from lad_lp.modelling.affine import Affine, weighted_sum
from lad_lp.modelling.columns import Columns, Symbol, union


class Known(Symbol):
    """Numbers that are known by the time of a solve."""

    nonnegative = False


class Given(Known):
    """A parameter's entries."""

    value: np.ndarray | None = None


class Computed(Known):
    """A function of parameters, which may refuse their values."""

    def __init__(self, size: int, name: str, function: Callable, *arguments: Affine) -> None:
        super().__init__(size, name, union(argument.symbols for argument in arguments))
        self.function, self.arguments = function, arguments


Numbers: TypeAlias = np.ndarray | Known  # One for all the entries of a piece, or one for each.


class Piece(Symbol):
    """A function of the variables, through `arguments`."""

    def __init__(self, size: int, name: str, arguments: Sequence[Affine], *given: Numbers) -> None:
        first = arguments[0]
        inputs, self.variables = first.symbols, first.variables
        if len(arguments) > 1:
            inputs = union(argument.symbols for argument in arguments)
            self.variables = union(argument.variables for argument in arguments)
        for numbers in given:
            inputs = inputs if isinstance(numbers, np.ndarray) else inputs | {numbers}
        super().__init__(size, name, inputs)
        self.e, self._others = first, tuple(arguments[1:])

    @property
    def arguments(self) -> tuple[Affine, ...]:
        return (self.e, *self._others)

    @property
    def entries(self) -> Affine:
        """The piece as a formula's numbers."""
        return Affine.of(self, self.variables)

    nonnegative = False  # Whether no entry can be below 0.


class Sloped(Piece):
    """up e where e > 0, and -down e where e < 0. An infinite slope forbids its side."""

    def __init__(
        self, name: str, e: Affine, up: Numbers, down: Numbers, signed: bool, walled: bool = False
    ) -> None:
        super().__init__(1 if isinstance(self, Total) else e.size, name, (e,), up, down)
        self.up, self.down, self.nonnegative, self.walled = up, down, not signed, walled


class Kinked(Sloped):
    """Entry by entry."""


class Total(Sloped):
    """Summed. It stands for a sum of `each`, and takes no memory for a row."""

    @cached_property
    def each(self) -> Kinked:
        return Kinked(self.name, self.e, self.up, self.down, not self.nonnegative)


class Greatest(Piece):
    """The greatest of the arguments, entry by entry, and then over the rows of each group."""

    def __init__(
        self, name: str, branches: Sequence[Affine], groups: np.ndarray | None, size: int
    ) -> None:
        super().__init__(size, name, branches)
        self.groups = groups

    @cached_property
    def nonnegative(self) -> bool:  # type: ignore[override]
        return any(map(never_negative, self.arguments)) or _opposed(*self.arguments[:2])


class Weighted(Piece):
    """factor * e, entry by entry."""

    def __init__(self, name: str, e: Affine, factor: Numbers, nonnegative: bool) -> None:
        super().__init__(e.size, name, (e,), factor)
        self.factor, self.nonnegative = factor, nonnegative


class Threshold(Piece):
    """The z that minimises z + sum(shares * pos(e - z)). A model leaves it to the solver."""

    def __init__(self, name: str, e: Affine, shares: Numbers) -> None:
        super().__init__(1, name, (e,), shares)
        self.shares = shares


class Running(Piece):
    """The running sums of e, whose rows fall into runs of this length."""

    def __init__(self, name: str, e: Affine, length: int) -> None:
        super().__init__(e.size, name, (e,))
        self.length, self.nonnegative = length, never_negative(e)


def _opposed(e: Affine, f: Affine | None = None) -> bool:
    return f is not None and never_negative(weighted_sum([(1.0, e), (1.0, f)]))


def never_negative(e: Affine) -> bool:
    """Whether the signs of its terms show that no entry of e can be below 0."""
    if e.constant is not None and (e.constant < 0).any():
        return False
    positive = [symbol for symbol in e.symbols if getattr(symbol, "nonnegative", False)]
    rising = Columns([*positive, *(v for v in e.variables if v.sign > 0)])
    falling = Columns([v for v in e.variables if v.sign < 0])
    if not rising.count + falling.count and any(part.matrix[:1].any() for part in e.dense):
        return False
    _, serials, values, _ = e.all_entries()
    return bool(
        rising.holds(serials[values > 0]).all() and falling.holds(serials[values < 0]).all()
    )
