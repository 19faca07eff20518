import numpy as np
import pytest

from lad_lp.core.budget import Budget
from lad_lp.methods import dense as block
from lad_lp.methods.start.newton import ranked
from lad_lp.validation.families import KINDS, generate


def test_a_confirmed_vertex_is_the_one_at_which_the_driver_ends(monkeypatch):
    confirm, verdicts = block.confirm, []

    def noted(*arguments):
        verdicts.append(confirm(*arguments))
        return verdicts[-1]

    for _, problem in generate(KINDS, 400, 0):
        monkeypatch.setattr(block, "confirm", noted)
        quick = block.Block(problem.rows).solve(Budget(), None)
        monkeypatch.setattr(block, "confirm", lambda *_: False)
        slow = block.Block(problem.rows).solve(Budget(), None)
        assert (quick.status, quick.iterations) == (slow.status, slow.iterations)
        if quick.status == "optimal":
            assert quick.x == pytest.approx(slow.x, rel=1e-15, abs=0)
            assert quick.dual == pytest.approx(slow.dual, rel=1e-15, abs=0)
    assert 50 < sum(verdicts) < len(verdicts)


@pytest.mark.parametrize("place", [0, 7, 400, 998, 5000])
def test_a_rank_is_found_closely_and_among_the_finite(place):
    r = np.r_[np.nan, np.inf, np.zeros(5), np.random.default_rng(0).standard_cauchy(995)]
    sizes = np.sort(np.abs(r[2:]) / 2)
    low, high = sizes[np.minimum([place, place + place // 32], 999)]
    assert low <= ranked(r, np.full(1, 2.0), 1, place) <= high
