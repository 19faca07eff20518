"""Print pip constraints that hold each dependency, extras too, to the oldest version declared."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
for lines in (project["dependencies"], *project["optional-dependencies"].values()):
    for line in lines:
        if floor := re.fullmatch(r"([\w-]+)(?:\[.*\])?>=(.+)", line):
            print("{}=={}".format(*floor.groups()))
