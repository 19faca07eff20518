"""Random models, against the same models stated in CVXPY's own atoms."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

import lad_lp as ll

KINDS = ["l1", "weighted", "pinball", "asymmetric", "forbidding", "deadzone", "linf"]
K = 4


class Twins:
    """Draws each part of a model twice: in our terms, and in CVXPY's."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.ours, self.theirs = ([side.Variable(K), side.Variable()] for side in (ll, cp))
        self.forbidden = []

    def error(self, n):
        X, y = self.rng.normal(size=(n, K)), self.rng.normal(size=n)
        X = sparse.csr_array(X * (X > 0)) if self.rng.random() < 0.3 else X
        sign, tilt = self.rng.choice([-1.0, 1.0]), self.rng.integers(2)
        return y, [sign * (y - X @ b - tilt * a) for b, a in (self.ours, self.theirs)], sign

    def loss(self, kind):
        n = self.rng.integers(1, 12)
        y, (e, f), sign = self.error(n)
        w, v, tau = *self.rng.uniform(0, 2, (2, n)), self.rng.uniform(0.05, 0.95)
        if kind == "l1":
            return ll.l1(e), cp.norm1(f)
        if kind == "weighted":
            return ll.l1(e, w), w @ cp.abs(f)
        if kind == "pinball":
            return ll.pinball(e, tau), tau * cp.sum(cp.pos(f)) + (1 - tau) * cp.sum(cp.neg(f))
        if kind == "asymmetric":
            return ll.asymmetric(e, w, v - w / 9), (w + v - w / 9) @ cp.pos(f) - (v - w / 9) @ f
        if kind == "deadzone":
            return ll.deadzone(e, w / 2), cp.sum(cp.pos(cp.abs(f) - w / 2))
        if kind == "linf":
            return ll.linf(e), cp.norm_inf(f)
        # Only the sides that zero is not on are forbidden, so zero stays feasible.
        no_rise, no_fall = (sign * y < 0) & (w > 1), (sign * y > 0) & (v > 1)
        self.forbidden += [cp.multiply(1.0 * no_rise - no_fall, f) <= 0]
        ours = ll.asymmetric(e, np.where(no_rise, np.inf, w), np.where(no_fall, np.inf, v))
        return ours, w @ cp.pos(f) + v @ cp.neg(f)

    def combination(self, kinds, linear):
        ours = theirs = 0
        for kind in kinds:
            weight, (mine, other) = self.rng.uniform(0.1, 2), self.loss(kind)
            ours, theirs = ours + weight * mine, theirs + weight * other
        c = self.rng.normal(size=K) / 3
        if linear:
            ours, theirs = ours - c @ self.ours[0] + 2, theirs - c @ self.theirs[0] + 2
        return ours, theirs

    def at_zero(self, theirs):
        self.theirs[0].value, self.theirs[1].value = np.zeros(K), 0.0
        return theirs.value

    def box(self):
        return [[b <= 3, b >= -3, a <= 3, a >= -3] for b, a in (self.ours, self.theirs)]


def assert_agree(twins, objectives, constraints):
    result = ll.Model(objectives[0], constraints[0]).solve()
    direct = cp.Problem(cp.Minimize(objectives[1]), constraints[1] + twins.forbidden)
    direct.solve(solver="CLARABEL")
    assert result.status == direct.status == "optimal"
    assert result.objective == pytest.approx(direct.value, abs=1e-6, rel=1e-6)
    assert result[objectives[0]] == pytest.approx(result.objective, abs=1e-9)
    return result


@pytest.mark.parametrize("bounded", KINDS)
@pytest.mark.parametrize("minimised", KINDS)
def test_each_loss_under_a_bound_on_each_loss_agrees_with_clarabel(minimised, bounded):
    twins = Twins([KINDS.index(minimised), KINDS.index(bounded)])
    objectives, (ours, theirs) = twins.combination([minimised], True), twins.box()
    limited, twin = twins.combination([bounded], False)
    limit = twins.at_zero(twin) + 0.05
    result = assert_agree(twins, objectives, ([*ours, limited <= limit], [*theirs, twin <= limit]))
    assert result[limited] <= limit + 1e-9


