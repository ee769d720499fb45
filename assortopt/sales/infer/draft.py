"""The settings as they are guessed, each with the reason for it, and the questions that are left."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from assortopt.files.labels import label_key
from assortopt.files.settings import set_option
from assortopt.files.sources import is_frame
from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.sales.decoding import key_hashes
from assortopt.sales.infer.profiles import ColumnProfile, TableProfile
from assortopt.sales.log_settings import ALTERNATIVES, column_options

Key = tuple[str | int, ...]
ORDER = [
    "path",
    "sheet",
    "joins",
    "fill_down",
    "keep",
    "drop",
    "refunds",
    "returns",
    "period_days",
    "columns",
    "stock",
]
ROLES = ["time", "product", "name", "variant", "type", "brand", "store", "quantity", "price", "total"]


@dataclass
class Guess:
    """The `data` section of a config, as plain values, and a comment on each one that was guessed."""

    data: dict[str, Any]
    comments: dict[Key, str] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)  # the identities found, and what was not used

    @property
    def lines(self) -> list[str]:
        """What was guessed, to print."""
        guessed = [
            f"{'.'.join(part for part in key if isinstance(part, str))}: {_flow(self._at(key))}  ({comment})"
            for key, comment in self.comments.items()
        ]
        return guessed + self.remarks

    def yaml(self) -> str:
        """The section as a config has it."""
        lines = ["data:", *self._yaml_lines(_ordered(self.data, ORDER), (), "  ")]
        return "\n".join(lines + [f"  # {_one_line(remark)}" for remark in self.remarks]) + "\n"

    def _yaml_lines(self, section: Mapping[str, Any], at: Key, indent: str) -> Iterator[str]:
        for name, value in section.items():
            key, start = (*at, name), f"{indent}{_yaml_text(name)}:"
            if key == ("joins",):
                yield start
                yield from (
                    self._commented(f"{indent}  - {_flow(join)}", (name, n)) for n, join in enumerate(value)
                )
            elif isinstance(value, dict) and value and not at:
                yield self._commented(start, key)
                yield from self._yaml_lines(
                    _ordered(value, ROLES if name == "columns" else []), key, indent + "  "
                )
            else:
                yield self._commented(f"{start} {_flow(value)}", key)

    def _commented(self, line: str, key: Key) -> str:
        return f"{line:<36}  # {_one_line(self.comments[key])}" if key in self.comments else line

    def _at(self, key: Key) -> Any:
        value: Any = self.data
        for part in key:
            value = value[part]
        return value


class Doubt(Exception):
    """A question on a role that the columns leave open.

    Args:
        answers: The `--set` options for each case. The message ends with them.
        is_contradiction: Whether a config that leaves the role open is likely to be wrong.
    """

    def __init__(
        self, question: str, role: str, answers: dict[str, str], is_contradiction: bool = True
    ) -> None:
        super().__init__(with_answers(question, answers))
        self.setting, self.is_contradiction = f"data.columns.{role}", is_contradiction


def with_answers(question: str, answers: dict[str, str]) -> str:
    """A question, and below it a line for each case with the options that say so."""
    return "\n    ".join([question, *(f"{case}: {options}" for case, options in answers.items())])


class Draft:
    """A guess in the making. What the user has set is never changed.

    Args:
        given: The keys of `data` that the user has set.
        log: The table of sales.
        columns: Those of the log, and then of the joined tables.
        keys: For each join, its pairs of our column and theirs.
        is_checking: `given` is a whole config, and only what it lacks is of interest.

    Attributes:
        roles: The column of each role, or the first of several.
        of_product: The columns of the tables that describe products.
        explained: The columns that have no role, and that are accounted for.
    """

    def __init__(
        self,
        given: Mapping[str, Any],
        log: TableProfile,
        columns: list[ColumnProfile],
        keys: Iterable[Sequence[tuple[ColumnProfile, ColumnProfile]]],
        is_checking: bool = False,
    ) -> None:
        self.given, self.log, self.columns, self.is_checking = given, log, columns, is_checking
        self.guess = Guess(
            {name: dict(value) if isinstance(value, dict) else value for name, value in given.items()}
        )
        self.guess.data["columns"] = self.named = self.guess.data.get("columns") or {}
        self.roles = {role: found[0] for role in self.named if (found := self.all_of(role))}
        self.of_product: list[ColumnProfile] = []
        self.explained: set[ColumnProfile] = set()
        self.questions: list[str] = []
        self.ignored = self.find(given.get("ignore"))
        self._keys = {pairs[0][1].table: pairs for pairs in keys}

    def find(self, names: Any) -> list[ColumnProfile]:
        """The columns of one name or of several, as far as there are any."""
        return [c for name in _listed(names) if name for c in self.columns if c.table.column(name) is c]

    def all_of(self, role: str) -> list[ColumnProfile]:
        """The columns that have the role."""
        return self.find(self.named.get(role))

    def is_open(self, *roles: str) -> bool:
        """Whether none of the roles is set yet, by the user or by the guess."""
        return not self.named.keys() & set(roles)

    def may_name(self, role: str) -> bool:
        """Whether the role is open, and every other that would take its place."""
        return self.is_open(*next((roles for roles in ALTERNATIVES.values() if role in roles), [role]))

    def unused(self, columns: Iterable[ColumnProfile] | None = None) -> list[ColumnProfile]:
        """Those of `columns`, or of all, that have values and no role, and are not under `ignore`."""
        taken = {*self.ignored, *(column for role in self.named for column in self.all_of(role))}
        chosen = self.columns if columns is None else columns
        return [column for column in chosen if column not in taken and (column.values or column.has_figures)]

    def name(self, role: str, columns: ColumnProfile | list[ColumnProfile], note: str = "") -> None:
        """Gives the role one column or several, with the last's first values and `note` as the comment."""
        comment = "; ".join(filter(None, [_listed(columns)[-1].shown(), note]))
        self.set(("columns", role), _names(columns), comment)
        self.roles[role] = _listed(columns)[0]

    def set(self, key: tuple[str, ...], value: Any, comment: str) -> None:
        """Sets a key of `data`, unless the user has set it."""
        if self.given.get(key[0], True) in (None, {}) and key[0] != "columns":
            return  # `drop: {}` switches the guess of it off
        section = self.guess.data
        for part in key[:-1]:
            section = section.setdefault(part, {})
        if key[-1] not in section:
            section[key[-1]], self.guess.comments[key] = value, comment

    def explain(self, columns: Iterable[ColumnProfile], remark: str) -> None:
        """Accounts for columns that get no role, with a remark that says why."""
        self.explained.update(columns)
        self.guess.remarks.append(remark)

    def answer(self, **roles: ColumnProfile | list[ColumnProfile] | str) -> str:
        """The options that give roles their columns."""
        return column_options(
            self.given.get("columns") or {}, **{role: _names(c) for role, c in roles.items()}
        )

    def ignoring(self, *columns: ColumnProfile) -> str:
        """The option that leaves columns out of account."""
        return set_option("data.ignore", _names([*self.ignored, *columns]))

    # Any table's columns, with a value for each row of the log that was seen

    def aligned(self, column: ColumnProfile, values: Any) -> Floats:
        """`values`, which has one for each row of the column's table, with NaN where a join has no match."""
        if column.table is self.log:
            return np.asarray(values, dtype=np.float64)
        matches = [
            (self.aligned(ours, pd.Index(known).get_indexer(pd.Index(key_hashes(ours.texts)))), codes)
            for ours, theirs in self._keys[column.table]
            for codes, known in [pd.factorize(key_hashes(theirs.texts))]
        ]
        our_keys, their_keys = (pd.MultiIndex.from_arrays(side) for side in zip(*matches, strict=True))
        by_key = pd.Series(values, their_keys, dtype=np.float64)[~their_keys.duplicated()]
        return np.asarray(by_key.reindex(our_keys))

    def numbers(self, column: ColumnProfile) -> Floats:
        """The column's number in each row, or NaN if it has none, or one that is too large to be money."""
        return self.aligned(column, np.where(np.abs(column.numbers) < 1e15, column.numbers, np.nan))

    def codes(self, column: ColumnProfile | None) -> Ints:
        """A number that is equal for equal texts. A blank equals no other. With no column, all are blank."""
        apart = -1 - np.arange(self.log.rows)
        if column is None:
            return apart
        codes = self.aligned(column, np.where(column.is_filled, column.codes, np.nan))
        return np.where(np.isnan(codes), apart, codes).astype(np.int64)

    def quantities(self) -> Floats:
        """Each row's quantity, which is 1 if no column has it."""
        return self.numbers(self.roles["quantity"]) if "quantity" in self.roles else np.ones(self.log.rows)

    def rows_with(self, column: ColumnProfile, values: Any) -> Mask:
        """The rows in which the column has one of the values, where None is a blank."""
        keys = {label_key("" if value is None else str(value)) for value in _listed(values)}
        is_listed = np.array(
            [label_key(text) in keys for text in column.texts.unique().to_pylist()], dtype=bool
        )
        return np.asarray(self.aligned(column, is_listed[column.codes]) == 1)

    def sales(self, settings: Iterable[str] = ("keep", "drop", "refunds")) -> Mask:
        """The rows that have a product, and that those settings leave as sales so far."""
        rows = (
            self.codes(self.roles["product"]) >= 0
            if "product" in self.roles
            else np.ones(self.log.rows, bool)
        )
        for setting in settings:
            for name, values in (self.guess.data.get(setting) or {}).items():
                for column in self.find(name):
                    # A blank may yet be filled from its order's first line.
                    is_kept = setting == "keep"
                    rows &= self.rows_with(column, [*_listed(values), *[None] * is_kept]) == is_kept
        return rows


