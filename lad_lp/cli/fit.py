"""`lad-lp fit`: fit a formula to a table."""

from __future__ import annotations

import argparse
import os
from typing import Any

import pandas as pd

from lad_lp.cli.check import Check, check
from lad_lp.cli.output import note_caveats, over_levels, print_json, print_note
from lad_lp.cli.tables import write_table, writer_for
from lad_lp.cli.task import Task, add_task_arguments, read_task
from lad_lp.core.errors import InputError, require
from lad_lp.core.figures import require_drawable
from lad_lp.core.inputs import as_tau
from lad_lp.core.text import printable
from lad_lp.modelling.conflicts import FitError
from lad_lp.modelling.fits import Fit
from lad_lp.regression.groups import GroupedRegression
from lad_lp.regression.inference import METHODS
from lad_lp.regression.results import Regression, Regressions
from lad_lp.regression.sample import InferenceError
from lad_lp.solving.solvers import find

Result = Regression | Regressions | GroupedRegression


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="CSV, TSV, Excel, Parquet or a folder of it; - for stdin")
    add("formula", metavar="FORMULA", help='such as "y ~ x1 + log(x2) + C(g)"; it is run as code')
    add_task_arguments(parser)
    add = parser.add_argument_group("several fits").add_argument
    add("--by", action="append", metavar="COLUMN", help="fit each group of rows; may be repeated")
    add("--non-crossing", action="store_true", help="keep the levels' fits in order at every row")
    add = parser.add_argument_group("solving").add_argument
    add("--solver", default="auto", help="a solver's name (default: auto)")
    add("--check", metavar="SOLVER", help="solve again with this one, such as highs, and compare")
    add("--time-limit", type=float, metavar="SECONDS", help="for each solve")
    add("--scheduler", metavar="ADDRESS", help="read Parquet files on this Dask cluster")
    add = parser.add_argument_group("results").add_argument
    add(
        "--se",
        nargs="?",
        const="nid",
        choices=METHODS,
        metavar="METHOD",
        help=f"standard errors and intervals: {', '.join(METHODS)} (default: nid)",
    )
    add("--alpha", type=float, default=0.05, help="intervals have level 1 - alpha (default: 0.05)")
    add("--cluster", metavar="COLUMN", help="the bootstrap draws these groups of rows")
    add("--draws", type=int, help="for the bootstrap (default: 200)")
    add("--seed", type=int, help="for the bootstrap (default: 0)")
    add("--predict", metavar="FILE", help="print the fit's value at each row of this table")
    add("--output", metavar="FILE", help="write the table with fitted values and residuals")
    add("--plot", metavar="FILE", help="draw the fit, as .png, .svg or .pdf")


def run(arguments: argparse.Namespace) -> int:
    _refuse_early(arguments)
    if arguments.scheduler is not None or os.path.isdir(arguments.file):
        from lad_lp.cli import folder

        return folder.run(arguments)
    reading = {"cluster": arguments.cluster, "verbatim": arguments.output is not None}
    task = read_task(arguments.file, arguments.formula, arguments, by=arguments.by or (), **reading)
    new = None if arguments.predict is None else task.read_new(arguments.predict)
    try:
        result = task.regress(
            solver=arguments.solver,
            time_limit=arguments.time_limit,
            non_crossing=arguments.non_crossing,
        )
    except FitError as error:
        _report_failure(error, task, arguments)
        return 1
    predicted = None if new is None else _predicted(result, new.frame, arguments.predict)
    notes = [*task.table.notes, *(new.notes if new else ())]
    if isinstance(result, GroupedRegression):
        return _report_groups(result, task, predicted, arguments, notes)
    fits = list(result) if isinstance(result, Regressions) else [result]
    for fit in fits:
        note_caveats(fit.fit.certificate)
    checks = [_checked(fit.fit, arguments) for fit in fits]
    if arguments.json:
        report: Any = _as_json(fits, checks, predicted, arguments, notes)
    else:
        report = _as_text(fits, checks, predicted, arguments)
    if arguments.plot is not None:
        bands = _inference(arguments) | {"method": arguments.se or "nid", "alpha": arguments.alpha}
        result.plot(arguments.plot, **(bands if len(fits) > 1 else {}))
    if arguments.output is not None:
        write_table(_with_fit(task.table.whole, result), arguments.output)
    (print_json if arguments.json else print)(report)
    return 0 if all(found is None or found.agrees for found in checks) else 1


