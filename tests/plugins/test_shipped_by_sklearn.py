"""The tests that scikit-learn ships for its own estimator, run on ours."""

import pytest
from sklearn.linear_model.tests import test_quantile as shipped

from lad_lp.plugins.sklearn import QuantileRegressor

# These ask for scikit-learn's own words about methods that SciPy has dropped.
WORDING = {
    "test_error_interior_point_future",
    "test_incompatible_solver_for_sparse_input",
    "test_linprog_failure",
}
globals().update(
    {
        name: test
        for name, test in vars(shipped).items()
        if name[:5] == "test_" and name not in WORDING
    }
)


@pytest.fixture(autouse=True)
def _our_estimator(monkeypatch):
    monkeypatch.setattr(shipped, "QuantileRegressor", QuantileRegressor)


@pytest.fixture
def global_random_seed():
    return 42
