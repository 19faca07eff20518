"""What a release can store, and the facts that must be read back from it in every later one.

To record a release, put its code first on the path and run this file with a new folder's name:

    PYTHONPATH=checkout-of-the-release python tests/released/stored.py tests/released/1.0.0
"""

import dataclasses
import json
import pickle
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

import lad_lp as ll

T = np.arange(12.0)
X = np.column_stack([np.ones(12), T])
Y = np.array([1.3, 2.1, 2.4, 4.6, 5.2, 5.5, 30.0, 8.3, 8.9, 10.7, 10.8, 12.6])
FRAME = pd.DataFrame({"t": T, "y": Y, "g": list("abc") * 4, "w": 1 + T % 2})
NEW = pd.DataFrame({"t": [1.5, 7.0], "g": ["c", "a"]})
OUTCOME = ("status", "objective", "certificate.ok", "certificate.reason", "certificate.tolerance")
SOLUTION = (*OUTCOME, "x", "dual", "ray", "basis", "residuals", "solver", "iterations", "aliased")
PROGRAM = ("c", "A", "row_lower", "row_upper", "lower", "upper", "maximize", "offset")
NAMES = ("row_names", "column_names")


def plain(value):
    """As JSON holds it."""
    if isinstance(value, pd.Series | pd.DataFrame):
        return [plain(value.index.astype(str)), plain(value.to_numpy())]
    if sparse.issparse(value):
        return plain(value.toarray())
    if isinstance(value, np.ndarray | np.generic | pd.Index):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, dict):
        return [[str(key), plain(item)] for key, item in value.items()]
    return str(value) if isinstance(value, str | Fraction) else value


def reading(*paths):
    def read(value):
        found = []
        for path in paths:
            part = value
            for name in path.split("."):
                part = getattr(part, name)
            found.append(part)
        return found

    return read


def problem():
    return ll.Problem(X, Y, 0.25, 0.75)


def sparse_problem():
    return ll.Problem(sparse.csr_array(X), Y, [1.0] * 11 + [np.inf], 1.0)


def program():
    names = {"column_names": ["chairs", "tables"], "row_names": ["wood", "hours"]}
    limits = {"upper": 3, "maximize": True, "offset": 0.5}
    return ll.LinearProgram([3, 2], [[1, 1], [1, 3]], [1, None], [4, 6], **limits, **names)


def model():
    b, s = ll.Variable(2, name="b"), ll.Variable((2, 2), name="s")
    e = Y - X @ b
    loss = ll.l1(e) + 2 * ll.pinball(e, 0.3) + ll.linf(s - b[0]) + ll.deadzone(s.T - 1, 0.1)
    rules = [b[1] <= 0.9, s.sum(axis=0) == 3, ll.l1(ll.diff(s)) <= 4]
    return {"model": ll.Model(loss + b.sum(), rules), "b": b, "rules": rules, "e": e, "loss": loss}


def read_model(parts):
    again = ll.Model(parts["loss"] + ll.l1(parts["e"]), parts["rules"])
    return [parts["model"].solve().objective, again.solve().objective, parts["b"].name]


def result():
    parts = model()
    return parts | {"result": parts["model"].solve()}


def read_result(parts):
    found = parts["result"]
    values = [found[parts["b"]], found[parts["e"]], found.dual(parts["rules"][0])]
    return [*reading(*OUTCOME)(found), *values, parts["model"].solve(start=found).objective]


def conflict():
    b = ll.Variable(name="b")
    return ll.Model(ll.l1(b), [b >= 2, b <= 1]).solve()


def fit_error():
    try:
        ll.regress("y ~ t", FRAME, constraints=["t <= 0", "t >= 1"])
    except ll.FitError as error:
        return error
    raise AssertionError("the fit is infeasible")


def used(value, read):
    """The same object with its caches filled."""
    read(value)
    return value


def regression():
    return ll.regress("y ~ scale(t) + C(g)", FRAME, 0.4, "w", ["scale(t) <= 3"])


def read_regression(r):
    stated = reading("params", "fitted", "residuals", "tau", "binding", "pseudo_r2", "unique")
    return [*stated(r), r.predict(NEW), r.fit.objective]


def regressions():
    return ll.regress("y ~ bs(t, df=3) + g", FRAME, [0.3, 0.6])


def read_regressions(r):
    return [r.params, r.taus, r.predict(NEW), r.fitted]


def read_inference(r):
    return [r.std_errors("iid"), r.conf_int(method="iid")]


def read_set(found):
    return [found.unique, found.lower, found.upper]


def flat_set():
    return ll.solution_set(ll.solve(ll.Problem(np.ones((4, 1)), [1, 2, 5, 9])))


def estimator():
    from lad_lp.plugins.sklearn import QuantileRegressor

    return QuantileRegressor(quantile=0.4, alpha=0.01).fit(X[:, 1:], Y)


def dask_fit():
    import dask.array as da

    from lad_lp.plugins.dask import quantile

    return quantile(da.from_array(X, chunks=(6, 2)), da.from_array(Y, chunks=6))


