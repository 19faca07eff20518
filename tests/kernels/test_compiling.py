import subprocess
import sys

import numba
import numpy as np

import lad_lp as ll
from lad_lp.kernels.compiling import case, generic, kernel


def test_closures_of_one_function_are_linked_under_different_names():
    """Numba tells them apart by a counter, which two processes that fill a cache can both reach."""

    def scaled(factor):
        return lambda values: factor * values[0]

    @generic
    def once(values): ...

    @generic
    def twice(values): ...

    first, second = case(once, np.ndarray)(scaled(1)), case(twice, np.ndarray)(scaled(2))
    assert first.__qualname__ != second.__qualname__


FIT = """
import gc, sys, numpy as np, lad_lp as ll
X = np.random.default_rng(0).random((20_000, 3))
print(ll.lad(X, X[:, 0] ** 2).status, gc.isenabled(), *sys.modules)
"""


def test_cached_kernels_load_without_the_compiler_and_leave_collection_on():
    X = np.random.default_rng(0).random((20_000, 3))
    ll.lad(X, X[:, 0] ** 2)
    run = subprocess.run([sys.executable, "-c", FIT], capture_output=True, text=True, check=True)
    status, collecting, *modules = run.stdout.split()
    assert (status, collecting) == ("optimal", "True")
    assert "numba.np.linalg" not in modules or numba.version_info.short != (0, 68)


def test_a_kernel_works_where_no_cache_folder_can_be_written():
    names = {"__name__": __name__}
    exec("def double(x): return 2 * x", names)  # It has no file, and so no place for a cache.
    assert kernel(names["double"])(21) == 42
