"""Files and pickles that a release's own code wrote must open, whole, for good."""

import json
from pathlib import Path

import pytest

from tests.released import stored

EXPECTED = {
    facts.parent / name: expected
    for facts in sorted(Path(__file__).parent.glob("*/facts.json"))
    for name, expected in json.loads(facts.read_text()).items()
}


def leaves(value):
    return [x for item in value for x in ["[", *leaves(item)]] if type(value) is list else [value]


@pytest.mark.parametrize("path", EXPECTED, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_what_a_release_stored_reads_as_it_did(path):
    near = {"rel": 1e-12, "abs": 1e-12, "nan_ok": True}
    expected = [pytest.approx(x, **near) if type(x) is float else x for x in leaves(EXPECTED[path])]
    assert leaves(stored.facts(path)) == expected
