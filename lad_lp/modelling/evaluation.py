"""The values of formulas, at given values of the variables and the parameters."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from lad_lp.core.errors import InputError
from lad_lp.modelling.affine import Affine
from lad_lp.modelling.columns import Columns, Symbol, beneath
from lad_lp.modelling.constants import Gap, Watch
from lad_lp.modelling.pieces import (
    Computed,
    Given,
    Greatest,
    Numbers,
    Running,
    Sloped,
    Threshold,
    Total,
    Weighted,
)

_NO_COLUMNS = Columns([])


class Point:
    """x, and the symbols' values there. A parameter that `given` lacks has its present value.

    A forbidden side counts as entered only by more than `tolerance` of a row's terms.
    """

    def __init__(
        self,
        given: Mapping[Symbol, np.ndarray] | None = None,
        x: np.ndarray | None = None,
        columns: Columns = _NO_COLUMNS,
        tolerance: float = np.inf,
    ) -> None:
        self.values = dict(given or {})
        self.x, self.columns = np.empty(0) if x is None else x, columns
        self.tolerance = tolerance

    def of(self, numbers: Numbers | Symbol) -> np.ndarray:
        """A symbol's value. Plain numbers are their own."""
        if isinstance(numbers, np.ndarray):
            return numbers
        if numbers not in self.values:
            self.learn([numbers])
        return self.values[numbers]

    def learn(self, symbols: Iterable[Symbol]) -> None:
        for symbol in beneath(symbol for symbol in symbols if symbol not in self.values):
            if symbol not in self.values:
                self.values[symbol] = self._value(symbol)

    def at(self, e: Affine) -> np.ndarray:
        """The value of e."""
        if not e.symbols:
            return e.at(self.x, self.columns)
        symbols = sorted(e.symbols, key=lambda symbol: symbol.first)
        rest, (rows, places, weights, _) = e.split(symbols)
        values = self.joined(symbols)
        total = rest.at(self.x, self.columns) + np.bincount(rows, weights * values[places], e.size)
        if e.size == 1 and np.isinf(values).any() and np.isfinite(total).all():
            return total + np.inf  # A side is forbidden even under the weight 0.
        return total

    def joined(self, symbols: Sequence[Symbol]) -> np.ndarray:
        """These symbols' values, end to end."""
        self.learn(symbols)
        return np.concatenate([np.empty(0), *(self.values[symbol] for symbol in symbols)])

    def _value(self, symbol: Symbol) -> np.ndarray:
        match symbol:
            case Sloped():
                costs = self._costs(symbol)
                return costs.sum(keepdims=True) if isinstance(symbol, Total) else costs
            case Greatest():
                greatest = np.max([self.at(branch) for branch in symbol.arguments], axis=0)
                if symbol.groups is None:
                    return greatest
                found = np.full(symbol.size, -np.inf)
                np.maximum.at(found, symbol.groups, greatest)
                return found
            case Weighted():
                return self.of(symbol.factor) * self.at(symbol.e)
            case Threshold():
                values = self.at(symbol.e)
                order = np.argsort(-values)
                shares = np.broadcast_to(self.of(symbol.shares), len(order))[order]
                last = np.flatnonzero(shares)[-1]
                return values[order[[min(np.cumsum(shares).searchsorted(1.0), last)]]]
            case Running():
                return self.at(symbol.e).reshape(-1, symbol.length).cumsum(axis=1).ravel()
            case Computed():
                return symbol.function(*map(self.at, symbol.arguments))
            case Given() if symbol.value is not None:
                return symbol.value
            case Gap() | Watch():
                if isinstance(symbol, Watch):
                    symbol.check()
                return np.full(symbol.size, np.nan)
        raise InputError(f"the parameter {symbol.name} has no value; set {symbol.name}.value")

    def _costs(self, piece: Sloped) -> np.ndarray:
        r = self.at(piece.e)
        slopes = np.where(r > 0, self.of(piece.up), -self.of(piece.down))
        forbidden = np.isinf(slopes)
        costs = np.where(forbidden, 0.0, slopes) * r
        if forbidden.any() and self.tolerance < np.inf:
            plain = piece.e.split(list(piece.e.symbols))[0]
            rows, serials, values, _ = plain.all_entries()
            terms = np.abs(values * self.x[self.columns.places(serials)])
            size = np.abs(plain.offset) + np.bincount(rows, terms, len(r))
            size += np.abs(r - plain.at(self.x, self.columns))
            slack = self.tolerance * np.maximum(size, np.median(size))
            costs[forbidden & (np.abs(r) > slack)] = np.inf
        return costs
