import warnings

import numpy as np
import pytest

import lad_lp as ll
from tests.modelling.nests import Nest


def solve_peer(nest):
    nest.cb.value = nest.cS.value = None  # CVXPY fails to take a start through sum_largest.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        tight = dict.fromkeys(["tol_gap_abs", "tol_gap_rel", "tol_feas"], 1e-10)
        nest.peer.solve("CLARABEL", ignore_dpp=True, **tight)
    return nest.peer.status.removesuffix("_inaccurate")


def assert_agree(nest):
    result = nest.model.solve()
    assert result.status == solve_peer(nest)
    assert result.objective == pytest.approx(nest.peer.value, rel=1e-6, abs=1e-6)
    if result.status == "optimal":
        assert result[nest.model.objective] == pytest.approx(result.objective, abs=1e-9)
        assert all(np.max(result[rule._body]) < 1e-9 for rule, *_ in nest.rules)
    return result


@pytest.mark.parametrize("seed", range(60))
def test_a_nest_has_cvxpys_optimum_before_and_after_its_parameters_move(seed):
    nest = Nest(seed)
    assert_agree(nest)
    nest.move()
    assert_agree(nest)


def slopes(nest, rule, i):
    """The rates of the objective as one entry of a right side falls and rises."""
    shift, step = ll.Parameter(value=0.0), 1e-6
    body = rule._body + shift * np.eye(rule._body.size)[i].reshape(rule._body.shape)
    moved = body == 0 if rule._sense == "==" else body <= 0
    rules = [moved if other is rule else other for other in nest.model.constraints]
    model, values = ll.Model(nest.model.objective, rules, maximize=nest.maximize), []
    for shift.value in (step, 0, -step):
        values.append(model.solve().objective)
    return np.diff(values) / step * (-1 if rule._sense == ">=" else 1)


@pytest.mark.parametrize("seed", range(100, 125))
def test_duals_are_cvxpys_where_they_are_unique(seed):
    nest = Nest(seed)
    result = assert_agree(nest)
    for ours, theirs, rate in nest.rules if result.status == "optimal" else ():
        expected = np.ravel(theirs.dual_value) * rate * (-1 if nest.maximize else 1)
        for i, dual in enumerate(np.ravel(result.dual(ours))):
            low, high = sorted(slopes(nest, ours, i))
            assert low - 1e-5 <= dual <= high + 1e-5
            if high - low < 1e-6:
                assert dual == pytest.approx(expected[i], rel=1e-3, abs=1e-4)


@pytest.mark.parametrize("form", ["primal", "dual"])
@pytest.mark.parametrize("seed", range(200, 220))
def test_a_nests_program_has_its_optimum_and_leads_back(seed, form):
    model = Nest(seed).model
    result, conversion = model.solve(), ll.to_lp(model, form)
    solved = ll.solve_lp(conversion.lp)
    back = conversion.recover(solved)
    assert back.status == result.status
    assert back.objective == pytest.approx(result.objective, abs=1e-9)
    if result.status == "optimal":
        assert solved.objective == pytest.approx(result.objective, abs=1e-9)
        assert ll.verify(model, result.coef, tolerance=1e-12)


@pytest.mark.parametrize("seed", range(300, 315))
def test_each_export_has_the_optimum_in_its_own_library(seed, tmp_path):
    import pulp

    model = Nest(seed).model
    result, lp = model.solve(), ll.to_lp(model).lp
    in_cvxpy, in_pulp, highs = lp.to_cvxpy()[0], lp.to_pulp()[0], lp.to_highs()
    in_cvxpy.solve("CLARABEL"), in_pulp.solve(pulp.HiGHS(msg=False)), highs.run()
    assert in_cvxpy.status == highs.modelStatusToString(highs.getModelStatus()).lower()
    assert in_cvxpy.status == result.status
    found = []
    if result.status == "optimal":
        found = [in_cvxpy.value, pulp.value(in_pulp.objective), highs.getObjectiveValue()]
    for name in ("model.mps", "model.lp"):
        model.write(tmp_path / name)
        found.append(ll.solve_lp(ll.read_lp(tmp_path / name)).objective)
    assert found == pytest.approx([result.objective] * len(found), rel=1e-6, abs=1e-6)
