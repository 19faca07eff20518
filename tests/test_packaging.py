import ast
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
EXTRAS = PROJECT["optional-dependencies"]


def imported(path):
    """The packages that a file imports, by a statement or through `require`."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        match node:
            case ast.Import(names=names):
                yield from (alias.name.partition(".")[0] for alias in names)
            case (
                ast.ImportFrom(module=name, level=0)
                | ast.Call(func=ast.Name(id="require"), args=[ast.Constant(value=name), *_])
            ):
                yield name.partition(".")[0]


@pytest.mark.parametrize(("folder", "left_out"), [("lad_lp", ("test", "lint")), ("tests", ())])
def test_every_imported_package_is_declared(folder, left_out):
    lines = [line for extra in EXTRAS if extra not in left_out for line in EXTRAS[extra]]
    lines += PROJECT["dependencies"]
    declared = {canonicalize_name(Requirement(line).name) for line in lines}
    sources = packages_distributions()
    own = {*sys.stdlib_module_names, "lad_lp", "cases", "docs", "tests"}
    undeclared = {
        name: path.name
        for path in (ROOT / folder).rglob("*.py")
        for name in set(imported(path)) - own
        if declared.isdisjoint(map(canonicalize_name, sources.get(name, ())))
    }
    assert not undeclared
