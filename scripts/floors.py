"""Prints each dependency pinned to the lowest version that pyproject.toml allows, as pip requirements."""

import re
import tomllib
from pathlib import Path

PYPROJECT = Path(__file__).parents[1] / "pyproject.toml"


def pinned(requirement: str) -> str:
    wanted, _, marker = requirement.partition(";")
    name, floor = re.match(r"[\w.-]+(\[.*\])?", wanted), re.search(r">=\s*([\w.]+)", wanted)
    if not (name and floor):
        raise SystemExit(f"The dependency {requirement!r} has no floor. Give it one, as in name>=1.2.")
    return f"{name[0]}=={floor[1]}" + (f";{marker}" if marker else "")


def main() -> None:
    project = tomllib.loads(PYPROJECT.read_text(encoding="utf-8"))["project"]
    for requirement in [*project["dependencies"], *project["optional-dependencies"]["dask"]]:
        print(pinned(requirement))


if __name__ == "__main__":
    main()
