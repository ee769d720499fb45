"""Regroups any number of rows by a key, in memory that does not grow with them."""

import tempfile
from collections.abc import Iterator
from itertools import pairwise
from typing import IO, Any

import numpy as np

from assortopt.model.arrays import Ints
from assortopt.sales.rows import Rows, concatenate

ROWS_IN_MEMORY = 400_000
BUCKETS = 4093  # a prime, so that no pattern in the keys fills only a few


class Spool:
    """Holds rows, in a temporary file once they are many, and gives them back in groups of whole keys."""

    def __init__(self, key: str) -> None:
        self.key = key
        self._waiting: list[Rows] = []
        self._waiting_rows = 0
        self._file: IO[bytes] | None = None
        self._record: np.dtype[Any] = np.dtype([])
        self._starts: list[Ints] = []  # for each chunk in the file, the row at which each bucket starts

    def add(self, rows: Rows) -> None:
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
