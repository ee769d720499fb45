"""Where a job finds earlier work and leaves its own. An interruption at any moment loses and mixes nothing.

Each finished task is kept as a checkpoint, so that the next run does only what is missing. A finished run is
written in full to `staging`, and renaming that folder commits it. Moving its files into place can then be
repeated by whoever opens the folder next. Only the stored run's own files make way for them.
"""

import io
import logging
import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import pyarrow as pa
from filelock import FileLock, Timeout

from assortopt.errors import InputError
from assortopt.files.writing import TEMPORARY_SUFFIX, write_atomically
from assortopt.runs.manifest import MANIFEST, DamagedRun, Manifest, Run, read_manifest, read_run
from assortopt.runs.ownership import PRIVATE, RECORD, Ownership

log = logging.getLogger("assortopt")

# The names that `staging` takes: while the old run moves to `previous` or is deleted, and after.
REPLACING, OVERWRITING, MOVING = COMMIT_STEPS = ("replacing", "overwriting", "moving")

Part = dict[str, pa.Table]  # one task's rows of each table


class Checkpoints:
    """Finished tasks' rows: a file for each, with an Arrow stream for each table. None without a `path`."""

    def __init__(self, path: Path | None, prefix: str = "") -> None:
        self.path, self.prefix = path, prefix

    def of_round(self, name: str) -> "Checkpoints":
        """Those of one of a job's rounds of tasks."""
        return Checkpoints(self.path, name[:20])

    def load(self, number: int) -> Part:
        """The rows of the task with this number, or none if it is not finished."""
        return _read_checkpoint(self.path / f"{self.prefix}{number}.arrow") if self.path else {}

    def save(self, number: int, part: Part) -> None:
        """Keep the rows of the task with this number."""
        if self.path is None:
            return
        content = io.BytesIO()
        for name, table in part.items():
            schema = table.schema.with_metadata({"table": name, "of": str(len(part))})
            with pa.ipc.new_stream(content, schema) as stream:
                stream.write_table(table)
        self.path.mkdir(parents=True, exist_ok=True)
        write_atomically(self.path / f"{self.prefix}{number}.arrow", content.getvalue())


def _read_checkpoint(path: Path) -> Part:
    """Empty if the file is missing or cut short, so that its task runs again."""
    part: Part = {}
    try:
        content = pa.BufferReader(path.read_bytes())
        while True:
            table = pa.ipc.open_stream(content).read_all()
            about = table.schema.metadata
            part[about[b"table"].decode()] = table.replace_schema_metadata()
            if len(part) == int(about[b"of"]):
                return part
    except (OSError, pa.ArrowException):
        return {}


class Storage:
    """What a job asks of the place where it is stored. This class keeps nothing, and `Folder` everything."""

    def refuse_clashes(self, names: Iterable[str]) -> None:
        """Stop if writing these files would overwrite someone else's."""

    def refuse_as_input(self, files: Sequence[Path]) -> None:
        """Stop if a run wrote one of these files."""

    @contextmanager
    def scratch(self) -> Iterator[Path]:
        """An empty folder for temporary files."""
        with TemporaryDirectory() as path:
            yield Path(path)

    @property
    def holds_earlier_work(self) -> bool:
        """Whether any run, finished or not, is here."""
        return False

    def calibration(self, key: str) -> Run | None:
        """The calibration with this key, if it is here and whole."""
        return None

    def finished(self, key: str) -> Run | None:
        """The run whose results have this key, if it is here and whole."""
        return None

    def save_calibration(self, run: Run) -> None:
        """Keep it until the run that rests on it is committed."""

    def checkpoints(self, key: str) -> Checkpoints:
        """The finished tasks of the run whose results have this key."""
        return Checkpoints(None)

    def clear_checkpoints(self) -> None:
        """Forget all unfinished work."""

    def commit(self, run: Run) -> Run:
        """Store `run` in place of what is here, and return it."""
        return run


