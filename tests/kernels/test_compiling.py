import numpy as np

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


def test_a_kernel_works_where_no_cache_folder_can_be_written():
    names = {"__name__": __name__}
    exec("def double(x): return 2 * x", names)  # It has no file, and so no place for a cache.
    assert kernel(names["double"])(21) == 42
