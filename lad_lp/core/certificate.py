"""The checker's verdict, and the bounds that it puts on the exact optimum."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import InitVar, dataclass, replace
from fractions import Fraction
from typing import Any, NamedTuple


class Enclosure(NamedTuple):
    """Bounds on the exact optimum, which are tight unless a caveat says why not."""

    lower: float = -math.inf
    upper: float = math.inf
    caveats: tuple[str, ...] = ("no bound on the exact optimum was established",)


def rounded(value: Fraction | float, towards: float) -> float:
    """The nearest float on the side of the value that -inf or inf names."""
    try:
        near = float(value)
    except OverflowError:
        near = math.inf if value > 0 else -math.inf
    return (
        math.nextafter(near, towards) if near != value and (near < value) == (towards > 0) else near
    )


@dataclass(frozen=True)
class Certificate:
    """The checker's verdict. It is true when the status holds.

    Attributes
    ----------
    ok : bool
    gap : float
        How far the objective can be above the least. It is inf where no bound is known, and 0 for
        a proved ray.
    reason : str
        What was shown, or the row or column at which the proof fails.
    tolerance : float
        The relative error that each row and column was allowed.
    lower, upper : float
        Rigorous bounds on the exact optimum of the numbers as given; infinite where none was
        established. Where they are costly, they are found when one is first read.
    exact : bool
        Whether the status holds with no relaxation, and those bounds are tight.
    caveats : tuple of str
        Why it is not exact.
    """

    ok: bool
    gap: float
    reason: str
    tolerance: float
    enclosure: InitVar[Enclosure | Callable[[], Enclosure]] = Enclosure()  # noqa: RUF009

    def __post_init__(self, enclosure: Enclosure | Callable[[], Enclosure]) -> None:
        self.__dict__["enclosure"] = enclosure

    def _enclosed(self) -> Enclosure:
        found = self.__dict__.get("enclosure", Enclosure())
        if callable(found):
            found = self.__dict__["enclosure"] = found()
        return found

    @property
    def lower(self) -> float:
        return self._enclosed().lower

    @property
    def upper(self) -> float:
        return self._enclosed().upper

    @property
    def caveats(self) -> tuple[str, ...]:
        return self._enclosed().caveats

    @property
    def exact(self) -> bool:
        return self.ok and not self.caveats

    def mapped(self, scale: float = 1.0, offset: float = 0.0) -> Certificate:
        """The certificate of scale * objective + offset. Its bounds are rounded outwards."""

        def enclosure() -> Enclosure:
            *ends, caveats = self._enclosed()
            factor, constant = Fraction(scale), Fraction(offset)
            low, high = sorted(
                factor * Fraction(end) + constant if math.isfinite(end) else scale * end
                for end in ends
            )
            return Enclosure(rounded(low, -math.inf), rounded(high, math.inf), caveats)

        if scale == 1 and offset == 0:
            return self
        return replace(self, gap=abs(scale) * self.gap, enclosure=enclosure)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"enclosure": self._enclosed()}

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        if self.ok and self.caveats:
            return f"accepted: {self.reason} (gap {self.gap:.2g}), but {'; '.join(self.caveats)}"
        return f"{'proved' if self.ok else 'not proved'}: {self.reason} (gap {self.gap:.2g})"
