import gc
import importlib.util
import os
import re
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.core import event

import lad_lp as ll
from lad_lp.cli.compile_notice import explaining_compilation
from lad_lp.kernels import clock, first_use, shortcuts
from lad_lp.kernels.first_use import COMPILING, SMALL, UNCOMPILED

SOURCE = """
from lad_lp.kernels.compiling import kernel

@kernel
def total(values):
    result = 0.0
    for value in values:
        result += value
    return result

@kernel
def mean(values):
    return total(values) / len(values)
"""


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Gives the kernels above as a new process would have them. The cache starts cold."""
    (tmp_path / "sums.py").write_text(SOURCE)
    monkeypatch.delenv("LAD_LP_COMPILE")

    def start():
        monkeypatch.setattr(first_use, "_process", first_use._Process())
        spec = importlib.util.spec_from_file_location("sums", tmp_path / "sums.py")
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "sums", module)
        spec.loader.exec_module(module)
        return module

    return start


def test_small_work_compiles_nothing_and_says_nothing(start, caplog):
    sums = start()
    with event.install_recorder("numba:compile") as events:
        assert sums.mean(np.arange(4.0)) == 1.5 and np.isnan(sums.mean(np.empty(0)))
    assert not (events.buffer or sums.mean.signatures or sums.total.signatures or caplog.messages)


def test_large_work_waits_for_the_compiler_says_so_once_and_stops_the_clock(start, caplog):
    sums, readings = start(), []
    compile_now = sums.mean.compile.compile
    sums.mean.compile.compile = lambda types: (
        readings.append(clock.now()) or (compile_now(types), readings.append(clock.now()))[0]
    )
    assert sums.mean(np.ones(SMALL)) == sums.total(np.ones(SMALL, np.float32)) / SMALL == 1
    assert len(sums.total.signatures) == 2 and caplog.messages == [COMPILING]
    assert readings[-1] == readings[-2] and gc.isenabled()


def test_the_cache_serves_small_work_too_and_a_loaded_kernel_is_called_directly(start, caplog):
    start().total(np.ones(SMALL))
    caplog.clear()
    total = start().total
    assert total(np.ones(2)) == 2 and total.stats.cache_hits and not caplog.messages
    values, events = np.ones(3), []
    sys.setprofile(lambda frame, kind, _: events.append((kind, frame.f_code.co_name)))
    total(values)
    sys.setprofile(None)
    assert {name for kind, name in events if kind == "call"} <= {"total"}  # Numba names itself.


def test_much_small_work_is_remarked_on_and_then_compiled(start, caplog, monkeypatch):
    total, readings = start().total, iter(np.arange(0, 100, 0.25))
    monkeypatch.setattr(first_use.time, "thread_time", lambda: next(readings))
    for _ in range(int(first_use.ALLOWANCE / 0.25)):
        assert total(np.ones(3)) == 3 and not total.signatures
    assert total(np.ones(3)) == 3 and total.signatures
    assert caplog.messages == [UNCOMPILED, COMPILING]


def test_a_kernel_whose_source_is_gone_is_compiled(start):
    start()
    names = {"__name__": __name__}
    exec(SOURCE, names)
    assert names["total"](np.ones(3)) == 3 and names["total"].signatures


def test_the_setting_always_compiles_small_work(start, monkeypatch):
    monkeypatch.setenv("LAD_LP_COMPILE", "always")
    total = start().total
    assert total(np.ones(3)) == 3 and total.signatures


def test_the_command_prints_the_notice_as_a_note(start, capsys, caplog):
    with explaining_compilation():
        start().mean(np.ones(SMALL))
    assert capsys.readouterr().err == f"lad-lp: {COMPILING}\n" and not caplog.messages


def test_a_users_own_function_compiles_as_ever(start, caplog):
    start()
    double = numba.njit(lambda x: 2 * x)
    assert double(2) == 4 and double.signatures and not caplog.messages


def printed(code, **settings):
    environment = os.environ | {"LAD_LP_COMPILE": ""} | settings
    command = [sys.executable, "-c", code]
    run = subprocess.run(command, capture_output=True, text=True, env=environment)
    assert run.returncode == 0, run.stderr
    return run.stdout.split()


FIT = """
import sys, numpy as np, lad_lp as ll
from lad_lp.kernels.compiling import KERNELS
X = np.random.default_rng(0).random(({}, 3))
fit = ll.lad(X, X[:, 0] ** 2)
print(fit.status, fit.objective, sum(len(k.signatures) for k in KERNELS))
"""


def expected(n):
    X = np.random.default_rng(0).random((n, 3))
    return pytest.approx(ll.lad(X, X[:, 0] ** 2).objective, rel=1e-12)


@pytest.mark.parametrize("n", [200, 8000])
def test_a_first_small_fit_compiles_nothing(n, tmp_path):
    status, objective, compiled = printed(FIT.format(n), NUMBA_CACHE_DIR=str(tmp_path))
    assert (status, float(objective), compiled) == ("optimal", expected(n), "0")


def test_cached_kernels_load_without_the_compiler_on_the_versions_tried():
    objective = expected(20_000)
    words = printed(FIT.format(20_000) + "print('numba.np.linalg' in sys.modules)")
    tried = shortcuts.TRIED[0] <= numba.version_info.short <= shortcuts.TRIED[1]
    assert (float(words[1]), words[3]) == (objective, str(not tried)) and int(words[2]) > 10


HIDDEN = """
import builtins, sys
from numba.core import dispatcher

imported = builtins.__import__

def public_only(name, names=None, *others):
    if name in HIDE and (names or {}).get("__name__", "").startswith("lad_lp"):
        raise ImportError(name)
    return imported(name, names, *others)

builtins.__import__ = public_only

def without_privates(self, name, given=dispatcher.Dispatcher.__getattribute__):
    caller = sys._getframe(1).f_globals.get("__name__", "")
    if name == "_cache" and caller.startswith("lad_lp"):
        raise AttributeError(name)
    return given(self, name)

dispatcher.Dispatcher.__getattribute__ = without_privates
"""


PRIVATE = ["numba.core.runtime", "numba.core.cpu"]  # Those that may be imported.


def test_no_other_private_part_is_imported():
    sources = "".join(path.read_text("utf-8") for path in Path(ll.__file__).parent.rglob("*.py"))
    imported = set(re.findall(r"(?:from|import) (numba\.[\w.]+)", sources))
    assert imported == {"numba.extending", *PRIVATE}


def test_a_fit_is_right_without_numbas_private_parts():
    objective = expected(20_000)  # This fills the cache.
    status, found, _ = printed(f"HIDE = {PRIVATE}" + HIDDEN + FIT.format(20_000))
    assert (status, float(found)) == ("optimal", objective)


def test_a_kernel_compiles_without_numbas_private_parts(tmp_path):
    code = """
import numpy as np
from lad_lp.core.rows import Rows, _residuals
rows = Rows.of(np.ones((9, 5)), np.zeros(9), 1.0, 1.0)
print(rows.residuals(np.ones(5)).sum(), len(_residuals.signatures), *_residuals.targetoptions)
"""
    words = printed(f"HIDE = {PRIVATE}" + HIDDEN + code, NUMBA_CACHE_DIR=str(tmp_path))
    assert words[:2] == ["-45.0", "1"] and "_nrt" not in words
