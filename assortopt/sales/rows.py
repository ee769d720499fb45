"""Rows of a log once their text is decoded: a NumPy array for each field.

A label (product, type, store...) is a number from its `Codes`, and 0 if blank. A number or a time is a float:
NaN if blank, and infinite if it cannot be read. The field "place" says where in which file the row stands.
"""

import tempfile
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from assortopt.model.arrays import Ints

Rows = dict[str, NDArray[Any]]
UNREADABLE = np.inf


def take(rows: Rows, which: NDArray[Any] | slice) -> Rows:
    """The rows that a mask, a slice or a list of positions chooses."""
    return {field: values[which] for field, values in rows.items()}


def concatenate(parts: Sequence[Rows]) -> Rows:
    """Batches with the same fields, as one."""
    if len(parts) == 1:
        return dict(parts[0])
    return {field: np.concatenate([part[field] for part in parts]) for field in parts[0]}


def text_field(column: str) -> str:
    """The field of a column that is carried to the product as text."""
    return f"text:{column}"


def amount_field(column: str) -> str:
    """The field of a column that is carried to the product as a number."""
    return f"amount:{column}"


def store_field(column: str) -> str:
    """The field of a column that is carried to the store."""
    return f"of store:{column}"


def is_blank(values: NDArray[Any]) -> NDArray[np.bool_]:
    """Which values of a field are blank."""
    return np.asarray(np.isnan(values) if values.dtype.kind == "f" else values == 0)


def blank_like(values: NDArray[Any]) -> NDArray[Any]:
    """One blank of the same kind."""
    return np.full(1, np.nan if values.dtype.kind == "f" else 0, dtype=values.dtype)


ROWS_IN_MEMORY = 400_000
BUCKETS = 4093  # a prime, so that no pattern in the keys fills only a few


class Spool:
    """Regroups any number of rows by `key` in bounded memory, by hash partitioning in a temporary file."""

    def __init__(self, key: str) -> None:
        self.key = key
        self._waiting: list[Rows] = []
        self._waiting_rows = 0
        self._file: IO[bytes] | None = None
        self._record: np.dtype[Any] = np.dtype([])
        self._starts: list[Ints] = []  # for each chunk in the file, the row at which each bucket starts

    def add(self, rows: Rows) -> None:
        """Holds a batch of rows."""
        self._waiting.append(rows)
        self._waiting_rows += len(rows[self.key])
        if self._waiting_rows > ROWS_IN_MEMORY:
            self._spill()

    def groups(self) -> Iterator[Rows]:
        """All rows of a key come in one group, in the order in which they were added."""
        if self._file is None:
            yield from [concatenate(self._waiting)] if self._waiting else []
            return
        self._spill()
        starts = np.array(self._starts)
        rows_before = (starts - starts[:, :1]).sum(axis=0)
        cuts = [0, *np.flatnonzero(np.diff(rows_before[:-1] // ROWS_IN_MEMORY)) + 1, BUCKETS]
        with self._file as file:
            for first, last in pairwise(cuts):
                records = np.concatenate([self._read(file, *span) for span in starts[:, [first, last]]])
                yield {name: np.ascontiguousarray(records[name]) for name in records.dtype.names or ()}

    def _spill(self) -> None:
        if not self._waiting:
            return
        rows, self._waiting, self._waiting_rows = concatenate(self._waiting), [], 0
        buckets = (rows[self.key] % BUCKETS).astype(np.uint16)
        order = np.argsort(buckets, kind="stable")
        records = np.empty(len(order), dtype=[(name, values.dtype) for name, values in rows.items()])
        for name, values in rows.items():
            records[name] = values[order]
        self._file = self._file or tempfile.TemporaryFile()  # noqa: SIM115 (`groups` closes it)
        self._file.write(records.view(np.uint8).data)
        written = self._starts[-1][-1] if self._starts else 0
        self._starts.append(written + np.searchsorted(buckets[order], np.arange(BUCKETS + 1)))
        self._record = records.dtype

    def _read(self, file: IO[bytes], first: int, last: int) -> np.ndarray:
        file.seek(first * self._record.itemsize)
        return np.frombuffer(file.read((last - first) * self._record.itemsize), self._record)
