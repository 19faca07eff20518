"""`lad-lp fit` on a folder of Parquet files, which Dask reads part by part."""

from __future__ import annotations

import argparse
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from lad_lp.cli.output import note_caveats, over_levels, print_json, print_note
from lad_lp.cli.survey import Survey, encoded, encoder_for, missing_in, surveyed
from lad_lp.cli.tables.parts import Part, parts_of
from lad_lp.cli.task import Statement, statement
from lad_lp.core.errors import InputError, LadError, require
from lad_lp.core.progress import Meter
from lad_lp.core.solution import Status
from lad_lp.core.text import printable
from lad_lp.modelling.conflicts import FitError, require_optimal
from lad_lp.modelling.constraints import constraint_rows
from lad_lp.modelling.fits import lad
from lad_lp.plugins.dask.blocks import Blocks
from lad_lp.plugins.dask.fitting import fit_blocks
from lad_lp.plugins.dask.tasks import computed, task
from lad_lp.regression.constraints import Constraints, parse_constraints
from lad_lp.regression.summary import LOSSES, aligned, dropped_rows, laid_out, listed
from lad_lp.solving.solve import budget_of

_IN_MEMORY = ("check", "se", "predict", "output", "plot", "by")
_PATIENCE = 10  # Seconds for a scheduler to answer.


def run(arguments: argparse.Namespace) -> int:
    stated = statement(arguments.formula, arguments)
    refused = [f"--{name}" for name in _IN_MEMORY if getattr(arguments, name) is not None]
    refused += ["--solver"] * (arguments.solver != "auto") + [
        "--non-crossing"
    ] * arguments.non_crossing
    if refused := refused + ["--loss chebyshev"] * (stated.loss == "chebyshev"):
        raise InputError(f"{refused[0]} needs the table in memory; drop it, or fit a single file")
    parts, notes = parts_of(arguments.file)
    for note in notes:
        print_note(note)
    with _cluster(arguments.scheduler):
        tasks = [task(partial(surveyed, part, stated, len(parts))) for part in parts]
        surveys = computed(tasks, Meter(True, "survey, block"))
        levels = list(_levels(parts, surveys, stated, arguments.time_limit))
    used, dropped = sum(s.used for s in surveys), sum(s.dropped for s in surveys)
    if arguments.json:
        counts = {"rows": used, "dropped": dropped, "notes": notes}
        print_json(over_levels(levels) | {"formula": stated.formula, "loss": stated.loss} | counts)
    else:
        rows = f"{used} used{dropped_rows(dropped, missing_in(surveys))}"
        print("\n\n".join(_as_text(level, stated, rows) for level in levels))
    return int(any(level["status"] != Status.OPTIMAL for level in levels))


@contextmanager
def _cluster(address: str | None) -> Iterator[None]:
    """Tasks run on the scheduler at this address, or else on this machine's threads."""
    if not address:
        yield
        return
    distributed = require("distributed", "dask")
    try:
        # A default client that fails to connect stays the default, and later tasks wait for it.
        client = distributed.Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot reach a scheduler at {address!r} ({error}); give the address that it printed"
        ) from error
    with client, client.as_current():
        if not client.nthreads():
            print_note(f"waiting for a worker to join {address}")
        try:
            yield
        except (distributed.KilledWorker, distributed.CancelledError, ImportError) as error:
            raise LadError(
                f"the cluster failed ({error}); each worker needs lad_lp, and the memory for a part"
            ) from error


def _levels(
    parts: Sequence[Part], surveys: Sequence[Survey], stated: Statement, time_limit: float | None
) -> Iterator[dict[str, Any]]:
    """The outcome at each level."""
    encoder = encoder_for(surveys, stated)
    names, constraints = encoder.names, parse_constraints(stated.constraints, encoder.names)
    used = {part: survey.used for part, survey in zip(parts, surveys, strict=True) if survey.used}
    tasks = [task(partial(encoded, part, stated, encoder)) for part in used]
    rows = constraint_rows(len(names), **constraints.options())
    for tau in stated.taus:
        slopes = (1.0, 1.0) if stated.loss == "lad" else (tau, 1 - tau)
        blocks = Blocks(tasks, list(used.values()), len(names), slopes, rows, progress=True)
        fit = fit_blocks(blocks, None, budget_of(None, time_limit))
        note_caveats(fit.certificate)
        infeasible = fit.status == Status.INFEASIBLE
        yield {
            "status": fit.status,
            "objective": fit.objective,
            "coefficients": None if fit.coef is None else dict(zip(names, fit.coef, strict=True)),
            "solver": "auto",
            "iterations": fit.iterations,
            "certificate": fit.certificate,
            "tau": tau if stated.loss == "quantile" else None,
            "aliased": [names[j] for j in fit.aliased],
            "passes": fit.passes + 1,
            **({"conflicts": _conflicts(constraints)} if infeasible else {}),
        }


def _conflicts(constraints: Constraints) -> tuple[str, ...]:
    no_data = np.zeros((1, constraints.A.shape[1])), [0.0]
    try:
        require_optimal(lad(*no_data, **constraints.options()), constraints.texts)
    except FitError as error:
        return error.constraints
    return ()


def _as_text(level: dict[str, Any], stated: Statement, rows: str) -> str:
    heading, objective = LOSSES[stated.loss]
    cells = [[printable(name), f"{b:.8g}"] for name, b in (level["coefficients"] or {}).items()]
    facts = {
        "Rows": rows,
        "Objective": f"{level['objective']:.10g} ({'weighted ' * bool(stated.weights)}{objective})",
        "Status": f"{level['status']}, after {level['passes']} passes over the files",
        "Certificate": str(level["certificate"]),
        "Aliased columns": listed(level["aliased"], ""),
        "In conflict": listed(level.get("conflicts", ()), ""),
    }
    table = aligned([["", "coefficient"], *cells]) if cells else []
    return laid_out(heading.format(level["tau"]), stated.formula, table, facts)
