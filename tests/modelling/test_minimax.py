import pickle
import tracemalloc

import numpy as np
import pytest

import lad_lp as ll


def tall(n=20_000, k=4, seed=0):
    rng = np.random.default_rng(seed)
    X = np.c_[np.ones(n), rng.normal(size=(n, k - 1))]
    return X, X.sum(axis=1) + rng.uniform(-1, 1, n), rng


@pytest.mark.parametrize("twist", ["none", "weights", "bounds", "ties", "exact", "rare", "aliased"])
def test_a_tall_fit_is_the_optimum_of_all_its_rows(twist):
    X, y, rng = tall()
    options = {"weights": {"weights": rng.uniform(0, 3, len(y))}, "bounds": {"bounds": (0, 0.9)}}
    if twist in ("ties", "exact"):
        X = X.round()
        y = X.sum(axis=1) + rng.integers(-1, 2, len(y)) * (twist == "ties")
    elif twist in ("rare", "aliased"):
        X[:, 3] = X[:, 1] if twist == "aliased" else np.arange(len(y)) == 77
    fit = ll.chebyshev(X, y, **options.get(twist, {}))
    whole = ll.solve(fit.solution.problem)
    assert fit.certificate.exact and fit.objective == pytest.approx(whole.objective, rel=1e-12)
    assert fit.solution.aliased == whole.aliased
    assert ll.verify(whole.problem, fit.solution.x, fit.solution.dual).ok
    assert fit.residuals == pytest.approx(y - X @ fit.coef, abs=1e-12)
    assert not fit.solution.residuals[fit.solution.basis].any()


def test_x_is_not_copied():
    X, y, _ = tall(200_000, 10)
    ll.chebyshev(X, y)
    tracemalloc.start()
    fit = ll.chebyshev(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert fit.status == "optimal" and peak < X.nbytes / 2


def test_its_solution_pickles_whole_and_serves_as_a_start():
    X, y, _ = tall()
    fit = pickle.loads(pickle.dumps(ll.chebyshev(X, y)))
    assert type(fit.solution) is ll.Solution and fit.solution.problem.shape == (2 * len(y) + 1, 5)
    assert ll.chebyshev(X, y, start=fit).objective == fit.objective
