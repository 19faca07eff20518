import argparse
import importlib
import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from distributed import LocalCluster

from lad_lp.cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.MULTILINE | re.DOTALL)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def steady(text):
    """Without the gaps, whose size is rounding error, and the spaces at the ends of lines."""
    return re.sub(r"\(gap [^)]*\)| +$", "", text, flags=re.MULTILINE)


class Accepted(BaseException):
    """A benchmark has understood its arguments."""


def start_benchmark(words):
    """A benchmark takes minutes, so it is run only until it has parsed its arguments."""
    parse = argparse.ArgumentParser.parse_args

    def parse_and_stop(*arguments):
        parse(*arguments)
        raise Accepted

    words = words[words[0] == "-m" :]
    module = words[0].removesuffix(".py").replace("/", ".")
    if not hasattr(importlib.import_module(module), "argparse"):
        assert len(words) == 1, "it takes no arguments"
        return
    with pytest.MonkeyPatch.context() as patch, pytest.raises(Accepted):
        patch.setattr(argparse.ArgumentParser, "parse_args", parse_and_stop)
        patch.setattr(sys, "argv", words)
        runpy.run_module(module, run_name="__main__")


def on_a_cluster(words):
    """The exit status of a fit to FOLDER, on a cluster in this process that stands for HOST."""
    x = np.arange(1.0, 41)
    table = pd.DataFrame({"x": x, "y": np.sin(x), "region": ["north", "south"] * 20})
    table.to_parquet("FOLDER", partition_cols=["region"])
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, processes=False, **local) as cluster:
        return main([cluster.scheduler_address if "HOST" in word else word for word in words])


def run_line(line):
    """Each command must end with the status 0, or the one that the line's comment gives."""
    stated = re.search(r"#.*exit status (\d+)", line)
    for command in line.split(" && "):
        program, *words = shlex.split(command, comments=True) or ["#"]
        if program.endswith("lad-lp"):
            status = on_a_cluster(words) if "--scheduler" in words else main(words)
            assert status == (int(stated[1]) if stated else 0), line
        elif program == "python":
            start_benchmark(words)
        else:  # These install and test the project, which is what .ci/run does.
            assert re.match(r"#|python3 -m venv |\.venv/bin/(pip install|pytest) ", command), line


@each_page
@pytest.mark.filterwarnings("ignore:.*found in sys.modules")
def test_the_examples_run_and_print_what_is_shown(page, capsys, monkeypatch, tmp_path):
    shutil.copytree(ROOT / "cases", tmp_path / "cases", ignore=shutil.ignore_patterns("__*__"))
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    for language, code, shown in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language in ("sh", "bash", "shell", "console"):
            for line in filter(None, code.replace("\\\n", " ").splitlines()):
                run_line(line)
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
