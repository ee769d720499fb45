"""Reads tables whose columns have types: Parquet files, Arrow tables and data frames."""

import uuid
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from assortopt.errors import InputError
from assortopt.files.batch import Array, Batch, in_one_piece, is_numeric
from assortopt.files.header import Wanted, locate
from assortopt.files.sources import partition_values, reading

if TYPE_CHECKING:
    import pandas as pd

BATCH_ROWS = 200_000
SAMPLE_BATCH_ROWS = 5000
UUID_BYTES = 16


def read_parquet(path: Path, wanted: Wanted) -> Iterator[Batch]:
    """The wanted columns, in batches. Folders named as Hive does, like Date=2024-03-14, add columns."""
    import pyarrow.parquet

    folders = partition_values(path)
    source = "/".join(path.parts[-1 - len(folders) :])
    try:
        with reading(path), pyarrow.parquet.ParquetFile(path) as file:
            stored = file.schema_arrow.names
            header = stored + [name for name in folders if name not in stored]
            names = {role: header[at] for role, at in locate(header, wanted, source).items()}
            read = sorted(set(names.values()) & set(stored))
            chunks = (
                {
                    role: batch.column(name) if name in stored else pa.repeat(folders[name], len(batch))
                    for role, name in names.items()
                }
                for batch in file.iter_batches(_batch_rows(wanted), columns=read)
            )
            yield from _batches(source, header, chunks, wanted)
    except pa.ArrowException as error:
        raise InputError(f"{path} is not a sound Parquet file ({error}). Export it again.") from None


def read_arrow(table: Any, wanted: Wanted, source: str) -> Iterator[Batch]:
    """The wanted columns of an Arrow table, which messages call `source`."""
    positions = locate(table.schema.names, wanted, source)
    batches = table.to_batches(_batch_rows(wanted))
    chunks = ({role: batch.column(at) for role, at in positions.items()} for batch in batches)
    return _batches(source, table.schema.names, chunks, wanted)


def read_frame(frame: "pd.DataFrame", wanted: Wanted, source: str) -> Iterator[Batch]:
    """The wanted columns of a data frame, whose others may hold anything. A named index is a column."""
    levels = [name for name in frame.index.names if isinstance(name, str) and name not in frame.columns]
    header = [*map(str, frame.columns), *levels]
    positions, size = locate(header, wanted, source), _batch_rows(wanted)

    def column(rows: "pd.DataFrame", at: int) -> Array:
        if at < rows.shape[1]:
            return _from_pandas(rows.iloc[:, at])
        return _from_pandas(rows.index.get_level_values(levels[at - rows.shape[1]]).to_series())

    slices = (frame.iloc[start : start + size] for start in range(0, len(frame), size))
    chunks = ({role: column(rows, at) for role, at in positions.items()} for rows in slices)
    return _batches(source, header, chunks, wanted)


def _batch_rows(wanted: Wanted) -> int:
    return SAMPLE_BATCH_ROWS if wanted.whole else BATCH_ROWS


def _from_pandas(column: "pd.Series[Any]") -> Array:
    import pandas as pd

    if isinstance(column.dtype, pd.SparseDtype):
        column = pd.Series(np.asarray(column))
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    if not pd.api.types.is_object_dtype(column.dtype) and not isinstance(column.dtype, pd.IntervalDtype):
        with suppress(pa.ArrowException):  # categories of mixed types, say, which are then read as text
            return in_one_piece(pa.array(column, from_pandas=True))
    return in_one_piece(pa.array(column.astype(object).astype("string"), from_pandas=True))


def _batches(
    source: str, header: list[str], chunks: Iterable[dict[str, Array]], wanted: Wanted
) -> Iterator[Batch]:
    row = 1
    for chunk in chunks:
        size = max(map(len, chunk.values()), default=0)
        columns = {role: plain for role in chunk if (plain := _plain(chunk[role])) is not None}
        for role in chunk.keys() - columns.keys() if not wanted.whole else ():
            raise InputError(
                f"{source}: column {wanted.columns[role]!r} holds lists or records. It must hold plain "
                "values."
            )
        yield Batch(source, header, columns, row + np.arange(size), unit="row")
        row += size
    if row == 1:
        yield _no_rows(source, header, wanted)


def _no_rows(source: str, header: list[str], wanted: Wanted) -> Batch:
    columns = dict.fromkeys(locate(header, wanted, source), pa.array([], pa.string()))
    return Batch(source, header, columns, np.zeros(0, dtype=np.int64), unit="row")


def _plain(column: Array) -> Array | None:
    """Numbers and times as they are, every other plain value as text, and None for lists and records."""
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if isinstance(column.type, pa.BaseExtensionType):
        if column.type.extension_name == "arrow.uuid":
            return _bytes_as_text(column.storage)
        column = column.storage
    kind = column.type
    if pa.types.is_nested(kind):
        return None
    if pa.types.is_decimal(kind) and kind.bit_width < 128:  # Arrow can compute little with the short ones
        return column.cast(pa.decimal128(kind.precision, kind.scale))
    if pa.types.is_float16(kind):
        return column.cast(pa.float32())
    if is_numeric(column) or pa.types.is_timestamp(kind) or pa.types.is_date(kind):
        return column
    try:
        return column.cast(pa.string())
    except pa.ArrowInvalid:
        return _bytes_as_text(column)
    except pa.ArrowNotImplementedError:
        return None


def _bytes_as_text(column: Array) -> Array:
    """A UUID in its usual form, and other bytes in hexadecimal."""
    encoded = column.cast(pa.binary()).dictionary_encode()
    texts = [
        str(uuid.UUID(bytes=value)) if len(value) == UUID_BYTES else value.hex()
        for value in encoded.dictionary.to_pylist()
    ]
    return pa.array(texts, pa.string()).take(encoded.indices)
