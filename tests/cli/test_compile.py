"""The jobs of `lad-lp compile` reach every kernel, so they also try each one uncompiled."""

import importlib
import json
import pkgutil
import subprocess
import sys
import warnings

import numpy as np
import pytest

import lad_lp
from lad_lp.cli.compile import jobs
from lad_lp.cli.main import main
from lad_lp.kernels import first_use, uncompiled
from lad_lp.kernels.compiling import KERNELS


def name(kernel):
    return f"{kernel.py_func.__module__}.{kernel.py_func.__qualname__}"


def copied(value, owners=None):
    """Arrays that share memory do so in the copy too."""
    owners = {} if owners is None else owners
    if isinstance(value, tuple):
        return tuple.__new__(type(value), [copied(item, owners) for item in value])
    if not isinstance(value, np.ndarray) or not value.size:
        return value
    owner = value
    while isinstance(owner.base, np.ndarray):
        owner = owner.base
    memory = owners.setdefault(id(owner), owner.flatten("K"))
    offset = value.ctypes.data - owner.ctypes.data
    copy = np.ndarray(value.shape, value.dtype, memory, offset, value.strides)
    copy.flags.writeable = value.flags.writeable
    return copy


def kinds(value):
    return (type(value), *map(kinds, value)) if isinstance(value, tuple) else type(value)


@pytest.fixture(scope="module")
def calls():
    """For each kernel that Python calls, and each kind of argument, each job's first call."""
    found = pkgutil.walk_packages(lad_lp.__path__, "lad_lp.")
    modules = [importlib.import_module(m.name) for m in found if m.name != "lad_lp.__main__"]
    assert main(["compile"]) == 0
    calls = {kernel: {} for kernel in KERNELS if name(kernel).startswith("lad_lp.")}

    def recorded(kernel):
        def call(*arguments):
            firsts = calls[kernel].setdefault(kinds(arguments), {})
            if job not in firsts:
                firsts[job] = copied(arguments)
            return kernel(*arguments)

        return call

    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings(action="ignore"):
        for module in modules:
            for attribute, value in list(vars(module).items()):
                if any(value is kernel for kernel in calls):
                    patch.setattr(module, attribute, recorded(value))
        for job in jobs():
            job()
    return calls


def test_the_jobs_call_every_kernel(calls):
    reached = [kernel for kernel, made in calls.items() if made]
    for kernel in reached:  # A kernel that another calls is compiled into that one.
        named = map(kernel.py_func.__globals__.get, kernel.py_func.__code__.co_names)
        reached += [k for k in named if hasattr(k, "py_func") and k not in reached]
    missed = [name(kernel) for kernel in calls if kernel not in reached]
    assert len(calls) > 60 and not missed, "add a job to lad_lp/cli/compile.py that calls these"


def agree(first, second):
    """Compiled sums may be taken in another order, which can move a stray entry of a work array."""
    if isinstance(first, tuple):
        return len(first) == len(second) and all(map(agree, first, second))
    if type(first) is not type(second) or np.shape(first) != np.shape(second):
        return False
    same = np.equal(first, second)
    if np.asarray(first).dtype.kind == "f":
        size = np.max(np.abs(first), where=np.isfinite(first), initial=1.0)
        same = np.isclose(first, second, rtol=0, atol=1e-9 * size, equal_nan=True)
    return np.count_nonzero(~same) <= (same.size >= 10) + same.size // 50


def test_every_kernel_does_the_same_uncompiled(calls):
    """Rounding may also tip a tie, so a kernel that differs on its least call gets one more."""

    def same(kernel, arguments):
        first, second = copied(arguments), copied(arguments)
        return agree((kernel(*first), first), (uncompiled.run(kernel.py_func, *second), second))

    differing = [
        (name(kernel), kind)
        for kernel, made in calls.items()
        for kind, firsts in made.items()
        if not any(same(kernel, call) for call in sorted(firsts.values(), key=first_use._work)[:2])
    ]
    assert not differing, "see lad_lp/kernels/uncompiled.py for what differs in Python"


AFTERWARDS = """
import warnings, numpy as np, lad_lp as ll
from scipy import sparse
from lad_lp.cli.main import main
from lad_lp.kernels.compiling import KERNELS
from lad_lp.validation.families import KINDS, generate

warnings.simplefilter("ignore")
for delicate in (False, True):
    for _, p in generate(KINDS, 40, 7, delicate=delicate):
        for A in (p.A, np.asfortranarray(p.A), sparse.csc_array(p.A)):
            ll.solve(ll.Problem(A, p.y, p.up, p.down), time_limit=1)
X = np.random.default_rng(1).lognormal(size=(70_000, 6)).astype(np.float32) ** 2
ll.quantile(X[:, :5], X[:, 5], 0.1, weights=X[:, 0])
main(["fit", "cases/data/engel.csv", "foodexp ~ income", "--se", "--tau", "0.2,0.8"])
main(["solve", "cases/data/workshop.lp"])
print("compiled:", [k.py_func.__name__ for k in KERNELS if k.stats.cache_misses])
"""


def test_nothing_compiles_afterwards(calls, pytestconfig):
    command = [sys.executable, "-c", AFTERWARDS]
    run = subprocess.run(command, capture_output=True, text=True, cwd=pytestconfig.rootpath)
    assert run.stdout.endswith("compiled: []\n"), run.stderr


def test_the_command_says_where_the_code_is(calls, capsys, monkeypatch):
    monkeypatch.setattr("lad_lp.cli.compile.jobs", list)
    assert main(["compile", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["kernels"] >= sum(map(bool, calls.values()))
    assert all(kernel.stats.cache_path.startswith(printed["folder"]) for kernel in calls)


def test_the_command_refuses_where_the_compiler_is_off(monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    run = subprocess.run([sys.executable, "-m", "lad_lp", "compile"], capture_output=True)
    assert run.returncode == 2 and b"NUMBA_DISABLE_JIT" in run.stderr
