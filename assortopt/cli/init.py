"""The command init: the shipped configs and sample, or a first config for the user's own export.

Only the second loads the libraries that read tables.
"""

import logging
import os
import re
import shlex
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import assortopt
from assortopt.errors import InputError, some
from assortopt.files.sources import user_path
from assortopt.files.writing import write_atomically

if TYPE_CHECKING:
    from assortopt.config import Config
    from assortopt.sales.infer.draft import Guess

log = logging.getLogger("assortopt")

SHIPPED = ("configs/**/*.*", "data/*.*")
MAX_TRIED_BYTES = 100 << 20  # a larger export is not read through before its config is written
HEADING = "# Guessed by `assortopt init --from`. Check each line against the values in its comment.\n"
PLAN = """\
calibration:
  min_brand_products: 1               # no brand is too small
plan:
  substitution: 0.45                  # of a dropped product's buyers, the share who take another
  keep_best_sellers: 0.5              # the top products that make this share of a type's units stay
  # max_products: "80%"               # cut each type to this much of today's range
  # by_store: true                    # a plan for each store, if columns.store is named
  # max_adds: "10%"                   # by store: start with a few swaps on each shelf, the best ones
  # rules:
  #   - {each: brand, min: 2}
"""


def write_starter(folder: Path) -> None:
    """Copy the shipped files to the folder. Those that are already there are never replaced."""
    package = Path(assortopt.__file__).parent
    # A wheel carries the files inside the package. A checkout has them beside it.
    home = package / "starter" if (package / "starter").is_dir() else package.parent
    different = []
    try:
        for source in sorted(path for pattern in SHIPPED for path in home.glob(pattern)):
            target = folder / source.relative_to(home)
            target.parent.mkdir(parents=True, exist_ok=True)
            if not target.exists():
                write_atomically(target, source.read_bytes())
            elif target.read_bytes() != source.read_bytes():
                different.append(str(target))
        (folder / "data" / "raw").mkdir(exist_ok=True)
    except (PermissionError, NotADirectoryError, FileExistsError) as error:
        raise InputError(f"Cannot write to {folder} ({error.strerror}). Choose another folder.") from None
    if different:
        log.warning(f"Kept your own {some(different)}.")
    print(f"Wrote the configs and sample data to {folder.resolve()}\nIn that folder, try:\n")
    print("  assortopt plan configs/plan.yaml\n  assortopt run configs/grocery.yaml")
    print("  assortopt solve configs/examples/brands.yaml")


def write_first_config(folder: Path, exports: list[Path], options: list[str]) -> None:
    """Guess a plan.yaml for the exports, and write it to the folder, unless another is there.

    `options` are the texts KEY=VALUE that set keys of its section `data`.
    """
    from assortopt.config import guess_experiment

    if others := [option for option in options if not re.match(r"\s*data\b", option)]:
        raise InputError(
            f"--set {others[0]}: `init` takes only the keys that start with data. "
            "Write the others in plan.yaml afterwards."
        )
    experiment, guess = guess_experiment(exports, options=options)
    if "returns" not in guess.data:
        guess.data["returns"] = "net"
        guess.comments[("returns",)] = "a negative quantity takes back the latest sale"
    warnings = _try_out(experiment.config, guess)
    text = HEADING + _seen_from(folder, guess).yaml() + PLAN
    target = folder / "plan.yaml"
    _write_new(target, text.encode())

    print(text)
    for warning in warnings:
        log.warning(f"Warning: {warning}")
    print(f"Wrote {target}. Check it, then run:\n\n  assortopt plan {_quoted(target)}")


def _quoted(path: Path) -> str:
    """As one word for the user's shell. cmd.exe knows only double quotes, which no path there can hold."""
    if sys.platform != "win32":
        return shlex.quote(str(path))
    return str(path) if re.fullmatch(r"[\w.:/\\-]+", str(path)) else f'"{path}"'


def _try_out(config: "Config", guess: "Guess") -> list[str]:
    """Read the export as guessed, unless that would take long, and give the warnings."""
    from assortopt.sales.infer.guess import unsafe
    from assortopt.sales.reading import read_sales

    assert config.data
    files = config.data.files(Path())
    if sum(file.stat().st_size for file in files) > MAX_TRIED_BYTES:
        return []
    try:
        return list(read_sales(files, config.data, config.summing()).audit["warnings"])
    except InputError as error:
        raise unsafe([str(error)], guess, "", config.data.paths(Path())[0].name) from None


def _seen_from(folder: Path, guess: "Guess") -> "Guess":
    """With paths that start at the config's folder."""

    def moved(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(moved, value))
        if isinstance(value, dict):
            return value | {"path": moved(value["path"])}
        return value and _path_from(folder.resolve(), user_path(value))

    data = guess.data | {
        key: moved(guess.data[key]) for key in ("path", "joins", "stock") if key in guess.data
    }
    return replace(guess, data=data)


def _path_from(folder: Path, path: Path) -> str:
    """Relative for a file nearby, so that both can be moved together."""
    path = path.parent.resolve() / path.name
    if not path.is_relative_to(folder.parent):
        return path.as_posix()
    relative = Path(os.path.relpath(path, folder)).as_posix()
    return f"./{relative}" if relative.startswith("~") else relative


def _write_new(target: Path, content: bytes) -> None:
    try:
        if os.path.lexists(target) and not (target.is_file() and target.read_bytes() == content):
            raise InputError(f"{target} is already there, and was kept. Rename it, or choose another folder.")
        target.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(target, content)
    except (PermissionError, NotADirectoryError, FileExistsError) as error:
        raise InputError(
            f"Cannot write to {target.parent} ({error.strerror}). Choose another folder."
        ) from None
