"""The one table reader, for logs and product tables in any format."""

import codecs
import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pyarrow as pa
import pyarrow.parquet
from pydantic import field_validator

from assortopt.errors import InputError
from assortopt.files.batch import Array, Batch, Lines, is_numeric
from assortopt.files.delimited import read_delimited
from assortopt.files.header import Wanted, locate
from assortopt.files.settings import Settings
from assortopt.files.sources import find_files, kind_of, reading
from assortopt.files.workbook import read_workbook

BATCH_ROWS = 200_000
LINES_PER_PART = 1 << 40


class TableFormat(Settings):
    """Settings for what a file does not reveal by itself."""

    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    sheet: str | None = None

    @field_validator("encoding")
    @classmethod
    def _known(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "utf-8")
        except LookupError:
            raise ValueError("is not a known encoding, such as utf-8, cp1252 or cp1251") from None
        return name and codecs.lookup(name).name


class Table:
    """The wanted columns of one or more files, or of Arrow tables in memory, which messages call `name`."""

    def __init__(
        self, parts: Sequence[Any], wanted: Wanted, form: TableFormat, name: str = "The data frame"
    ) -> None:
        self.parts, self.wanted, self.form, self.name = parts, wanted, form, name
        self.notices: list[str] = []
        self.currencies: dict[str, set[str]] = {}  # the signs seen in each column, in any of the files
        self._sources: dict[int, tuple[str, str]] = {}  # each part's name, and whether it has lines or rows

    def batches(self, part: int) -> Iterator[Batch]:
        for batch in self._batches(part):
            batch.part, self._sources[part] = part, (batch.source, batch.unit)
            yield batch

    def place(self, place: int) -> str:
        """Where a row stands, for a message."""
        part, line = divmod(place, LINES_PER_PART)
        source, unit = self._sources[part]
        return f"{source}, {unit} {line}"

    def line(self, place: int) -> str:
        """A row's line, with its file if there are several."""
        part, line = divmod(place, LINES_PER_PART)
        return f"{self._sources[part][0]}:{line}" if len(self.parts) > 1 else str(line)

    def _batches(self, part: int) -> Iterator[Batch]:
        source = self.parts[part]
        if not isinstance(source, Path):
            names = self._names(source.schema, self.name)
            yield from _columnar(self.name, source.schema, names, source.to_batches(BATCH_ROWS))
        elif (kind := kind_of(source)) == "text":
            yield from read_delimited(source, self.wanted, self.form.encoding, self.notices)
        elif kind == "workbook":
            yield read_workbook(source, self.wanted, self.form.sheet)
        else:
            yield from self._parquet(source)

    def _parquet(self, path: Path) -> Iterator[Batch]:
        try:
            with reading(path), pyarrow.parquet.ParquetFile(path) as file:
                names = self._names(file.schema_arrow, path.name)
                batches = file.iter_batches(BATCH_ROWS, columns=sorted(set(names.values())))
                yield from _columnar(path.name, file.schema_arrow, names, batches)
        except pa.ArrowException as error:
            raise InputError(f"{path} is not a sound Parquet file ({error}). Export it again.") from None

    def _names(self, schema: Any, source: str) -> dict[str, str]:
        names = {role: schema.names[at] for role, at in locate(schema.names, self.wanted, source).items()}
        if nested := [name for name in names.values() if pa.types.is_nested(schema.field(name).type)]:
            raise InputError(
                f"{source}: column {nested[0]!r} holds lists or records. It must hold plain values."
            )
        return names


def parts_of(table: object) -> list[Any]:
    """The files of a path or a glob, or a data frame by itself."""
    import pandas as pd

    if isinstance(table, str | os.PathLike):
        return find_files(Path(table).expanduser())
    if not isinstance(table, pd.DataFrame):
        raise InputError("A log is one path, a glob such as 'exports/*.csv', or a data frame.")
    mixed = {name: "string" for name, kind in table.dtypes.items() if pd.api.types.is_object_dtype(kind)}
    return [pa.Table.from_pandas(table.astype(mixed), preserve_index=False)]


def places_in(part: int, lines: Lines) -> Lines:
    """One number for a file and a line in it. The numbers sort as the rows are read."""
    return part * LINES_PER_PART + lines


def _columnar(source: str, schema: Any, names: dict[str, str], batches: Iterable[Any]) -> Iterator[Batch]:
    row = 1
    for batch in batches:
        columns = {role: _plain(batch.column(name)) for role, name in names.items()}
        yield Batch(source, schema.names, columns, row + np.arange(len(batch)), unit="row")
        row += len(batch)


def _plain(column: Array) -> Array:
    """Numbers and times as they are, and every other kind of column as ordinary text."""
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    return column if is_numeric(column) or pa.types.is_temporal(column.type) else column.cast(pa.string())