def _report_groups(
    result: GroupedRegression,
    task: Task,
    predicted: pd.DataFrame | None,
    arguments: argparse.Namespace,
    notes: list[str],
) -> int:
    """One tidy table, with tabs between its cells or as JSON."""
    table = result.table(arguments.se, alpha=arguments.alpha, **_inference(arguments))
    status = max(result.status, key=lambda status: status != "optimal")
    if result.dropped:
        notes.append(f"{result.dropped} of the rows were dropped for missing values")
        print_note(notes[-1])
    if arguments.output is not None:
        write_table(_with_fit(task.table.whole, result), arguments.output)
    if arguments.json:
        report = {"status": status, "objective": result.objective.sum(skipna=False), "by": task.by}
        report["table"] = table.to_dict("records")
        if predicted is not None:
            report["predictions"] = predicted.squeeze(axis=1).to_numpy()
        counts = {"rows": len(task.table.frame) - result.dropped, "dropped": result.dropped}
        print_json(report | {"formula": task.formula, "loss": task.loss, "notes": notes} | counts)
    else:
        shown = table.map(lambda cell: printable(cell) if isinstance(cell, str) else cell)
        print(_tabbed(shown.rename(columns=printable), index=False))
        if predicted is not None:
            print(f"\n{_tabbed(predicted)}")
    return int(status != "optimal")


def _tabbed(frame: pd.DataFrame, *, index: bool = True) -> str:
    return frame.to_csv(sep="\t", na_rep="NA", lineterminator="\n", index=index).rstrip()


def _refuse_early(arguments: argparse.Namespace) -> None:
    """Find what is wrong with the options before a long read or fit."""
    for name in (arguments.solver, arguments.check):
        if name is not None and (extra := find(name).extra):
            require(name, extra)
    as_tau(arguments.alpha, "--alpha")
    given = list(_inference(arguments))
    if given and arguments.se != "bootstrap":
        raise InputError(f"--{given[0]} is an option of the bootstrap; add --se bootstrap")
    for name in ("check", "plot"):
        if arguments.by and getattr(arguments, name) is not None:
            raise InputError(f"--{name} is for one group of rows; drop either it or --by")
    if arguments.file == arguments.predict == "-":
        raise InputError("standard input holds one table; give --predict a file")
    if arguments.output is not None:
        writer_for(arguments.output)
    if arguments.plot is not None:
        require_drawable(arguments.plot)
    sources = [
        path for path in (arguments.file, arguments.predict) if path and os.path.exists(path)
    ]
    for path in filter(None, (arguments.output, arguments.plot)):
        if not os.path.isdir(os.path.dirname(path) or "."):
            raise InputError(f"cannot write {path}: there is no such folder; make it first")
        if os.path.exists(path) and any(os.path.samefile(path, source) for source in sources):
            raise InputError(f"writing {path} would overwrite the data; name another file")


def _inference(arguments: argparse.Namespace) -> dict[str, Any]:
    """The bootstrap's options, where they were given."""
    options = {name: getattr(arguments, name) for name in ("cluster", "draws", "seed")}
    return {name: value for name, value in options.items() if value is not None}


def _checked(fit: Fit, arguments: argparse.Namespace) -> Check | None:
    if arguments.check is None:
        return None
    return check(fit.solution, arguments.check, arguments.time_limit)


def _predicted(result: Result, new: pd.DataFrame, path: str) -> pd.DataFrame:
    try:
        return _labelled("predicted", result.predict(new))
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _labelled(name: str, values: pd.Series | pd.DataFrame) -> pd.DataFrame:
    """One column of this name, or one for each level."""
    return values.to_frame(name) if values.ndim == 1 else values.add_prefix(f"{name}_")


