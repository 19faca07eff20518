import numpy as np
import pytest

import lad_lp as ll

rng = np.random.default_rng(0)
X, y = rng.normal(size=(30, 2)), rng.normal(size=30)
b = ll.Variable(2, name="b")
MODEL = ll.Model(5 - ll.linf(y - X @ b) - ll.cvar(X @ b, 0.8), ll.l1(b) <= 0.1, maximize=True)


def test_a_start_gives_only_the_users_unknowns():
    first, other = ll.solve(MODEL), ll.Model(ll.l1(b - ll.Variable()), b >= 1).solve()
    for start in (first, first.coef, first.solution.x, {b: [0, 0]}, {}, other, ll.lad(X, y)):
        assert MODEL.solve(start=start).objective == pytest.approx(first.objective)
    with pytest.raises(ll.InputError, match="length 2"):
        MODEL.solve(start=[1, 2, 3])


def test_verify_speaks_in_a_models_variables_and_sign():
    result = MODEL.solve()
    for answer in (result, result.coef, {b: result[b]}):
        certificate = ll.verify(MODEL, answer)
        assert certificate.ok and certificate.lower == pytest.approx(result.objective)
    at_zero = ll.verify(MODEL, [0, 0])
    assert not at_zero and at_zero.gap == pytest.approx(result.objective - 5 + abs(y).max())
    with pytest.raises(ll.InputError, match="no value for b"):
        ll.verify(MODEL, {})


def test_crosscheck_speaks_in_a_models_variables_and_sign():
    result = MODEL.solve()
    solvers = {"auto": "auto", "right": lambda _: result.coef, "zero": lambda _: {b: 0}}
    report = ll.crosscheck(MODEL, solvers)
    assert [row.ok for row in report.rows] == [True, True, False]
    assert report["auto"].objective == pytest.approx(result.objective)
    assert report.best[b] == pytest.approx(result[b])


def test_a_program_is_the_model_as_it_was_written():
    made = ll.Variable(["oak", "ash"], name="made", lower=0, upper=[3, None])
    x, twin = ll.Variable(), ll.Variable((1, 2))
    hours, floor = made @ [1, 2] <= 8, x >= -1
    model = ll.Model([3, 2] @ made + 7 - x - ll.l1(twin), [hours, floor], maximize=True)
    conversion = ll.to_lp(model)
    lp, solved = conversion.lp, ll.solve_lp(conversion.lp)
    assert lp.column_names[:6] == (
        "made[oak]",
        "made[ash]",
        "x",
        "x#2[0,0]",
        "x#2[0,1]",
        "l1(x)[0].short",
    )
    assert lp.row_names == ("l1(x)[0]", "l1(x)[1]", "made @ <2> <= 8", "x >= -1")
    assert (lp.maximize, lp.offset, lp.c[:3].tolist()) == (True, 7, [3, 2, -1])
    assert (lp.lower[:2].tolist(), lp.upper[:2].tolist()) == ([0, 0], [3, np.inf])
    assert (lp.row_upper[2], lp.row_lower[3], conversion.columns(twin).tolist()) == (
        8,
        -1,
        [[3, 4]],
    )
    for back in map(conversion.recover, (solved, solved.x, (solved.x, solved.duals))):
        assert (back.status, back.objective, back[made].to_dict()) == (
            "optimal",
            22,
            {"oak": 3, "ash": 2.5},
        )
        assert [back.dual(hours), back.dual(floor)] == solved.duals[2:].tolist() == [1, -1]
        assert back.dual(made.bounds[1]).tolist() == [2, 0]


@pytest.mark.parametrize("form", ["primal", "dual"])
@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize(
    ("limits", "total", "status"),
    [((0, 1), 3, "infeasible"), ((1, 0), 1, "infeasible"), ((None, None), 1, "unbounded")],
)
def test_a_program_with_no_optimum_leads_back_with_a_proof(limits, total, status, maximize, form):
    v = ll.Variable(2, lower=limits[0], upper=limits[1])
    conversion = ll.to_lp(ll.Model(v[0], v.sum() == total, maximize=maximize), form)
    assert conversion.recover(ll.solve_lp(conversion.lp)).status == status


def test_a_file_has_the_models_names_and_leaves_out_a_cosines_zeros(tmp_path):
    C = np.cos(np.outer(np.linspace(0, np.pi, 5), [0, 1]))
    model = ll.Model(ll.linf(C @ b - [1, 1, 0, 0, 0]))
    model.write(tmp_path / "filter.mps")
    lp = ll.read_lp(tmp_path / "filter.mps")
    assert lp.column_names[:2] == ("b[0]", "b[1]")
    assert ll.solve_lp(lp).objective == pytest.approx(model.solve().objective)
