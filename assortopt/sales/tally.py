"""Running sums by several keys, in memory that grows with the distinct keys and not with the rows."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from assortopt.model.mnl import Floats, Ints

MIN_WAITING_ROWS = 1_000_000


class Tally:
    def __init__(self, *keys: str) -> None:
        self.keys = keys
        self._parts: dict[str, list[Any]] = {name: [] for name in (*keys, "amount")}
        self._summed = self._waiting = 0

    def add(self, rows: Mapping[str, Any], amount: Floats) -> None:
        for name, parts in self._parts.items():
            parts.append(amount if name == "amount" else rows[name])
        self._waiting += len(amount)
        if self._waiting > max(self._summed // 2, MIN_WAITING_ROWS):
            self._sum()

    def frame(self) -> pd.DataFrame:
        """The keys and each one's "amount"."""
        self._sum()
        return pd.DataFrame({name: parts[0] for name, parts in self._parts.items()}, copy=False)

    def _sum(self) -> None:
        columns = {name: np.concatenate(self._parts.pop(name)) for name in list(self._parts)}
        # The keys are packed into one number, which hashes several times faster than a row of them.
        packed, span = np.zeros(len(columns["amount"]), dtype=np.int64), 1
        for name in self.keys:
            values = _numbered(columns[name])[0] if columns[name].dtype.kind == "f" else columns[name]
            least = int(values.min(initial=0))
            size = int(values.max(initial=0)) - least + 1
            if span * size >= 2**62:
                packed, span = _numbered(packed)
            packed *= size
            packed += values - least
            span *= size
        groups, count = _numbered(packed)
        examples = np.empty(count, dtype=np.int64)
        examples[groups] = np.arange(len(groups))
        self._parts = {name: [columns[name][examples]] for name in self.keys}
        self._parts["amount"] = [np.bincount(groups, columns["amount"], count)]
        self._summed, self._waiting = count, 0


def _numbered(values: Any) -> tuple[Ints, int]:
    """A number from 0 for each distinct value, and how many there are."""
    encoded = pc.dictionary_encode(values)
    return encoded.indices.to_numpy().astype(np.int64), len(encoded.dictionary)