def _with_fit(table: pd.DataFrame, result: Result) -> pd.DataFrame:
    """The table with the fit beside it. A title that is taken already gets an underscore."""
    parts = [table, _labelled("fitted", result.fitted), _labelled("residual", result.residuals)]
    joined = pd.concat(parts, axis=1)
    titles: dict[str, None] = {}
    for title in joined.columns:
        while title in titles:
            title += "_"
        titles[title] = None
    return joined.set_axis(list(titles), axis=1)


def _as_text(
    fits: list[Regression],
    checks: list[Check | None],
    predicted: pd.DataFrame | None,
    arguments: argparse.Namespace,
) -> str:
    parts = []
    for fit, found in zip(fits, checks, strict=True):
        summary = fit.summary(arguments.se, alpha=arguments.alpha, **_inference(arguments))
        parts.append(summary if found is None else f"{summary}\n{_fact('Check', found)}")
    if predicted is not None:
        parts.append(_tabbed(predicted))
    return "\n\n".join(parts)


def _fact(name: str, value: object) -> str:
    return f"{name + ':':<21}{printable(value)}"


def _outcome(fit: Fit, coefficients: Any, found: Check | None) -> dict[str, Any]:
    return {
        "status": fit.status,
        "objective": fit.objective,
        "coefficients": coefficients,
        "solver": fit.solution.solver,
        "iterations": fit.solution.iterations,
        "certificate": fit.certificate,
        **({} if found is None else {"check": vars(found)}),
    }


def _as_json(
    fits: list[Regression],
    checks: list[Check | None],
    predicted: pd.DataFrame | None,
    arguments: argparse.Namespace,
    notes: list[str],
) -> dict[str, Any]:
    levels = []
    for j, (fit, found) in enumerate(zip(fits, checks, strict=True)):
        level = _outcome(fit.fit, fit.params.to_dict(), found)
        level.update(tau=fit.tau if fit.loss == "quantile" else None, pseudo_r2=fit.pseudo_r2)
        level.update(unique=fit.unique, aliased=fit.aliased, binding=fit.binding)
        if arguments.se is not None:
            level.update(_errors(fit, arguments, notes))
        if predicted is not None:
            level.update(predictions=predicted.iloc[:, j].to_numpy())
        levels.append(level)
    first = fits[0]
    return over_levels(levels) | {
        "formula": arguments.formula,
        "loss": first.loss,
        "rows": len(first.residuals) - first.dropped,
        "dropped": first.dropped,
        "notes": notes,
    }


def _errors(fit: Regression, arguments: argparse.Namespace, notes: list[str]) -> dict[str, Any]:
    options = _inference(arguments)
    try:
        errors = fit.std_errors(arguments.se, **options).to_dict()
        intervals = fit.conf_int(arguments.alpha, arguments.se, **options).T.to_dict("list")
    except InferenceError as error:
        notes.append(f"no standard errors by {arguments.se} at tau = {fit.tau:g}: {error}")
        print_note(notes[-1])
        errors = intervals = None
    return {"std_errors": errors, "intervals": intervals}


def _report_failure(error: FitError, task: Task, arguments: argparse.Namespace) -> None:
    """The outcome that is not a proved optimum, with the best point so far if there is one."""
    print_note(error)
    fit, found = error.fit, _checked(error.fit, arguments)
    note_caveats(fit.certificate)
    coefficients = None if fit.coef is None else dict(zip(task.names(), fit.coef, strict=True))
    if arguments.json:
        stated = {"formula": task.formula, "loss": task.loss, "notes": task.table.notes}
        print_json(_outcome(fit, coefficients, found) | {"conflicts": error.constraints} | stated)
        return
    facts = {
        "Status": f"{fit.status}, by the solver {fit.solution.solver}",
        "Certificate": str(fit.certificate),
        "In conflict": "; ".join(error.constraints),
        "Best point so far": ", ".join(f"{k} = {v:.8g}" for k, v in (coefficients or {}).items()),
        "Objective there": coefficients and f"{fit.objective:.10g}",
        "Check": found,
    }
    print("\n".join(_fact(name, value) for name, value in facts.items() if value))
