"""Prints pip constraints that hold each dependency at its lower bound in pyproject.toml."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
for requirement in project["project"]["dependencies"]:
    bound = re.match(r"([\w.-]+)[^;]*?[>=~]=\s*([\w.]+)", requirement)
    if not bound:
        sys.exit(f"pyproject.toml gives no lower bound in '{requirement}'.")
    sys.stdout.write(f"{bound[1]}=={bound[2]}\n")
