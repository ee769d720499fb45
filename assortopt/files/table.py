"""The one table reader, for logs and product tables in any format."""

import codecs
import copy
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

import pyarrow as pa
from pydantic import field_validator

from assortopt.errors import InputError
from assortopt.files.batch import Array, Batch, Lines, as_text
from assortopt.files.columnar import read_arrow, read_frame, read_parquet
from assortopt.files.dated_names import FILE_NAME, period_in_name
from assortopt.files.delimited import read_delimited
from assortopt.files.header import Wanted, name_key
from assortopt.files.settings import Settings, set_option
from assortopt.files.sources import find_files, is_frame, kind_of, refuse_copies, user_path
from assortopt.notices import Notice

if TYPE_CHECKING:
    from assortopt.files.workbook import Workbook

LINES_PER_PART = 1 << 40
SAMPLE_ROWS = 1000


class TableFormat(Settings):
    """Settings for what a file does not reveal by itself."""

    section: ClassVar[str | None] = "data"  # of a config; None where `--set` does not reach them

    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    sheet: str | None = None

    def advice(self, key: str, *values: str) -> str:
        """How to give `key` one of these values, for the end of a message."""
        if self.section:
            return " or ".join(set_option(f"{self.section}.{key}", value) for value in values)
        return " or ".join(f"`{key}: {value if value[0].isalpha() else repr(value)}`" for value in values)

    @field_validator("encoding")
    @classmethod
    def _known(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "utf-8")
        except LookupError:
            raise ValueError("is not a known encoding, such as utf-8, cp1252 or cp1251") from None
        return name and codecs.lookup(name).name


@dataclass(frozen=True)
class Sample:
    """A table's header, and its first rows as text. A column whose name is repeated has no rows here."""

    source: str
    header: list[str]
    columns: dict[str, Array]

    def has(self, name: str) -> bool:
        """Whether the header has this name, whatever its case and spacing."""
        return name_key(name) in map(name_key, self.header)

    def column(self, name: str) -> Array | None:
        """The first rows of the column of this name, if there is just one."""
        alike = (column for cell, column in self.columns.items() if name_key(cell) == name_key(name))
        return self.columns.get(name, next(alike, None))


class Table:
    """The wanted columns of one or more files, or of tables in memory, which messages call `name`."""

    def __init__(
        self, parts: Sequence[Any], wanted: Wanted, form: TableFormat, name: str = "The data frame"
    ) -> None:
        self.parts, self.wanted, self.form, self.name = parts, wanted, form, name
        self.notices: list[Notice] = []
        self.currencies: dict[str, set[str]] = {}  # the signs seen in each column, in any of the files
        self._sources: dict[int, tuple[str, str]] = {}  # each part's name, and whether it has lines or rows
        self._workbooks: dict[Path, Workbook] = {}  # the last one read, since a workbook is slow to open

    def with_columns(self, wanted: Wanted) -> Self:
        """The same files, for other columns. The notices are shared."""
        other = copy.copy(self)
        other.wanted = wanted
        return other

    def with_sheet(self, sheet: str) -> Self:
        """The same workbooks, for another sheet."""
        other = copy.copy(self)
        other.form = self.form.model_copy(update={"sheet": sheet})
        return other

    def batches(self, part: int | None = None) -> Iterator[Batch]:
        """The rows of one file, or of all in their order."""
        for at in range(len(self.parts)) if part is None else [part]:
            for batch in self._dated_batches(self.parts[at]):
                batch.part, self._sources[at] = at, (batch.source, batch.unit)
                yield batch

    def sample(self, expected: Iterable[str] = (), rows: int = SAMPLE_ROWS) -> Sample:
        """The first rows of every column. The `expected` names help to find the header and the sheet."""
        whole = self.with_columns(Wanted({name: name for name in expected}, whole=True))
        batches: list[Batch] = []
        for batch in whole.batches():
            if batches and batch.columns.keys() != batches[0].columns.keys():  # another file's names
                own = {name_key(name): column for name, column in batch.columns.items()}
                blank = pa.repeat("", len(batch.lines))
                batch.columns = {name: own.get(name_key(name), blank) for name in batches[0].columns}
            batches.append(batch)
            if sum(len(batch.lines) for batch in batches) >= rows:
                break
        columns = {
            name: pa.concat_arrays([as_text(batch.columns[name][:rows]) for batch in batches])[:rows]
            for name in batches[0].columns
        }
        return Sample(batches[0].source, [cell.strip() for cell in batches[0].header], columns)

    def sheet_names(self) -> list[str]:
        """The sheets of the first file that can be read, or none if it is no workbook."""
        first = self.parts[0]
        is_workbook = isinstance(first, Path) and kind_of(first) in ("workbook", "markup")
        return self._workbook(first).readable_sheets() if is_workbook else []

    def place(self, place: int) -> str:
        """Where a row stands, for a message."""
        part, line = divmod(int(place), LINES_PER_PART)
        source, unit = self._sources[part]
        return f"{source}, {unit} {line}"

    def line(self, place: int) -> str:
        """A row's line, with its file if there are several."""
        part, line = divmod(int(place), LINES_PER_PART)
        return f"{self._sources[part][0]}:{line}" if len(self.parts) > 1 else str(line)

    def _dated_batches(self, source: Any) -> Iterator[Batch]:
        """With the column of the file's name, if that is wanted."""
        roles = [role for role, name in self.wanted.columns.items() if name == FILE_NAME]
        if not roles or not isinstance(source, Path):
            yield from self._batches(source)
            return
        if not (period := period_in_name(source)[0]):
            raise InputError(f"The name of {source} has no date. Give it one, as in sales-2025-03-03.csv.")
        others = {role: name for role, name in self.wanted.columns.items() if role not in roles}
        for batch in self.with_columns(replace(self.wanted, columns=others))._batches(source):
            batch.header = [*batch.header, FILE_NAME]
            batch.columns = batch.columns | dict.fromkeys(roles, pa.repeat(period, len(batch.lines)))
            yield batch

    def _batches(self, source: Any) -> Iterable[Batch]:
        if is_frame(source):
            return read_frame(source, self.wanted, self.name)
        if not isinstance(source, Path):
            return read_arrow(source, self.wanted, self.name)
        kind = kind_of(source)
        if kind == "text":
            return read_delimited(source, self.wanted, self.form.encoding, self.form.advice, self.notices)
        if kind == "parquet":
            return read_parquet(source, self.wanted)
        return [self._workbook(source).read(self.wanted, self.form.sheet)]

    def _workbook(self, path: Path) -> "Workbook":
        if path not in self._workbooks:
            from assortopt.files.workbook import Workbook

            self._workbooks.clear()
            self._workbooks[path] = Workbook(path, self.form.encoding, self.form.advice, self.notices)
        return self._workbooks[path]


def parts_of(table: object) -> list[Any]:
    """The files of a path, a folder, a glob or a list of those, or a data frame by itself."""
    if isinstance(table, list) and table and all(isinstance(path, str | os.PathLike) for path in table):
        refuse_copies(files := [file for path in table for file in parts_of(path)])
        return list(dict.fromkeys(files))
    if isinstance(table, str | os.PathLike):
        return find_files(user_path(table))
    if not is_frame(table):
        raise InputError(
            "A log is one path, a glob such as 'exports/*.csv', a list of those, or a data frame."
        )
    return [table]


def places_in(part: int, lines: Lines) -> Lines:
    """One number for a file and a line in it. The numbers sort as the rows are read."""
    return part * LINES_PER_PART + lines
