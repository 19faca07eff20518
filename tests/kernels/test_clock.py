import threading
import time

import pytest

from lad_lp.core.budget import Budget
from lad_lp.kernels import clock


@pytest.fixture
def wait(monkeypatch):
    """Moves the system's clock on, and nothing else does."""
    reading = [time.monotonic()]
    monkeypatch.setattr(time, "monotonic", lambda: reading[0])
    monkeypatch.setattr(clock, "_state", clock._state)
    return lambda seconds: reading.__setitem__(0, reading[0] + seconds)


def test_a_wait_for_the_compiler_shows_in_the_step_but_spends_none_of_the_limit(wait):
    budget = Budget(time_limit=10)
    wait(1)
    with clock.stopped():
        wait(60)
    wait(2)
    budget.note("exchange", (1, 1), "optimal")
    assert (budget.seconds_used, budget.seconds_left) == pytest.approx((3, 7))
    assert budget.steps[0].seconds == pytest.approx(63)
    wait(8)
    assert budget.spent


def test_waits_that_overlap_are_taken_off_once(wait):
    def compile_too():
        with clock.stopped():
            wait(5)

    before = clock.now()
    with clock.stopped():
        other = threading.Thread(target=compile_too)
        other.start()
        other.join()
        wait(5)
    wait(1)
    assert clock.now() - before == pytest.approx(1)