def least_squares(given):
    return np.linalg.lstsq(given.A, given.y)[0]


def audit():
    report = ll.audit(least_squares, count=3, max_failures=1, progress=False)
    return dataclasses.replace(report, solver="least_squares")


def read_audit(report):
    failure = reading("family", "verdict", "reason", "x", "problem.A")(report.failures[0])
    return [report.ok, report.tried, report.kinds, *failure]


def recovered_fit(conversion):
    return conversion.recover(ll.solve_lp(conversion.lp)).objective


def recovered_program(conversion):
    return conversion.recover(ll.solve(conversion.problem)).objective


read_problem = reading("A", "y", "up", "down")
read_program = reading(*PROGRAM, *NAMES)
unbounded = ll.Problem([[1.0]], [0.0], 1.0, -1.0)
PICKLES = {
    "problem": (problem, read_problem),
    "sparse-problem": (sparse_problem, read_problem),
    "solution": (lambda: ll.solve(problem()), reading(*SOLUTION, "certificate.gap", "problem.A")),
    "solution-as-start": (
        lambda: ll.solve(sparse_problem()),
        lambda s: [ll.solve(s.problem, start=s).objective, ll.prove(s).objective],
    ),
    "unbounded": (lambda: ll.solve(unbounded), reading(*SOLUTION, "feasible_point")),
    "fit": (lambda: ll.lad(FRAME[["w", "t"]], Y), reading(*OUTCOME, "coef", "residuals")),
    "chebyshev": (lambda: ll.chebyshev(X, Y), reading(*OUTCOME, "coef", "residuals")),
    "quantiles": (
        lambda: ll.quantiles(X, Y, [0.3, 0.6], non_crossing=True),
        lambda fits: [reading(*OUTCOME, "coef", "residuals")(fit) for fit in fits],
    ),
    "model": (model, read_model),
    "model-result": (result, read_result),
    "conflict": (conflict, lambda r: [r.status, len(r.conflict)]),
    "fit-error": (fit_error, lambda error: [str(error), error.status, error.constraints]),
    "program": (program, read_program),
    "lp-solution": (
        lambda: ll.solve_lp(program()),
        reading(*OUTCOME, "x", "duals", "reduced_costs", "lp.c"),
    ),
    "to-lp-primal": (lambda: ll.to_lp(problem()), recovered_fit),
    "to-lp-dual": (lambda: ll.to_lp(problem(), "dual"), recovered_fit),
    "to-lad": (lambda: ll.to_lad(program()), recovered_program),
    "to-lad-pure": (lambda: ll.to_lad(program(), pure=True), recovered_program),
    "proof": (lambda: ll.prove(ll.solve(problem())), reading("ok", "objective", "x", "dual")),
    "solution-set": (flat_set, read_set),
    "solution-set-used": (lambda: used(flat_set(), read_set), read_set),
    "lsav": (lambda: ll.lsav(X, Y), reading("coef", "loss", "history", "converged")),
    "regression": (regression, read_regression),
    "regression-used": (lambda: used(regression(), read_regression), read_regression),
    "regression-inference": (
        lambda: used(ll.regress("y ~ t", FRAME), read_inference),
        read_inference,
    ),
    "regressions": (regressions, read_regressions),
    "crosscheck": (
        lambda: ll.crosscheck(problem(), ["auto", "highs"]),
        lambda c: [c.ok, [reading("solver", "objective", "verdict")(row) for row in c.rows]],
    ),
    "audit": (audit, read_audit),
    "estimator": (estimator, lambda e: [e.coef_, e.intercept_, e.predict(X[:3, 1:])]),
    "dask-fit": (dask_fit, lambda f: [*reading(*OUTCOME, "coef")(f), f.residuals.compute()]),
}


def write_program(path):
    program().write(path)


def read_written(path):
    lp = ll.read_lp(path)
    return [ll.solve_lp(lp).objective, lp.maximize, lp.column_names[:2]]


def read_saved(path):
    return read_problem(ll.Problem.load(path))


FILES = {
    "dense.npz": (lambda path: problem().save(path), read_saved),
    "sparse.npz": (lambda path: sparse_problem().save(path), read_saved),
    "problem.csv": (lambda path: sparse_problem().save(path), read_saved),
    "program.mps": (write_program, lambda path: read_program(ll.read_lp(path))),
    "program.mps.gz": (write_program, lambda path: read_program(ll.read_lp(path))),
    "program.lp": (write_program, read_written),
    "program.lp.gz": (write_program, read_written),
}


def facts(path):
    """What the code in hand reads from a stored file."""
    if path.suffix == ".pickle":
        return plain(PICKLES[path.stem][1](pickle.loads(path.read_bytes())))
    return plain(FILES[path.name][1](path))


def record(folder):
    folder.mkdir(exist_ok=True)
    for name, (make, _) in PICKLES.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(make()))
    for name, (write, _) in FILES.items():
        write(folder / name)
    names = [*(f"{name}.pickle" for name in PICKLES), *FILES]
    lines = [f"{json.dumps(name)}: {json.dumps(facts(folder / name))}" for name in names]
    (folder / "facts.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
