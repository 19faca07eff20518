"""Exact, certified LAD, quantile and Chebyshev fits, and their linear programs.

The names in `__all__`, and those that the modules of `lad_lp.plugins` export, are the public
interface. Everything else is internal. `__init__.pyi` lists the names, and each is imported when
it is first used.
"""

import lazy_loader

from lad_lp import _moved, lsav  # noqa: F401

del lsav  # A folder is bound to its name on its first import, and would then hide the function.

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
