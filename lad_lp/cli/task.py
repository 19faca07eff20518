"""A fit as a command line states it: a table, a formula, a loss and constraints."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from lad_lp.cli.output import print_note
from lad_lp.cli.tables import Kind, Request, Table, read_table
from lad_lp.cli.variables import request_for
from lad_lp.core.errors import InputError
from lad_lp.core.inputs import as_tau
from lad_lp.regression.design import build_design
from lad_lp.regression.formula import parse_formula
from lad_lp.regression.regress import regress

_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


def add_task_arguments(parser: argparse.ArgumentParser) -> None:
    """The options that `read_task` needs, beside a file and a formula."""
    add = parser.add_argument_group("the fit").add_argument
    add(
        "--tau",
        type=_levels,
        action="extend",
        help="a quantile level, or several; without it, the absolute sum is minimised",
    )
    add("--loss", choices=("lad", "quantile", "chebyshev"), help="chebyshev: the largest residual")
    add("--weights", metavar="COLUMN", help="a column of non-negative weights")
    add(
        "--subject-to",
        action="append",
        default=[],
        metavar="CONSTRAINT",
        help='such as "0 <= x1 + 2*x2 <= 1"; may be repeated',
    )
    add = parser.add_argument_group("for a file that leaves it in doubt").add_argument
    add("--encoding", help="such as cp1251")
    add("--separator", type=_separator, help="one character, or tab or space")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    add("--sheet", help="the name of a workbook's sheet")
    add(
        "--missing",
        action="append",
        default=[],
        metavar="MARK",
        help="one more mark for a missing value, such as -999; may be repeated",
    )


def _levels(text: str) -> list[float]:
    try:
        return [as_tau(float(level)) for level in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a level strictly between 0 and 1, such as 0.9, or a list of them"
        ) from None


def _separator(text: str) -> str:
    text = _SEPARATORS.get(text, text)
    if len(text) != 1 or not text.isascii() or text.isalnum() or text in '"\r\n':
        raise argparse.ArgumentTypeError(f"{text!r} is not one mark, such as ';' or tab")
    return text


@dataclass(frozen=True, eq=False)
class Statement:
    """What is to be read, and fitted."""

    request: Request
    formula: str
    loss: str
    taus: list[float]
    weights: str | None
    constraints: list[str]
    by: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Task(Statement):
    """A statement, with its table read."""

    table: Table

    def regress(self, **options: Any) -> Any:
        """What `regress` gives, with these options for its solver."""
        tau = self.taus if len(self.taus) > 1 else self.taus[0]
        stated = (self.formula, self.table.frame, tau, self.weights, self.constraints)
        return regress(*stated, loss=self.loss, by=self.by or None, **options)

    def names(self) -> tuple[str, ...]:
        """The coefficients' names, without a fit."""
        return build_design(self.formula, self.table.frame, self.weights).names

    def read_new(self, path: str) -> Table:
        """Another table, whose predictors are read as this one's were."""
        frame, reserved = self.table.frame, [*self.by, *filter(None, [self.weights])]
        parsed = parse_formula(self.formula, list(frame), reserved=reserved)
        names = [*parsed.columns(parsed.predictors).values(), *self.by]
        kinds = {name: self._kind(name) for name in names}
        request = replace(self.request, columns=kinds, optional=frozenset(), others=False)
        return _read(path, replace(request, sheet=None))

    def _kind(self, name: str) -> Kind:
        column = self.table.frame[name]
        declared = isinstance(column.dtype, pd.CategoricalDtype)
        if (column.cat.categories if declared else column).dtype == "str":
            return Kind.TEXT
        named = self.request.columns.get(name) in (Kind.CATEGORIES, Kind.LABELS)
        return Kind.CATEGORIES if declared or named else Kind.NUMBERS


def read_task(
    path: str,
    formula: str,
    arguments: argparse.Namespace,
    *,
    cluster: str | None = None,
    by: Sequence[str] = (),
    verbatim: bool = False,
) -> Task:
    """Read the columns that the formula and options name, and print the reader's notes."""
    stated = statement(formula, arguments, cluster=cluster, by=by, verbatim=verbatim)
    return Task(**vars(stated), table=_read(path, stated.request))


def statement(
    formula: str,
    arguments: argparse.Namespace,
    *,
    cluster: str | None = None,
    by: Sequence[str] = (),
    verbatim: bool = False,
) -> Statement:
    """The formula and the options, checked."""
    if "~" not in formula:
        raise InputError(
            f'the formula {formula!r} has no "~"; write it in quotes, as "y ~ x1 + x2"'
        )
    loss = arguments.loss or ("quantile" if arguments.tau else "lad")
    if arguments.tau and loss != "quantile":
        raise InputError(f"--loss {loss} has no level; drop either --loss or --tau")
    options = Request(
        verbatim=verbatim,
        encoding=arguments.encoding,
        separator=arguments.separator,
        decimal=arguments.decimal,
        sheet=arguments.sheet,
        missing=tuple(arguments.missing),
    )
    request = request_for(formula, options)
    columns = dict(request.columns)
    if cluster is not None:
        columns.setdefault(cluster, Kind.ANY if request.others else Kind.CATEGORIES)
    for name in by:
        columns.setdefault(name, Kind.LABELS)
    if arguments.weights is not None:
        columns[arguments.weights] = Kind.NUMBERS
    optional = request.optional - {cluster, arguments.weights, *by}
    request = replace(request, columns=columns, optional=optional)
    taus = arguments.tau or [0.5]
    return Statement(
        request, formula, loss, taus, arguments.weights, arguments.subject_to, tuple(by)
    )


def _read(path: str, request: Request) -> Table:
    table = read_table(path, request)
    for note in table.notes:
        print_note(note)
    return table
