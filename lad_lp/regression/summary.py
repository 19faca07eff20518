"""A regression as text."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import zip_longest

import numpy as np

from lad_lp.core.inputs import as_tau
from lad_lp.core.solution import Certificate
from lad_lp.core.text import printable
from lad_lp.regression import sandwich
from lad_lp.regression.estimate import Estimate
from lad_lp.regression.inference import Method
from lad_lp.regression.sample import InferenceError
from lad_lp.solving.solvers import SOLVERS

_MOST_COEFFICIENTS = 2000  # Inference is cubic in their number, and a summary should be prompt.
LOSSES = {
    "quantile": ("Quantile regression at tau = {:g}", "pinball sum"),
    "lad": ("Least absolute deviations", "absolute sum"),
    "chebyshev": ("Chebyshev fit", "largest absolute residual"),
}
_JOINT = "fitted with the other levels; standard errors are those of a separate fit"
_UNIQUE = {
    True: "yes",
    False: "no: other coefficients fit as well; solution_set gives their range",
    None: "not known: the set of optima could not be found",
}


class Text(str):
    """A string that a prompt or a notebook shows as it would print."""

    def __repr__(self) -> str:
        return str(self)


def title(result: Estimate) -> str:
    return LOSSES[result.loss][0].format(result.tau)


def summarise(result: Estimate, method: Method | None, alpha: float) -> Text:
    table, remarks = _coefficients(result, method, as_tau(alpha, "alpha"))
    fit, design = result.fit, result._design
    weighted = "" if design.weights is None else "weighted "
    r2, solver = result.pseudo_r2, SOLVERS.get(fit.solution.solver)
    own = solver is not None and not solver.oracle
    facts = {
        "Rows": _rows(result),
        "Objective": f"{fit.objective:.10g} ({weighted}{LOSSES[result.loss][1]})",
        "Pseudo R-squared": "none: the response is constant" if np.isnan(r2) else f"{r2:.4f}",
        "Status": f"{fit.status}, by the solver {fit.solution.solver}",
        **verdict(fit.certificate),
        "Non-crossing": _JOINT * result._joint,
        "Unique": _UNIQUE[result.unique],
        "Aliased columns": listed(result.aliased) if own else "not sought by this solver",
        "Binding constraints": listed(result.binding) if result._constraints.texts else "",
        "Equalities": listed(result._constraints.texts[result._constraints.inequalities :], ""),
        **remarks,
    }
    return laid_out(title(result), design.encoder.formula.text, table, facts)


def verdict(certificate: Certificate) -> dict[str, str]:
    """A certificate's lines. Only what holds for the numbers as given is called proved."""
    if not certificate.ok or certificate.exact:
        return {"Certificate": str(certificate)}
    return {
        "Certificate": f"accepted with caveats (gap {certificate.gap:.2g})",
        "Caveats": "; ".join(certificate.caveats),
    }


def laid_out(heading: str, formula: str, table: list[str], facts: dict[str, str]) -> Text:
    """A summary from its parts. Facts that are empty are left out."""
    lines = [f"{heading}: {' '.join(formula.split())}", "", *table, ""]
    lines += [f"{name + ':':<21}{fact}" for name, fact in facts.items() if fact]
    return Text("\n".join(printable(line).rstrip() for line in lines))


def _rows(result: Estimate) -> str:
    design = result._design
    text = f"{len(design.kept)} used"
    if unweighted := int((~result._counted).sum()):
        text += f" ({unweighted} with weight 0)"
    return text + dropped_rows(result.dropped, design.missing)


def dropped_rows(count: int, missing: dict[str, int]) -> str:
    causes = listed([f"{lost} in {name}" for name, lost in missing.items()], "")
    return f", {count} dropped for missing values{causes and f' ({causes})'}" if count else ""


def listed(items: Sequence[str], empty: str = "none") -> str:
    items = list(dict.fromkeys(items))
    more = f"; and {len(items) - 20} more" * (len(items) > 20)
    return "; ".join(items[:20]) + more or empty


def _coefficients(
    result: Estimate, method: Method | None, alpha: float
) -> tuple[list[str], dict[str, str]]:
    """The lines of the table, and remarks on its standard errors."""
    names, aliased = result._design.names, set(result.aliased)
    rows = [["", "coefficient"]]
    rows += [[printable(name), f"{value:.8g}"] for name, value in result.params.items()]
    remark = caution = ""
    try:
        if method is not None:
            for row, cells in zip(rows, _inferred(result, method, alpha), strict=True):
                row += cells
            remark = str(method) + ", with aliased columns held at 0" * bool(aliased)
            caution = sandwich.caution(result._inference.sample) if method.name == "nid" else ""
            caution = caution or left_open(names, result._inference.std_errors(method))
    except InferenceError as error:
        remark = f"none by {method}: {error}"
    for name, row in zip(names, rows[1:], strict=True):
        if name in aliased:
            row[2:] = ["aliased"]
    return aligned(rows), {"Standard errors": remark, "Caution": caution}


def left_open(names: Sequence[str], values: np.ndarray) -> str:
    """A remark on the coefficients for which the bootstrap gave NaN, if there are any."""
    lost = np.flatnonzero(np.isnan(values))
    if not len(lost):
        return ""
    return (
        f"many resamples of the clusters leave {names[lost[-1]]} undetermined, so it has no "
        f"standard error; that is so of {len(lost)} of the {len(names)} coefficients"
    )


def aligned(rows: list[list[str]]) -> list[str]:
    first, *widths = (max(map(len, column)) for column in zip_longest(*rows, fillvalue=""))
    return ["  ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]) for row in rows]


def _inferred(result: Estimate, method: Method, alpha: float) -> list[list[str]]:
    if len(result._coef) > _MOST_COEFFICIENTS:
        raise InferenceError(f"a summary stops at {_MOST_COEFFICIENTS} terms; call std_errors")
    inference = result._inference
    errors, (lower, upper) = inference.std_errors(method), inference.intervals(method, alpha)
    columns = (result._coef, errors, inference.pvalues(method), lower, upper)
    rows = [["std error", "t", "p", f"{50 * alpha:g}%", f"{100 - 50 * alpha:g}%"]]
    for coef, error, p, low, high in zip(*columns, strict=True):
        if not error > 0:
            rows.append(["fixed" if error == 0 else "none"])
            continue
        shown = f"{p:.4f}" if p >= 1e-4 else "<0.0001"
        rows.append([f"{error:.6g}", f"{coef / error:z.2f}", shown, f"{low:.6g}", f"{high:.6g}"])
    return rows
