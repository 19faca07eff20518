"""Write `reference.md` from the docstrings of the public names: python docs/make_reference.py"""

from __future__ import annotations

import inspect
import re
from collections.abc import Iterator
from enum import Enum
from functools import cached_property
from pathlib import Path
from typing import Any

import lad_lp as ll
from lad_lp.plugins import cvxpy, dask, pulp, sklearn

PAGE = Path(__file__).with_name("reference.md")
PUBLIC = {name: getattr(ll, name) for name in sorted(ll.__all__, key=str.swapcase)} | {
    "plugins.cvxpy.LadSolver": cvxpy.LadSolver,
    "plugins.dask.quantile": dask.quantile,
    "plugins.dask.DaskFit": dask.DaskFit,
    "plugins.pulp.LadSolver": pulp.LadSolver,
    "plugins.sklearn.QuantileRegressor": sklearn.QuantileRegressor,
}
BUILT_BY_USERS = {"Problem", "LinearProgram", "Variable", "Parameter", "Model"}
PLUG_INS = {"LadSolver", "QuantileRegressor"}  # Their methods are their libraries'.
INTERNAL = {"Certificate.enclosure", "Certificate.mapped", "Problem.pieces", "Problem.rows"}
HEAD = """# Reference

The public names, as `lad_lp.NAME`. `docs/make_reference.py` writes this page from their
docstrings, so edit those.
"""


def call(name: str, function: Any) -> str:
    """How it is called, without the types."""
    given = inspect.signature(function).parameters.values()
    plain = [p.replace(annotation=p.empty) for p in given if p.name != "self"]
    return f"`{name}{inspect.Signature(plain)}`"


def prose(text: str) -> str:
    """Markdown would take a star or a bar outside code for emphasis or for a table."""
    parts = text.split("`")
    parts[::2] = [re.sub(r"([*|]|<(?=\w))", r"\\\1", part) for part in parts[::2]]
    return "`".join(parts)


def section(title: str, body: str) -> str:
    if title == "Examples":
        return f"```pycon\n{body}\n```"
    if title not in ("Parameters", "Attributes", "Returns", "Raises", "Warns"):
        return f"**{title}**\n\n{prose(body)}"
    items = []
    for item in re.split(r"\n+(?=\S)", body):
        head, _, rest = item.partition("\n")
        name, _, kind = head.partition(" : ")
        kind, rest = kind and f" ({kind})", rest and ": " + " ".join(rest.split())
        items.append(f"- `{name}`{prose(kind + rest)}")
    return f"**{title}**\n\n" + "\n".join(items)


def described(value: Any) -> Iterator[str]:
    summary, *rest = re.split(r"\n+(\w[\w ]*)\n-{3,}\n", inspect.cleandoc(value.__doc__))
    for paragraph in summary.split("\n\n"):
        yield paragraph if paragraph.startswith("    ") else prose(paragraph)
    yield from map(section, rest[::2], rest[1::2])


def members(name: str, kind: type) -> Iterator[str]:
    """The documented methods and properties, its own or inherited from ours."""
    bases = [base for base in kind.__mro__[::-1] if base.__module__.startswith("lad_lp")]
    for member, value in sorted({m: v for base in bases for m, v in vars(base).items()}.items()):
        title, value = f"{name}.{member}", getattr(value, "__func__", value)
        read = isinstance(value, property | cached_property)
        if member[0] == "_" or title in INTERNAL or not (read or inspect.isfunction(value)):
            continue
        head = f"`{title}`" if read else call(title, getattr(kind, member))
        if value.__doc__:
            first, *others = described(value)
            yield from (f"{head}: {first}", *others)


def entry(name: str, value: Any) -> Iterator[str]:
    yield f"## {name}"
    if not inspect.isclass(value) or value.__name__ in BUILT_BY_USERS | PLUG_INS:
        yield call(name.rpartition(".")[2], value)
    yield from described(value)
    if inspect.isclass(value) and issubclass(value, Enum):
        yield ", ".join(f"`{member.name}`" for member in value)
    elif inspect.isclass(value) and value.__name__ not in PLUG_INS:
        yield from members(value.__name__, value)


def page() -> str:
    parts = (part for name, value in PUBLIC.items() for part in entry(name, value))
    return "\n\n".join([HEAD.rstrip(), *parts]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
