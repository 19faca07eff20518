"""A formula's printed text, its refusals, and the constraints that it makes."""

from __future__ import annotations

import numbers
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NoReturn

from lad_lp.core.errors import InputError
from lad_lp.modelling.columns import reserve


class Formula:
    """An expression or a loss. The operators of NumPy and pandas give way to its own."""

    _text: str
    __array_priority__ = __pandas_priority__ = 10_000

    def __hash__(self) -> int:
        return id(self)

    def _no_value(self) -> NoReturn:
        raise InputError(f"{self._text} has no value yet; solve the model, and read result[...]")

    __bool__ = __float__ = _no_value

    def _not_linear(self, *_: Any) -> NoReturn:
        raise InputError(
            f"this product or function of {self._text} is not linear; multiply and divide by "
            "constants only, and measure size with a loss such as l1, pinball or linf"
        )

    def _not_closed(self, *_: Any) -> NoReturn:
        raise InputError(f"{self._text} is compared by <, > or !=; use <=, >= or == instead")

    __pow__ = __rpow__ = _not_linear
    __lt__ = __gt__ = __ne__ = _not_closed


@dataclass(frozen=True, repr=False)
class Constraint:
    """What `<=`, `>=` or `==` returns for an expression or a loss. Pass it to `Model`."""

    _text: str = field(compare=False)
    _body: Any = field(compare=False)  # The constraint is body <= 0, or body == 0.
    _sense: str = field(compare=False)  # As written: the body is right - left only for ">=".
    _absent: Any = field(default=False, compare=False)  # True where the bound is infinite.
    _serial: int = field(default_factory=reserve)

    def __bool__(self) -> NoReturn:
        raise InputError(
            f"the constraint {self._text} has no truth value. Write a chained 0 <= b <= 1, or "
            "constraints joined by 'and', as a list: [0 <= b, b <= 1]. Before you compare a list "
            "or an array of expressions, or pass it to np.max, make it one: np.stack(list(array))"
        )

    def __repr__(self) -> str:
        return self._text


def shortened(text: str) -> str:
    """The two ends of a long formula."""
    return text if len(text) <= 100 else f"{text[:60]} ... {text[-30:]}"


@lru_cache(maxsize=256)
def grouped(text: str, signs: str = "+-*@") -> str:
    """A formula, in brackets if it has one of these operators outside any."""
    depth = 0
    for before, character in zip(text, text[1:] if " " in text else "", strict=False):
        depth += (before in "([") - (before in ")]")
        if before == " " and character in signs and depth <= 0:
            return f"({text})"
    return text


def shown(array: Any) -> str:
    """A number, or the shape of an array."""
    return f"<{'x'.join(map(str, array.shape))}>" if array.ndim else f"{array:g}"


def shown_key(key: Any) -> str:
    """An index, as it was written."""
    if isinstance(key, tuple):
        return ", ".join(map(shown_key, key))
    if isinstance(key, slice):
        ends = ("" if end is None else str(end) for end in (key.start, key.stop, key.step))
        return ":".join(ends).removesuffix(":")
    return str(key) if key is None or isinstance(key, numbers.Integral | str) else "..."
