"""What a formula becomes when NumPy asks for it as an array of objects.

NumPy computes rightly with the entries, but cannot compare the results. It can compare what it
makes of whole vectors, as in np.dot(weights, [u, v]) <= 1, and programs that were written for
release 1.0.0 do so. It does not say which is meant, so that is read from the caller's frame.
"""

from __future__ import annotations

import dis
from types import FrameType
from typing import Any

import numpy as np

from lad_lp.core.errors import InputError, warn
from lad_lp.modelling.formulas import Formula


def is_taken_whole(text: str, shape: tuple[int, ...], caller: FrameType) -> bool:
    """Whether to give one object, and not the entries. If that may mislead, the user is warned."""
    module = caller.f_globals.get("__name__", "") + "."
    if module.startswith("pandas.") and caller.f_code.co_name == "dot":
        raise InputError(
            f"pandas cannot multiply {text}; write np.dot(X, ...) or X.to_numpy() @ ..."
        )
    # SciPy's sparse @ gives way only to what it sees as one object.
    if not shape or module.startswith("scipy."):
        return True
    if module.startswith("numpy.") and (items := _reduced(caller)) is not None:
        # In np.sum([u, v], axis=0), whole objects give the right sum as one expression.
        flat = all(isinstance(item, Formula) or np.isscalar(item) for item in items)
        return flat and (caller.f_locals.get("axis") == 0 or len({*map(np.shape, items)}) > 1)
    joins = isinstance(caller.f_locals.get("self"), type(np.r_) | type(np.c_))
    if joins or module.startswith(("lad_lp.", "pandas.", "numpy.ma.")) or _is_dot_method(caller):
        return False
    warn(
        f"NumPy takes {text} for one object here, and does not see its shape {shape}; join "
        "formulas with np.stack([u, v]), and multiply them with @"
    )
    return True


def _reduced(frame: FrameType) -> Any:
    """The argument, if this is NumPy's `sum`, `mean` or the like; or else None."""
    return frame.f_locals.get({"_wrapreduction": "obj", "_mean": "a"}.get(frame.f_code.co_name, ""))


def _is_dot_method(frame: FrameType) -> bool:
    """Whether the frame is in a call such as X.dot(b), which is neither np.dot nor given a list."""
    if "dot" not in frame.f_code.co_names:
        return False
    done = [i for i in dis.get_instructions(frame.f_code) if i.offset <= frame.f_lasti]
    starts = [(i.positions.lineno or 0, i.positions.col_offset or 0) for i in done if i.positions]
    # The steps that begin where the call does lead to its function: X, then X.dot.
    chain = [
        i.argval
        for i, start in zip(done, starts, strict=False)
        if start == starts[-1] and i.opname.startswith("LOAD")
    ]
    last = next(i for i in reversed(done) if i.opname not in ("CALL", "PRECALL"))
    is_method = chain[-1:] == ["dot"] and chain[:-1] not in (["np"], ["numpy"])
    return is_method and last.opname not in ("BUILD_LIST", "BUILD_TUPLE")
