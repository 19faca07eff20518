"""Audit statsmodels' QuantReg and scikit-learn's QuantileRegressor, and print what is found.

    python cases/audit_libraries.py [--count N]

Both are approximate, so each row is allowed a relative error of 1e-4. This needs statsmodels and
scikit-learn.
"""

from __future__ import annotations

import argparse
import warnings
from collections import Counter

import numpy as np
from sklearn.linear_model import QuantileRegressor
from statsmodels.regression.quantile_regression import QuantReg

import lad_lp as ll

TOLERANCE = 1e-4


def level(problem: ll.Problem) -> float:
    return problem.up[0] / (problem.up[0] + problem.down[0])


def statsmodels_quantreg(problem: ll.Problem) -> np.ndarray:
    return QuantReg(problem.y, problem.A).fit(level(problem)).params


def sklearn_quantile_regressor(problem: ll.Problem) -> np.ndarray:
    model = QuantileRegressor(quantile=level(problem), alpha=0, fit_intercept=False)
    return model.fit(problem.A, problem.y).coef_


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--count", type=int, default=140, help="of problems (default: 140)")
    settings = {"kinds": ("lad", "quantile"), "count": parser.parse_args(argv).count}
    for solver in (statsmodels_quantreg, sklearn_quantile_regressor):
        with warnings.catch_warnings(action="ignore"):
            every = ll.audit(
                solver, **settings, tolerance=TOLERANCE, max_failures=None, shrink=False
            )
            print(f"{every.solver} fails on {len(every.failures)} of {every.tried} problems")
            for family, count in Counter(f.family for f in every.failures).most_common():
                print(f"{count:>6}  {family}")
            first = ll.audit(solver, **settings, tolerance=TOLERANCE, max_failures=2)
        print("", *first.failures, "", sep="\n")


if __name__ == "__main__":
    main()
