"""`joins`: a table that adds columns to the log's rows, and never adds a row.

The table is decoded once, and a batch of the log then costs one look-up of hashes. For 2.2 million rows and
25,000 keys that takes 0.2 s of CPU, as Arrow's join does, and DuckDB's 0.1 s. But theirs would leave the
joined text to be decoded for every row of the log.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from assortopt.errors import InputError, plural, some
from assortopt.files.batch import as_text
from assortopt.files.header import Wanted
from assortopt.files.settings import set_option
from assortopt.files.table import parts_of, places_in
from assortopt.model.arrays import Ints, Mask
from assortopt.notices import Notice
from assortopt.sales.audit import Entry
from assortopt.sales.decoding import KEY, Decoder, ExportTable, Field
from assortopt.sales.log_settings import Join, LogSettings
from assortopt.sales.rows import Rows, blank_like, concatenate, is_blank

EXAMPLES = 3
_MIXER = np.uint64(0x9E3779B97F4A7C15)  # any large odd number


class JoinedTable:
    """One entry of `joins`: its table, and the count of the log's rows that it has no match for."""

    def __init__(self, join: Join, number: int, log: LogSettings, expected: Iterable[str]) -> None:
        self.join, self._number, setting = join, number, f"joins[{number}].key"
        self.source = ExportTable(
            parts_of(join.path),
            join.format_beside(log),
            f"The data frame of joins[{number}]",
            [*join.key.values(), *expected],
            join.fill_down,
        )
        self.our_keys = {f"{setting}:{ours}": Field(ours, "key", setting) for ours in join.key}
        self.their_keys = {
            f"own key {at}": Field(name, "key", setting) for at, name in enumerate(join.key.values())
        }
        self.source.fields |= self.their_keys
        self.match_field = f"matched by {setting}"
        self.unmatched, self.looked_up = Entry(), Entry()
        self._keys: pd.Index[Any] = pd.Index([])
        self._columns: Rows = {}
        # By field, the keys that have a second value in it, with the places of their first and second rows.
        self._conflicts: dict[str, tuple[Ints, Ints, Ints]] = {}

    def load(self, decoder: Decoder, never_filled: Iterable[str]) -> None:
        """Reads the table whole. `never_filled` names the columns that `fill_down` must leave."""
        rows = self._read(decoder, [*never_filled, *self.join.key.values()])
        keys = _combined([rows.pop(name) for name in self.their_keys])
        places, has_key = rows.pop("place"), np.flatnonzero(keys)
        groups, distinct = pd.factorize(keys[has_key])
        self._keys = pd.Index(distinct)
        for name, values in rows.items():
            # A blank says nothing, so a key has the first value that any of its rows has.
            stated = ~is_blank(values[has_key])
            at, group = has_key[stated], groups[stated]
            firsts = ~pd.Index(group).duplicated()
            row_of_group = np.full(len(distinct) + 1, len(values))  # the last stands for no match
            row_of_group[group[firsts]] = at[firsts]
            self._columns[name] = np.concatenate([values, blank_like(values)])[row_of_group]
            meanings = _meanings(values, name, self.source.fields[name], decoder)
            disagrees = meanings[at] != meanings[row_of_group[group]]
            if disagrees.any() and not self.source.fields[name].for_check:
                group, at = group[disagrees], at[disagrees]
                self._conflicts[name] = group, places[row_of_group[group]], places[at]

    def add_columns(self, rows: Rows) -> Rows:
        """The log's rows with this table's fields, blank where there is no match. Raises if two differ."""
        at = self._keys.get_indexer(pd.Index(_combined([rows[name] for name in self.our_keys])))
        for name, (keys, firsts, others) in self._conflicts.items():
            if (is_used := np.isin(keys, at)).any():
                raise self._disagreement(name, firsts[is_used], others[is_used])
        return (
            rows | {name: values[at] for name, values in self._columns.items()} | {self.match_field: at >= 0}
        )

    def count_matches(self, rows: Rows, wanted: Mask) -> None:
        """Counts the `wanted` rows, and those of them with no match."""
        self.looked_up.add(rows, wanted)
        self.unmatched.add(rows, wanted & ~rows[self.match_field])

    def option(self, key: dict[str, str]) -> str:
        """The option that joins this table by another key."""
        path = self.join.path if isinstance(self.join.path, str) else "PATH"
        return set_option(f"data.joins[{self._number}]", {"path": path, "key": key})

    def _read(self, decoder: Decoder, never_filled: list[str]) -> Rows:
        parts, ragged = [], []
        for batch, rows in self.source.read(decoder, never_filled):
            parts.append({name: values for name, values in rows.items() if name != KEY})
            ragged += [f"{batch.source}, line {line}" for line in batch.ragged]
        if not sum(len(part["place"]) for part in parts):
            raise InputError(f"{self.source.name} has a header but no sound rows. Export it again.")
        if ragged:
            self.source.table.notices.append(
                Notice(
                    "ragged-joined-rows",
                    "info",
                    f"{plural(len(ragged), 'row')} of a joined table had more or fewer fields than its "
                    f"header, and could not be used (as in {ragged[0]}).",
                )
            )
        return concatenate(parts)

    def _disagreement(self, name: str, firsts: Ints, others: Ints) -> InputError:
        column, table = self.source.fields[name].column, self.source.table
        _, shown = np.unique(firsts, return_index=True)
        pairs = list(zip(firsts[shown[:EXAMPLES]].tolist(), others[shown[:EXAMPLES]].tolist(), strict=True))
        texts = dict(self._texts(column, [place for pair in pairs for place in pair]))
        examples = "; ".join(
            f"{some(texts[first][1:])} has {some(texts[first][:1])} ({table.place(first)}) "
            f"and {some(texts[other][:1])} ({table.place(other)})"
            for first, other in pairs
        )
        return InputError(
            f"{self.source.name} repeats {plural(len(shown), 'key')} with different values of {column!r}: "
            f"{examples}. Keep one row for each {some(self.join.key.values())}, or add a column to the "
            f"join's key: {self.option(self.join.key | {'OURS': 'THEIRS'})}"
        )

    def _texts(self, column: str, places: list[int]) -> Iterator[tuple[int, list[str]]]:
        """The rows at `places` as they are written: their value in `column`, and then their key."""
        names = {str(at): name for at, name in enumerate([column, *self.join.key.values()])}
        table = self.source.table.with_columns(Wanted(names))
        for batch in table.batches():
            own = places_in(batch.part, batch.lines)
            for row in np.flatnonzero(np.isin(own, places)):
                yield (
                    int(own[row]),
                    [as_text(batch.columns[role][row : row + 1])[0].as_py() for role in names],
                )


def _combined(hashes: Sequence[NDArray[np.uint64]]) -> NDArray[np.uint64]:
    """One hash for a key of several columns, and 0 if all are blank."""
    combined = hashes[0]
    for other in hashes[1:]:
        combined = combined * _MIXER + other
    return combined


def _meanings(values: NDArray[Any], name: str, field: Field, decoder: Decoder) -> NDArray[Any]:
    """Equal for values that agree. Names do if they differ only in case or spacing; ids do not."""
    return decoder.codes[name].same_names()[values] if field.kind == "label" and name != "product" else values