class Folder(Storage):
    """A run's folder on disk. Open it with `open_folder` before changing it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.private = path / PRIVATE
        self.previous = self.private / "previous"
        self._scratch = self.private / "scratch"
        self._staging = self.private / "staging"
        self._checkpoints = self.private / "checkpoints"
        self._found: str | None = None  # the key of a calibration that was found here whole

    @property
    def manifest(self) -> Manifest | None:
        """The stored run's manifest, if there is one."""
        return read_manifest(self.path)

    @property
    def holds_a_run(self) -> bool:
        """Whether a run is committed here, even if its files are not all in place yet."""
        return (self.path / MANIFEST).exists() or any((self.private / step).exists() for step in COMMIT_STEPS)

    def holds_whole(self, tables: Iterable[str]) -> bool:
        """Whether the tables with these names are here, unchanged."""
        ownership = Ownership(self.path)
        return all(ownership.is_as_written(f"{name}.parquet") for name in tables)

    def refuse_clashes(self, names: Iterable[str]) -> None:
        """Stop if one of these names is taken by a file that is not the stored run's."""
        Ownership(self.path).refuse_clashes(names)

    def refuse_as_input(self, files: Sequence[Path]) -> None:
        """Stop if one of these files is the stored run's."""
        written = {(self.path / name).resolve() for name in Ownership(self.path).names()}
        if clashes := written & {file.resolve() for file in files}:
            raise InputError(
                f"The log includes {min(clashes)}, which a run writes. Choose another folder with --out."
            )

    @contextmanager
    def scratch(self) -> Iterator[Path]:
        """Within the folder, so that the next run removes what a killed one left."""
        self._scratch.mkdir()
        try:
            yield self._scratch
        finally:
            shutil.rmtree(self._scratch, ignore_errors=True)

    @property
    def holds_earlier_work(self) -> bool:
        """Whether a run or a checkpoint is here."""
        return self.holds_a_run or any(self._checkpoints.glob("*"))

    def calibration(self, key: str) -> Run | None:
        """The calibration with this key, from the stored run or from an unfinished one."""
        for place in (self.path, self._unfinished(key)):
            stored = read_manifest(place)
            if stored and stored.calibration_key == key:
                with suppress(DamagedRun):
                    run, self._found = read_run(place, stored, stored.calibration_tables), key
                    return run
        return None

    def finished(self, key: str) -> Run | None:
        """The stored run, if its results have this key and none of its tables is damaged."""
        stored = self.manifest
        if stored and stored.results_key == key:
            with suppress(DamagedRun):
                return read_run(self.path, stored)
        return None

    def save_calibration(self, run: Run) -> None:
        """Write it beside the checkpoints, unless it came from this folder."""
        if (key := run.manifest.calibration_key) and key != self._found:
            _write_all(self._unfinished(key), self._files_of(run))

    def checkpoints(self, key: str) -> Checkpoints:
        """The checkpoints in the hidden folder for this key."""
        return Checkpoints(self._unfinished(key))

    def clear_checkpoints(self) -> None:
        """Delete every checkpoint and unfinished calibration."""
        shutil.rmtree(self._checkpoints, ignore_errors=True)

    def commit(self, run: Run) -> Run:
        """Make `run` the folder's content. Results for other inputs move to `previous`."""
        stored = self.manifest
        keep_previous = stored is not None and stored.results_key not in (None, run.manifest.results_key)
        _write_all(self._staging, self._files_of(run))
        if keep_previous:
            shutil.rmtree(self.previous, ignore_errors=True)
        self._staging.rename(self.private / (REPLACING if keep_previous else OVERWRITING))
        self._finish_commit()
        if keep_previous:
            log.warning(
                f"The log or config has changed. The earlier results were moved to {self.previous}, "
                "until the next change."
            )
        return run

    def write_derived(self, files: Mapping[str, bytes]) -> None:
        """Write what `report` made of the stored run."""
        ownership = Ownership(self.path)
        changed = {name: content for name, content in files.items() if not _holds(self.path / name, content)}
        ownership.set_aside_changed(changed)
        ownership.note_derived(files)
        _write_all(self.path, changed)

    def _unfinished(self, key: str) -> Path:
        return self._checkpoints / key[:20]

    def _files_of(self, run: Run) -> dict[str, bytes]:
        files = run.to_files()
        self.refuse_clashes(files)
        return files

    def _finish_commit(self) -> None:
        moving = self.private / MOVING
        for step in (REPLACING, OVERWRITING):
            if (self.private / step).exists():
                self._remove_stored_run(keep=step == REPLACING)
                (self.private / step).rename(moving)
        if moving.exists():
            for path in sorted(moving.iterdir(), key=lambda path: path.name == MANIFEST):
                path.replace(self.path / path.name)
            moving.rmdir()

    def _remove_stored_run(self, keep: bool) -> None:
        """The manifest goes last, since it says what is left to go."""
        ownership = Ownership(self.path)
        ownership.set_aside_changed(ownership.names())
        for name in ownership.names():
            if keep:
                (self.previous / name).parent.mkdir(parents=True, exist_ok=True)
                (self.path / name).replace(self.previous / name)
            else:
                (self.path / name).unlink()
        (self.path / RECORD).unlink(missing_ok=True)

    def _sweep(self) -> None:
        """Remove what an interrupted writer left half done."""
        for folder in (self._staging, self._scratch):
            shutil.rmtree(folder, ignore_errors=True)
        written_in = [self.path, self.path / "tables", self.path / "figures", self.private]
        for folder in [*written_in, *self._checkpoints.glob("*")]:
            for path in folder.glob(f".*{TEMPORARY_SUFFIX}"):
                path.unlink()

    def _remove_if_unused(self, created: list[Path]) -> None:
        if not created or self.holds_a_run:
            return
        if {path.name for path in self.private.iterdir()} <= {"lock"}:
            (self.private / "lock").unlink(missing_ok=True)
            with suppress(OSError):
                for path in created:
                    path.rmdir()


@contextmanager
def open_folder(path: Path) -> Iterator[Folder]:
    """The folder, locked and in a consistent state. One that is made here is removed again if left empty."""
    folder = Folder(path)
    created = _create(folder)
    lock = _lock(folder)
    with ExitStack() as cleanup:
        cleanup.callback(folder._remove_if_unused, created)
        cleanup.callback(lock.release)
        cleanup.callback(folder._sweep)
        folder._sweep()
        folder._finish_commit()
        yield folder


def _create(folder: Folder) -> list[Path]:
    """The folders that had to be made, the innermost first."""
    path = folder.path
    if path.exists() and not path.is_dir():
        raise InputError(f"{path} is a file. Name a folder.")
    missing = [parent for parent in (folder.private, path, *path.parents) if not parent.exists()]
    try:
        folder.private.mkdir(parents=True, exist_ok=True)
    except (PermissionError, NotADirectoryError, FileNotFoundError, FileExistsError) as error:
        raise InputError(
            f"Cannot write to {path} ({error.strerror}). Choose another folder with --out."
        ) from None
    return missing


def _lock(folder: Folder) -> FileLock:
    lock = FileLock(folder.private / "lock", timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(
            f"Another assortopt is working in {folder.path}. Wait for it, or use another folder."
        ) from None
    return lock


def _write_all(folder: Path, files: Mapping[str, bytes]) -> None:
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        write_atomically(folder / name, content)


def _holds(path: Path, content: bytes) -> bool:
    return path.is_file() and path.read_bytes() == content
