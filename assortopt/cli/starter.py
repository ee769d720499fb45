"""The command init."""

import logging
from pathlib import Path

import assortopt
from assortopt.errors import InputError, some
from assortopt.files.writing import write_atomically

log = logging.getLogger("assortopt")

SHIPPED = ("configs/**/*.*", "data/*.*")


def write_starter(folder: Path) -> None:
    """Files that are already there are never replaced."""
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
