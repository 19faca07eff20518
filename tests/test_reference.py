import lad_lp as ll
from docs.make_reference import PAGE, page


def test_the_reference_is_what_the_docstrings_say():
    assert PAGE.read_text("utf-8") == page(), "run python docs/make_reference.py"


def test_the_reference_has_every_public_name():
    assert {f"## {name}" for name in ll.__all__} <= {*page().splitlines()}
