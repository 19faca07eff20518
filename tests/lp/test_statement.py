import numpy as np
import pytest

import lad_lp as ll
from lad_lp.core.solution import Claim, Status
from lad_lp.core.tolerances import DRIFT
from lad_lp.lp.statement import Statement


def judged(scale, status, x=None, dual=None, ray=None):
    """min -3 a - 2 b, with a + b <= 4, a + 3 b <= 9, 0 <= a <= 3 and b >= 0, all times `scale`."""
    names = {"column_names": ["a", "b"], "row_names": ["first", "second"]}
    rows, upper = scale * np.array([4, 9]), [3 * scale, None]
    lp = ll.LinearProgram([-3, -2], [[1, 1], [1, 3]], None, rows, upper=upper, **names)
    x, dual, ray = (None if v is None else np.array(v, dtype=float) for v in (x, dual, ray))
    claim = Claim(Status(status), None if x is None else scale * x, dual, ray)
    return (statement := Statement(lp)).outcome(statement.check(claim, "test", DRIFT))


@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
def test_only_a_true_claim_gets_a_status(scale):
    assert judged(scale, "optimal", [3, 1], [-2, 0]).status == "optimal"
    for wrong in (
        ("optimal", [3, 1.00001], [-2, 0]),
        ("optimal", [3, 0.99999], [-2, 0]),
        ("optimal", [1.5, 2.5], [-3.5, 0.5]),
        ("optimal", [3, 1], [-2.00001, 0]),
        ("optimal", [3, 1], [-1.99999, 0]),
        ("optimal", [3, np.nan], [-2, 0]),
        ("optimal", [3, 1], [-2, np.nan]),
        ("infeasible", None, None, [-1, 0]),
        ("infeasible", None, None, [1, 0]),
        ("unbounded", [0, 0], None, [0, 1]),
    ):
        assert judged(scale, *wrong).status == "uncertified", wrong


def test_a_refusal_uses_the_programs_names():
    assert "row 'first' is broken" in judged(1, "optimal", [3, 2], [-2, 0]).certificate.reason
