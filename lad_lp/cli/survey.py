"""What a formula must learn from all the parts of a table before any part can be encoded."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from lad_lp.cli.tables.parts import Part
from lad_lp.cli.task import Statement
from lad_lp.core.errors import InputError
from lad_lp.core.inputs import Matrix
from lad_lp.regression.design import Design, Encoder, build_design
from lad_lp.regression.formula import parse_formula

_SAMPLE = 20_000  # Rows from all the parts together, beside those that show a category.
_ALONE = 8  # Rows, beside the extremes, that are also encoded one at a time.


class Survey(NamedTuple):
    """A part's counts, a row for each of its categories and extremes, and evenly spaced rows."""

    used: int
    dropped: int
    missing: dict[str, int]
    examples: pd.DataFrame
    sample: pd.DataFrame


def surveyed(part: Part, stated: Statement, count: int) -> Survey:
    """The survey of one of `count` parts."""
    with part.named_in_errors():
        frame = part.read(stated.request)
        formula = parse_formula(stated.formula, list(frame), reserved=[stated.weights or ""])
        kept, missing, examples = Encoder(formula, {}).survey(frame, stated.weights)
    examples = np.union1d(examples, kept[_extremes(frame.iloc[kept])])
    sample = frame.iloc[kept[:: len(kept) * count // _SAMPLE + 1]]
    return Survey(len(kept), len(frame) - len(kept), missing, frame.iloc[examples], sample)


def _extremes(frame: pd.DataFrame) -> np.ndarray:
    """The positions of the rows with a column's least or greatest number."""
    numbers = [column for _, column in frame.select_dtypes("number").items() if column.count()]
    return np.unique([i for c in numbers for i in (c.argmin(), c.argmax())]).astype(int)


def missing_in(surveys: Sequence[Survey]) -> Counter[str]:
    return sum((Counter(survey.missing) for survey in surveys), Counter())


def encoder_for(surveys: Sequence[Survey], stated: Statement) -> Encoder:
    """The encoder that the whole table would give. A term that no sample can teach is refused."""
    used = [survey for survey in surveys if survey.used]
    if not used:
        worst, count = missing_in(surveys).most_common(1)[0]
        raise InputError(
            f"every row has a missing or undefined value, {count} of them in {worst}; "
            "fill those in, or leave it out of the formula"
        )
    columns = list(used[0].sample)
    if odd := {name for survey in used for name in {*survey.sample} ^ {*columns}}:
        raise InputError(f"only some files have the column {min(odd)!r}; name the terms, not '.'")
    frame = pd.concat([s.examples for s in used] + [s.sample for s in used], ignore_index=True)
    known = sum(len(survey.examples) for survey in used)
    design = build_design(stated.formula, frame, stated.weights)
    # A term that works row by row gives the same values on fewer rows in another order.
    fewer = np.r_[:known, known : (known + len(frame) + 1) // 2][::-1]
    other = build_design(stated.formula, frame.iloc[fewer], stated.weights)
    _require_alike(design, fewer, other)
    # Those can share a statistic, such as x.max(), with all rows. One row alone does not.
    for row in np.union1d(_extremes(frame), np.arange(known)[:_ALONE]):
        _require_alike(design, row[None], design.encoder.encode(frame.iloc[[row]], stated.weights))
    return design.encoder


def _require_alike(design: Design, rows: np.ndarray, other: Design) -> None:
    """`other` is the design of these rows without the rest."""
    lost = len(design.kept) < len(design.table) or len(other.kept) < len(rows)
    if lost or design.names != other.names:
        raise _not_by_row("a term")
    if not np.allclose(design.y[rows], other.y, rtol=1e-12, atol=0):
        raise _not_by_row("the response")
    excess = abs(design.X[rows] - other.X).sum(axis=0) - 1e-12 * abs(other.X).sum(axis=0)
    if excess.max() > 0:
        raise _not_by_row(design.names[excess.argmax()])


def _not_by_row(name: str) -> InputError:
    return InputError(
        f"{name} depends on the table's other rows, which a fit in parts cannot see; give it fixed "
        "numbers, as in I((x - 5) / 2) or bs(x, knots=[2, 4], lower_bound=0, upper_bound=6)"
    )


def encoded(
    part: Part, stated: Statement, encoder: Encoder
) -> tuple[Matrix, np.ndarray, np.ndarray | None]:
    """A part's X, y and weights."""
    with part.named_in_errors():
        design = encoder.encode(part.read(stated.request), stated.weights)
    return design.X, design.y, design.weights
