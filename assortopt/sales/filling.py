"""`fill_down`: a row's blank cells take those of the first row that has the same key."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from assortopt.files.table import Table
from assortopt.sales.fields import key_hashes
from assortopt.sales.rows import Rows, concatenate, is_blank, take
from assortopt.sales.spool import Spool

KEY = "fill_down"  # the field
Keys = NDArray[np.uint64]


class Filler:
    """Fills batch after batch. It remembers the last group's first row, and those of the `scattered` keys.

    An export keeps an order's lines together, so memory grows only if the file was sorted by something else.
    """

    def __init__(self, fields: Sequence[str], scattered: Keys) -> None:
        self.fields, self._scattered = fields, pd.Index(scattered)
        self._firsts: list[Rows] = []

    def fill(self, rows: Rows) -> Rows:
        size = len(rows[KEY])
        if not size:
            return rows
        known = concatenate([*self._firsts, {name: rows[name] for name in (KEY, *self.fields)}])
        groups, _ = pd.factorize(known[KEY])
        firsts = np.flatnonzero(~pd.Index(groups).duplicated())
        first, has_key = firsts[groups[-size:]], rows[KEY] != 0
        filled = {
            name: np.where(has_key & is_blank(rows[name]), known[name][first], rows[name])
            for name in self.fields
        }
        may_return = self._scattered.get_indexer(pd.Index(known[KEY][firsts])) >= 0
        may_return[groups[-1]] = True
        self._firsts = [take(known, firsts[may_return])]
        return rows | filled


def scattered_keys(table: Table, key: str) -> Keys:
    """The keys whose rows do not all follow each other. This takes a pass over the table."""
    batches = (batch for part in range(len(table.parts)) for batch in table.batches(part))
    spool = Spool(KEY)
    for starts in _run_starts(key_hashes(batch.columns[key]) for batch in batches):
        spool.add({KEY: starts})
    repeated = [group[KEY][pd.Index(group[KEY]).duplicated()] for group in spool.groups()]
    return np.unique(np.concatenate([np.zeros(0, dtype=np.uint64), *repeated]))


def _run_starts(batches: Iterable[Keys]) -> Iterable[Keys]:
    """The key of each run of rows with one key."""
    last = np.zeros(1, dtype=np.uint64)
    for keys in batches:
        keys = np.concatenate([last, keys])
        yield keys[1:][keys[1:] != keys[:-1]]
        last = keys[-1:]
