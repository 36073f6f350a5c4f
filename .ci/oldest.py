"""Print pip constraints that hold each requirement of pyproject.toml to the lowest version it allows."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text(encoding="utf-8"))[
    "project"
]
extras = [requirement for extra in project["optional-dependencies"].values() for requirement in extra]
for requirement in [*project["dependencies"], *extras]:
    if lowest := re.match(r"([\w.-]+)(?:\[.*\])?>=([^,]+)", requirement):
        print(f"{lowest[1]}=={lowest[2]}")