def _names(columns: ColumnProfile | list[ColumnProfile] | str) -> str | list[str]:
    """As a setting has them: one name, or a list of several."""
    names = list(dict.fromkeys(getattr(column, "name", column) for column in _listed(columns)))
    return names if len(names) > 1 else names[0]


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _ordered(section: Mapping[str, Any], order: list[str]) -> dict[str, Any]:
    return {name: section[name] for name in [*order, *section] if name in section}


def _flow(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_flow(key)}: {_flow(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_flow, value))}]"
    if isinstance(value, int):
        return str(value).lower()
    return _yaml_text("a data frame" if is_frame(value) else None if value is None else str(value))


def _one_line(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


_PLAIN = re.compile(r"[^\W_][\w ./()-]*(?<! )")
# Other programs than ours may read the YAML, and would take these for something other than text.
_NOT_TEXT = re.compile(r"(?i)null|true|false|yes|no|on|off|y|n|\d[\d._e+-]*|0[xob]\w+")


def _yaml_text(value: str | None) -> str:
    """Text as YAML, on one line, in quotes wherever it could be taken for anything else."""
    if value is None:
        return "null"
    if _PLAIN.fullmatch(value) and not _NOT_TEXT.fullmatch(value):
        return value
    return "".join(map(_printable, json.dumps(value, ensure_ascii=False)))


def _printable(character: str) -> str:
    return character if character.isprintable() else f"\\U{ord(character):08x}"
