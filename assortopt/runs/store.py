"""Where a job finds earlier work and leaves its own."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from assortopt.runs.checkpoints import Checkpoints
from assortopt.runs.stored import Run


class Store:
    """This one keeps nothing, for a job that runs in memory. `Folder` keeps everything."""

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
        return Checkpoints(None)

    def clear_checkpoints(self) -> None:
        """Forget all unfinished work."""

    def commit(self, run: Run) -> Run:
        return run
