"""Prints pip constraints that hold each declared dependency at its lowest version.

torch is left to constraints.txt, because each further release of it is a download of gigabytes.
"""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
for requirement in (*project["dependencies"], *project["optional-dependencies"]["dev"]):
    if (bound := re.match(r"([\w.-]+)(?:\[.*\])?>=([\w.]+)", requirement)) and bound[1] != "torch":
        print(f"{bound[1]}=={bound[2]}")
