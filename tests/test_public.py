"""What a release has offered must stay. `public.json` may gain entries, and never loses one."""

import dataclasses
import inspect
import json
import subprocess
import sys
from pathlib import Path

import pytest

import lad_lp as ll
from docs.make_reference import BUILT_BY_USERS, INTERNAL, PLUG_INS
from docs.make_reference import PUBLIC as DOCUMENTED
from lad_lp.cli.main import build_parser, main

PINNED = Path(__file__).with_name("public.json")
DATA = Path(__file__).parents[1] / "cases" / "data"
FIT = ["fit", DATA / "engel.csv", "foodexp ~ income"]
PUBLIC = {name.removeprefix("plugins."): value for name, value in DOCUMENTED.items()}


def signature(function):
    """Each parameter, with its place unless it is keyword-only, and its default."""
    parameters = inspect.signature(function).parameters.values()
    return [
        f"{i}: " * (p.kind != p.KEYWORD_ONLY) + str(p.replace(annotation=p.empty))
        for i, p in enumerate(p for p in parameters if p.name != "self")
    ]


def names():
    found = {}
    for name, value in PUBLIC.items():
        if not inspect.isclass(value):
            found[name] = signature(value)
            continue
        fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
        own = [base for base in value.__mro__ if base.__module__.startswith("lad_lp")]
        members = {field.name for field in fields}.union(*map(vars, own))
        members = [m for m in sorted(members) if m[0] != "_" and f"{name}.{m}" not in INTERNAL]
        if value.__name__ in BUILT_BY_USERS | PLUG_INS:
            found[f"{name}()"] = signature(value)
        if value.__name__ not in PLUG_INS:  # Their library's methods.
            found[name] = members
            methods = {m: getattr(value, m, None) for m in members}
            found |= {f"{name}.{m}": signature(f) for m, f in methods.items() if callable(f)}
    return found


def flags():
    commands = build_parser()._subparsers._group_actions[0].choices
    return {
        name: [(action.option_strings or [action.metavar])[-1] for action in parser._actions]
        for name, parser in commands.items()
    }


def runs(folder):
    saved = folder / "problem.npz"
    ll.Problem([[1], [1], [1]], [1, 5, 2]).save(saved)
    return {
        "fit": [*FIT, "--se", "--check", "highs", "--predict", FIT[1]],
        "fit, several levels": [*FIT, "--tau", "0.2,0.8"],
        "fit, infeasible": [*FIT, "--subject-to", "1 <= income <= 0"],
        "solve, a problem": ["solve", saved],
        "solve, a program": ["solve", DATA / "workshop.lp"],
        "convert": ["convert", saved, folder / "problem.mps"],
        "verify": ["verify", saved, "3"],
        "crosscheck": ["crosscheck", saved, "--solver", "auto", "--solver", "highs"],
        "audit": [
            "audit",
            "--solver",
            "tests.validation.planted:least_squares",
            "--max-failures",
            "1",
        ],
    }


def keys(value, path=""):
    if isinstance(value, list):
        return sorted({key for item in value for key in keys(item, f"{path}[]")})
    if not isinstance(value, dict) or {"income", "x0"} & set(value):  # Keyed by the data's names.
        return []
    paths = {f"{path}.{key}".lstrip("."): item for key, item in value.items()}
    return [found for key, item in paths.items() for found in (key, *keys(item, key))]


def assert_as_pinned(section, found):
    pinned = json.loads(PINNED.read_text())[section]
    lost = {name: set(items) - set(found[name]) for name, items in pinned.items()}
    assert not {name: items for name, items in lost.items() if items}
    assert found == pinned, "pin what is new"


def test_the_public_names_and_signatures_are_as_pinned():
    assert_as_pinned("names", names())


def test_every_public_name_is_pinned():
    assert set(names()) <= set(json.loads(PINNED.read_text())["names"])


def test_the_flags_are_as_pinned():
    assert_as_pinned("flags", flags())


def test_the_json_keys_are_as_pinned(tmp_path, capsys):
    found = {}
    for name, words in runs(tmp_path).items():
        main([*map(str, words), "--json"])
        found[name] = keys(json.loads(capsys.readouterr().out))
    assert_as_pinned("json", found)


@pytest.mark.parametrize("name", PUBLIC)
def test_every_public_name_has_a_docstring(name):
    assert PUBLIC[name].__doc__


def test_a_fit_of_arrays_imports_no_heavy_library():
    code = "import sys, lad_lp as ll; ll.lad([[1], [2]], [1, 3]); print(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert not {"pandas", "cvxpy", "pulp", "highspy", "matplotlib", "dask"} & {*run.stdout.split()}


def test_the_version_is_printed(capsys):
    with pytest.raises(SystemExit):
        main(["--version"])
    assert capsys.readouterr().out.startswith("lad-lp 1.")
