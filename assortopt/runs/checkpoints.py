"""The tables of finished tasks, kept so that an interrupted run does only what is missing."""

import io
from collections.abc import Sequence
from pathlib import Path

import pyarrow as pa

from assortopt.files.writing import write_atomically

Part = dict[str, pa.Table]  # one task's rows of each table


class Checkpoints:
    """A file for each task, which holds an Arrow stream for each table. With no path, nothing is kept."""

    def __init__(self, path: Path | None) -> None:
        self.path = path

    def load(self, numbers: Sequence[int]) -> dict[int, Part]:
        if self.path is None or not self.path.exists():
            return {}
        parts = {number: _read(self.path / f"{number}.arrow") for number in numbers}
        return {number: part for number, part in parts.items() if part}

    def save(self, number: int, part: Part) -> None:
        if self.path is None:
            return
        content = io.BytesIO()
        for name, table in part.items():
            schema = table.schema.with_metadata({"table": name, "of": str(len(part))})
            with pa.ipc.new_stream(content, schema) as stream:
                stream.write_table(table)
        self.path.mkdir(parents=True, exist_ok=True)
        write_atomically(self.path / f"{number}.arrow", content.getvalue())


def _read(path: Path) -> Part:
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
