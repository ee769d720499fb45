"""Running sums by several keys, in memory that grows with the distinct keys and not with the rows."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from assortopt.model.mnl import Ints
from assortopt.sales.rows import Rows

MIN_WAITING_ROWS = 1_000_000


class Tally:
    def __init__(self, keys: Sequence[str], amounts: Sequence[str]) -> None:
        self.keys, self.amounts = keys, amounts
        self._parts: dict[str, list[Any]] = {name: [] for name in (*keys, *amounts)}
        self._summed = self._waiting = 0

    def add(self, rows: Rows) -> None:
        for name, parts in self._parts.items():
            parts.append(rows[name])
        self._waiting += len(rows[self.keys[0]])
        if self._waiting > max(self._summed // 2, MIN_WAITING_ROWS):
            self._sum()

    def frame(self) -> pd.DataFrame:
        """A row for each combination of the keys, with the sum of each amount."""
        self._sum()
        return pd.DataFrame({name: parts[0] for name, parts in self._parts.items()}, copy=False)

    def _sum(self) -> None:
        columns = {name: np.concatenate(self._parts.pop(name)) for name in list(self._parts)}
        groups, count = _numbered(_packed([columns[name] for name in self.keys]))
        examples = np.empty(count, dtype=np.int64)
        examples[groups] = np.arange(len(groups))
        self._parts = {name: [columns[name][examples]] for name in self.keys}
        self._parts |= {name: [np.bincount(groups, columns[name], count)] for name in self.amounts}
        self._summed, self._waiting = count, 0


def _packed(keys: list[Any]) -> Ints:
    """The keys of each row as one number, which hashes several times faster than a row of them."""
    packed, span = np.zeros(len(keys[0]), dtype=np.int64), 1
    for key in keys:
        values = _numbered(key)[0] if key.dtype.kind == "f" else key
        least = int(values.min(initial=0))
        size = int(values.max(initial=0)) - least + 1
        if span * size >= 2**62:
            packed, span = _numbered(packed)
        packed *= size
        packed += values - least
        span *= size
    return packed


def _numbered(values: Any) -> tuple[Ints, int]:
    """A number from 0 for each distinct value, and how many there are."""
    encoded = pc.dictionary_encode(values)
    return encoded.indices.to_numpy().astype(np.int64), len(encoded.dictionary)
