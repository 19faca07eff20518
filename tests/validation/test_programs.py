import os
import shlex
import sys
from pathlib import Path

import pytest

import lad_lp as ll
from lad_lp.validation.programs import Program
from lad_lp.validation.worker import Worker

MEDIAN = ll.Problem([[1.0], [1.0], [1.0]], [1.0, 5.0, 2.0])
PLANTED = Path(__file__).with_name("planted.py")


def trial(code, problem=MEDIAN, time_limit=60):
    program = Program(shlex.join([sys.executable, "-IS", "-c", code, "{}"]), time_limit)
    return ll.crosscheck(problem, [program]).rows[0]


def test_a_program_reads_the_problem_and_prints_its_answer():
    code = "import csv, sys; print(sorted(r['y'] for r in csv.DictReader(open(sys.argv[1])))[1])"
    assert trial(code).ok


@pytest.mark.parametrize(
    ("code", "verdict", "reason"),
    [
        ("print(2.5)", "wrong", "0.5 above the least"),
        ("print('nan')", "wrong", "not finite"),
        ("print('Infeasible')", "wrong", "has an optimum"),
        ("print(2); 1 / 0", "crashed", "status 1: ZeroDivisionError"),
        ("import os; os.kill(os.getpid(), 9)", "crashed", "signal 9"),
        ("pass", "garbled", "printed nothing"),
        ("print('answer: 2')", "garbled", "'answer:' is not a number"),
        ("print(2, 2)", "garbled", "2 numbers, not 1"),
        ("import os; os.write(1, bytes(range(256)))", "garbled", "not text"),
        ("while True: print('2 ' * 1000)", "garbled", "printed more than"),
    ],
)
def test_whatever_a_program_does_is_a_finding(code, verdict, reason):
    row = trial(code)
    assert row.verdict == verdict
    assert reason in row.reason


def test_a_program_may_say_that_there_is_no_optimum():
    assert trial("print('unbounded')", ll.Problem([[1.0]], [0.0], 1, -1)).ok


def test_a_hang_is_a_finding():
    row = trial("import time; time.sleep(600)", time_limit=0.2)
    assert (row.verdict, row.reason) == ("timed out", "it gave no answer within 0.2 s")


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs POSIX")
def test_a_program_leaves_no_child_behind(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        code = (
            f"import os, time; f = open({str(pipe)!r}, 'w'); os.fork() or time.sleep(600); print(2)"
        )
        assert trial(code).ok
        os.set_blocking(reader.fileno(), True)
        assert reader.read() == b""  # The end comes only once the child has gone.


def test_no_shell_runs_the_command(tmp_path):
    command = f"{shlex.quote(sys.executable)} -IS -c 'print(2)' {{}} > {tmp_path}/out"
    assert ll.crosscheck(MEDIAN, [Program(command, 60)]).ok
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("command", "message"),
    [("cat", "has no {}"), ("", "has no {}"), ("cat '{}", "lone quote"), ("./none {}", "missing")],
)
def test_a_command_that_cannot_run_is_bad_input(command, message):
    with pytest.raises(ll.InputError, match=message):
        Program(command, 1)


def test_a_function_in_its_own_process_may_raise_die_and_hang():
    with Worker(f"{PLANTED}:moody", 60) as worker:
        rows = [ll.crosscheck(ll.Problem([[1.0]], [y]), [worker]).rows[0] for y in (1, 2, 0)]
        worker.time_limit = 0.2
        rows += ll.crosscheck(ll.Problem([[1.0]], [3]), [worker]).rows
    assert [row.verdict for row in rows] == ["crashed", "crashed", "right", "timed out"]
    assert "KeyError" in rows[0].reason
    assert "status 7" in rows[1].reason