@pytest.mark.parametrize("seed", range(25))
def test_combinations_agree_with_clarabel_and_duals_with_finite_differences(seed):
    twins = Twins(seed)
    rng, (box, their_box) = twins.rng, twins.box()
    objectives = twins.combination(rng.choice(KINDS, rng.integers(1, 9)), seed % 2)
    limited, twin = twins.combination(rng.choice(KINDS, rng.integers(1, 3)), seed % 3)
    G = rng.normal(size=(3, K))
    sides = [twins.at_zero(twin) + 0.1, rng.uniform(0, 0.2, 3), -rng.uniform(0, 0.2, K), 0.0]

    def stated(loss, b, a, sides):
        return [loss <= sides[0], G @ b <= sides[1], b >= sides[2], b[0] - a == sides[3]]

    ours, theirs = stated(limited, *twins.ours, sides), stated(twin, *twins.theirs, sides)
    result = assert_agree(twins, objectives, (ours + box, theirs + their_box))
    for i, constraint in enumerate(ours):
        step = 1e-6 * rng.uniform(1, 2, np.shape(sides[i]))
        moved = stated(limited, *twins.ours, [*sides[:i], sides[i] + step, *sides[i + 1 :]])
        change = ll.Model(objectives[0], moved + box).solve().objective - result.objective
        assert change == pytest.approx(np.sum(result.dual(constraint) * step), abs=1e-10)


def test_a_zero_weight_keeps_a_side_forbidden():
    a = ll.Variable()
    wall = ll.asymmetric(a - 1, np.inf, 5)
    result = ll.Model(ll.l1(a - 3) + 0 * wall).solve()
    assert (result[a], result[wall], result[ll.asymmetric(a, np.inf, 0)]) == (1, 0, np.inf)


def test_a_loss_of_no_entries_is_zero():
    b = ll.Variable(1)
    nothing = ll.diff(b)
    constraints = [ll.l1(nothing) <= 1, ll.linf(nothing) <= 1, nothing >= 0]
    assert ll.Model(ll.l1(nothing) + ll.linf(nothing), constraints).solve().objective == 0
    assert ll.Model(ll.l1(nothing)).solve().objective == 0


b = ll.Variable(3, name="b")


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: ll.Model(-ll.l1(b)), "non-convex"),
        (lambda: ll.Model(np.float64(-2) * ll.l1(b)), "non-convex"),
        (lambda: ll.Model(ll.l1(b) / -2), "non-convex"),
        (lambda: ll.l1(b) - ll.linf(b), "linf.b. makes the model non-convex"),
        (lambda: ll.Model(b[0] - ll.l1(b)), "non-convex"),
        (lambda: ll.l1(b) >= 1, "non-convex"),
        (lambda: ll.l1(b) == 1, "non-convex"),
        (lambda: b[0] <= ll.l1(b), "non-convex"),
        (lambda: ll.l1(b) <= ll.linf(b), "non-convex"),
        (lambda: ll.l1(b) * b[0], "not linear"),
        (lambda: b[0] * ll.l1(b), "not linear"),
        (lambda: ll.l1(b) ** 2, "not linear"),
        (lambda: ll.l1(b) < 1, "<="),
        (lambda: ll.l1(ll.l1(b) - 1), r"l1\(b\) - 1 is convex: a loss takes"),
        (lambda: ll.Model(ll.l1(b) + b), r"shape \(3,\).*sum"),
        (lambda: ll.Model(ll.l1(b), maximize=True), "convex, and so can only be minimised"),
        (lambda: [1, -1, 1] * abs(b), "weights must all have one sign"),
        (lambda: ll.maximum(b, -abs(b)), r"-abs\(b\) is concave: a maximum takes only convex"),
        (lambda: ll.min(abs(b)), r"abs\(b\) is convex: a minimum takes only concave"),
        (lambda: ll.pos(1 - abs(b)), "is concave"),
        (lambda: ll.cvar(ll.minimum(b, 0), 0.9), r"minimum\(b, 0\) is concave"),
        (lambda: np.hstack([abs(b), -abs(b)]), "must curve the same way"),
        (lambda: ll.diff(abs(b)), "non-convex"),
        (lambda: ll.cvar(b, 1), "level is 1"),
        (lambda: ll.sum_largest(b, 4), "at most 3"),
        (lambda: ll.max(b[:0]), "no entries"),
        (lambda: np.nan * ll.l1(b), "NaN"),
        (lambda: np.inf * ll.l1(b), "constraint"),
        (lambda: ll.l1(b, [1, -1, 1]), "negative value -1 at row 1"),
        (lambda: ll.l1(b, [1, 1]), r"weights has shape \(2,\)"),
        (lambda: ll.l1(b, b), "not convex"),
        (lambda: ll.pinball(b, 1), "tau"),
        (lambda: ll.asymmetric(b, [1, 1, -2], 1), "row 2"),
        (lambda: ll.asymmetric(b, np.nan, 1), "up has NaN"),
        (lambda: ll.deadzone(b, -1), "width"),
    ],
)
def test_a_mistake_is_refused_where_it_is_written(mistake, message):
    with pytest.raises(ll.InputError, match=message):
        mistake()
