import re
import shlex
from pathlib import Path

import pytest

from lad_lp.cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.MULTILINE | re.DOTALL)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def steady(text):
    """Without the gaps, whose size is rounding error, and the spaces at the ends of lines."""
    return re.sub(r"\(gap [^)]*\)| +$", "", text, flags=re.MULTILINE)


@each_page
def test_the_examples_run_and_print_what_is_shown(page, capsys, monkeypatch):
    monkeypatch.chdir(ROOT)
    names = {"__name__": "example"}
    for language, code, shown in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "sh" and shown:
            main(shlex.split(code.rpartition("lad-lp ")[2]))
        printed = capsys.readouterr().out
        assert not shown or steady(printed) == steady(shown), code


@each_page
def test_the_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]


def test_the_readme_lists_every_page():
    assert set(re.findall(r"\(docs/([\w-]+\.md)", PAGES[0].read_text("utf-8"))) == {
        page.name for page in PAGES[1:]
    }
