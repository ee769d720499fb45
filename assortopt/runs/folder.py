"""Changes a run's folder so that an interruption at any moment loses and mixes nothing.

A new run is written in full to `staging`, and renaming that folder commits it. Moving its files into place
can then be repeated by whoever opens the folder next. Only the names in `OWNED` are ever moved or replaced.
"""

import logging
import shutil
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from assortopt.errors import InputError, some
from assortopt.files.writing import TEMPORARY_SUFFIX, write_atomically
from assortopt.runs.stored import DERIVED, MANIFEST, SIGNATURE, STORED, Manifest, Run, read_manifest

log = logging.getLogger("assortopt")

PRIVATE = ".assortopt"
OWNED = (MANIFEST, *(f"{name}.parquet" for name in STORED), *DERIVED)


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.private = path / PRIVATE
        self.previous = self.private / "previous"
        self._checkpoints = self.private / "checkpoints"

    @property
    def manifest(self) -> Manifest | None:
        return read_manifest(self.path)

    def checkpoint(self, key: str) -> Path:
        """Where unfinished work for the inputs `key` is kept."""
        return self._checkpoints / key[:20]

    def save_checkpoint(self, key: str, files: Mapping[str, bytes]) -> None:
        self.checkpoint(key).mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            write_atomically(self.checkpoint(key) / name, content)

    def clear_checkpoints(self) -> None:
        shutil.rmtree(self._checkpoints, ignore_errors=True)

    def commit(self, run: Run) -> None:
        """Make `run` the folder's content. Results for other inputs move to `previous`."""
        stored = self.manifest
        keep_previous = stored is not None and stored.results_key not in (None, run.manifest.results_key)
        staging = self.private / "staging"
        staging.mkdir()
        for name, content in run.to_files().items():
            write_atomically(staging / name, content)
        if keep_previous:
            shutil.rmtree(self.previous, ignore_errors=True)
        staging.rename(self.private / ("replacing" if keep_previous else "overwriting"))
        self._finish_commit()
        if keep_previous:
            log.warning(
                f"The log or config has changed. The earlier results were moved to {self.previous}, "
                "until the next change."
            )

    def write(self, name: str, content: bytes) -> None:
        """Write one of the derived files."""
        (self.path / name).parent.mkdir(exist_ok=True)
        write_atomically(self.path / name, content)

    def _finish_commit(self) -> None:
        moving = self.private / "moving"
        for step in ("replacing", "overwriting"):
            if (self.private / step).exists():
                for name in (name for name in OWNED if (self.path / name).exists()):
                    if step == "replacing":
                        (self.previous / name).parent.mkdir(parents=True, exist_ok=True)
                        (self.path / name).replace(self.previous / name)
                    else:
                        (self.path / name).unlink()
                (self.private / step).rename(moving)
        if moving.exists():
            for path in sorted(moving.iterdir(), key=lambda path: path.name == MANIFEST):
                path.replace(self.path / path.name)
            moving.rmdir()

    def _sweep(self) -> None:
        """Remove what an interrupted writer left half done."""
        for name in ("staging", "scratch"):
            shutil.rmtree(self.private / name, ignore_errors=True)
        for folder in (self.path, self.path / "tables", self.path / "figures", *self._checkpoints.glob("*")):
            for path in folder.glob(f".*{TEMPORARY_SUFFIX}"):
                path.unlink()

    def _check_ownership(self) -> None:
        def foreign(path: Path) -> bool:
            return path.exists() and not (path.suffix == ".md" and SIGNATURE.encode() in path.read_bytes())

        if self.manifest is None and (clashes := [name for name in OWNED if foreign(self.path / name)]):
            raise InputError(
                f"{self.path} holds {some(clashes)} but no {MANIFEST}, and a run would overwrite that. "
                "Move the files away, or choose another folder with --out."
            )


@contextmanager
def open_folder(path: Path) -> Iterator[Folder]:
    """The folder, locked and in a consistent state. One that is made here is removed again if left empty."""
    folder = Folder(path)
    if path.exists() and not path.is_dir():
        raise InputError(f"{path} is a file. Name a folder.")
    created = [parent for parent in (folder.private, path, *path.parents) if not parent.exists()]
    try:
        folder.private.mkdir(parents=True, exist_ok=True)
    except (PermissionError, NotADirectoryError, FileNotFoundError, FileExistsError) as error:
        raise InputError(
            f"Cannot write to {path} ({error.strerror}). Choose another folder with --out."
        ) from None
    lock = FileLock(folder.private / "lock", timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(
            f"Another assortopt is working in {path}. Wait for it, or use another folder."
        ) from None
    with ExitStack() as cleanup:
        cleanup.callback(_remove_if_unused, folder, created)
        cleanup.callback(lock.release)
        cleanup.callback(folder._sweep)
        folder._sweep()
        folder._finish_commit()
        folder._check_ownership()
        yield folder


def _remove_if_unused(folder: Folder, created: list[Path]) -> None:
    if (
        created
        and not (folder.path / MANIFEST).exists()
        and {p.name for p in folder.private.iterdir()} <= {"lock"}
    ):
        (folder.private / "lock").unlink(missing_ok=True)
        with suppress(OSError):
            for path in created:
                path.rmdir()
