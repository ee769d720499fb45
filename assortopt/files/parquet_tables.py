"""Tables that are held as the bytes of a Parquet file, and decoded only as far as they are used.

A chain's tables have millions of rows of repeated names. As data frames they take ten times the memory.
"""

import hashlib
import io
from collections.abc import Callable, Iterator, Mapping, MutableMapping, Sequence
from functools import cached_property
from typing import TypeAlias

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

GROUP_ROWS = 250_000  # encoded at a time, as one row group of the file

Stored: TypeAlias = "pd.DataFrame | pa.Table | ParquetTable"
RowFilter = Callable[[pa.Table], pa.ChunkedArray]


class ParquetTable:
    """A table as the `content` of its file."""

    def __init__(self, content: bytes) -> None:
        self.content = content

    @cached_property
    def sha256(self) -> str:
        """The digest of the file, in hexadecimal."""
        return hashlib.sha256(self.content).hexdigest()

    @cached_property
    def frame(self) -> pd.DataFrame:
        """The whole table."""
        return self.read()

    def read(
        self,
        columns: Sequence[str] | None = None,
        categories: Sequence[str] = (),
        where: RowFilter | None = None,
    ) -> pd.DataFrame:
        """These columns, or all, in the rows that `where` marks. `categories` hold each text once."""
        source = pa.BufferReader(self.content)
        stored = pq.read_schema(source).names if categories else []
        file = pq.ParquetFile(source, read_dictionary=[name for name in categories if name in stored])
        if where:
            groups = (file.read_row_group(number, columns) for number in range(file.num_row_groups))
            parts = [pa.concat_tables(group.filter(where(group)) for group in groups).to_pandas()]
        elif file.num_row_groups > 1:  # a column at a time, so that Arrow's copy is never whole
            parts = [file.read([name]).to_pandas() for name in columns or file.schema_arrow.names]
        else:
            parts = [file.read(columns).to_pandas()]
        frame: pd.DataFrame = pd.concat(parts, axis=1) if len(parts) > 1 else parts[0]
        return frame


class ParquetBuilder:
    """Encodes a table as its parts arrive. With `plain`, dictionaries are read back as plain text."""

    def __init__(self, plain: bool = False) -> None:
        self._plain, self._content = plain, io.BytesIO()
        self._writer: pq.ParquetWriter | None = None
        self._waiting: list[pa.Table] = []
        self._waiting_rows = 0

    def add(self, part: pa.Table) -> None:
        """Appends rows, with the same columns as those before."""
        if self._waiting_rows >= GROUP_ROWS:
            self._encode()
        self._waiting.append(part)
        self._waiting_rows += len(part)

    def finish(self) -> ParquetTable:
        """The whole table, of at least one part."""
        self._encode().close()
        return ParquetTable(self._content.getvalue())

    def finish_if_large(self) -> "ParquetTable | pa.Table":
        """The same, but one row group stays in Arrow, with plain text: that is quicker to read."""
        if self._writer:
            return self.finish()
        table = pa.concat_tables(self._waiting)
        kinds = [
            own.type.value_type if pa.types.is_dictionary(own.type) else own.type for own in table.schema
        ]
        return table.cast(pa.schema(zip(table.column_names, kinds, strict=True)))

    def _encode(self) -> pq.ParquetWriter:
        table, self._waiting, self._waiting_rows = pa.concat_tables(self._waiting), [], 0
        if self._writer is None:
            # A dictionary of fitted numbers takes five times as long as writing them, and saves little.
            coded = [field.name for field in table.schema if not pa.types.is_floating(field.type)]
            options = {"use_dictionary": coded, "store_schema": not self._plain, "write_statistics": False}
            self._writer = pq.ParquetWriter(self._content, table.schema, **options)
        self._writer.write_table(table.unify_dictionaries())  # Parquet has one for each row group
        return self._writer


class LazyTables(MutableMapping[str, pd.DataFrame]):
    """Data frames by name. One that is given in Arrow or Parquet is converted when it is first asked for."""

    def __init__(self, tables: Mapping[str, Stored]) -> None:
        self._given: dict[str, Stored] = dict(tables._given if isinstance(tables, LazyTables) else tables)

    def __getitem__(self, name: str) -> pd.DataFrame:
        table = self._given[name]
        if isinstance(table, pa.Table):
            table = self._given[name] = table.to_pandas(use_threads=len(table) > GROUP_ROWS)
        return table.frame if isinstance(table, ParquetTable) else table

    def __setitem__(self, name: str, frame: pd.DataFrame) -> None:
        self._given[name] = frame

    def __delitem__(self, name: str) -> None:
        del self._given[name]

    def __contains__(self, name: object) -> bool:
        return name in self._given

    def __iter__(self) -> Iterator[str]:
        return iter(self._given)

    def __len__(self) -> int:
        return len(self._given)

    def __or__(self, other: Mapping[str, Stored]) -> "LazyTables":
        return LazyTables(self._given | LazyTables(other)._given)

    def __ror__(self, other: Mapping[str, Stored]) -> "LazyTables":
        return LazyTables(other) | self

    def select(
        self, name: str, columns: Sequence[str] | None = None, categories: Sequence[str] = ()
    ) -> pd.DataFrame:
        """Some columns of a table, or all. Those in `categories` hold each distinct text once."""
        table = self._given[name]
        if isinstance(table, ParquetTable):
            return table.read(columns, categories)
        if isinstance(table, pa.Table) and columns:
            frame: pd.DataFrame = table.select(columns).to_pandas(use_threads=False)
        else:
            frame = self[name] if columns is None else self[name][list(columns)]
        return frame.astype({column: "category" for column in categories if column in frame})

    def parquet(self, name: str, encode: Callable[[pd.DataFrame], bytes] | None = None) -> ParquetTable:
        """The table as a file. A data frame is encoded once, by `encode` or else by pandas."""
        table = self._given[name]
        if isinstance(table, ParquetTable):
            return table
        frame = self[name]
        encoded = self._given[name] = ParquetTable(encode(frame) if encode else frame.to_parquet(index=False))
        encoded.frame = frame
        return encoded
