import numpy as np

from lad_lp.core.compiled import case, generic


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
