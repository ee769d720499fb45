"""The settings as they are guessed, each with the reason for it, and the questions that are left."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from assortopt.files.sources import is_frame
from assortopt.sales.infer.profiles import ColumnProfile
from assortopt.sales.vocabulary import yaml_text

Key = tuple[str | int, ...]
ORDER = ["path", "sheet", "joins", "fill_down", "keep", "drop", "returns", "period_days", "columns", "stock"]
ROLES = ["time", "product", "name", "type", "brand", "store", "quantity", "price", "total"]


@dataclass
class Guess:
    """The `data` section of a config, as plain values, and a comment on each one that was guessed."""

    data: dict[str, Any]
    comments: dict[Key, str] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)  # on what was seen and not used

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
            key, start = (*at, name), f"{indent}{yaml_text(name)}:"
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


class Draft:
    """A guess in the making. What the user has set is never changed."""

    def __init__(self, given: Mapping[str, Any], columns: list[ColumnProfile]) -> None:
        self.given = given
        self.guess = Guess(
            {name: dict(value) if isinstance(value, dict) else value for name, value in given.items()}
        )
        self.columns = columns  # of the log, and then of the joined tables
        self.questions: list[str] = []
        self.roles: dict[str, ColumnProfile] = {}
        self.guess.data["columns"] = self.named = self.guess.data.get("columns") or {}
        for role, name in self.named.items():
            found = (column for column in columns if name and column.table.column(name) is column)
            if column := next(found, None):
                self.roles[role] = column

    def is_open(self, *roles: str) -> bool:
        """Whether none of the roles is set yet, by the user or by the guess."""
        return not self.named.keys() & set(roles)

    def unused(self, columns: Iterable[ColumnProfile] | None = None) -> list[ColumnProfile]:
        """Those of `columns`, or of all, that have values and no role."""
        taken = self.roles.values()
        return [c for c in (self.columns if columns is None else columns) if c.values and c not in taken]

    def name(self, role: str, column: ColumnProfile, note: str = "") -> None:
        """Gives the column the role, with its first values and `note` as the comment."""
        self.roles[role] = column
        self.set(("columns", role), column.name, "; ".join(filter(None, [column.shown(), note])))

    def set(self, key: tuple[str, ...], value: Any, comment: str) -> None:
        """Sets a key of `data`, unless the user has set it."""
        if self.given.get(key[0], True) in (None, {}) and key[0] != "columns":
            return  # `drop: {}` switches the guess of it off
        section = self.guess.data
        for part in key[:-1]:
            section[part] = section = section.get(part) or {}
        if key[-1] not in section:
            section[key[-1]], self.guess.comments[key] = value, comment


def _ordered(section: Mapping[str, Any], order: list[str]) -> dict[str, Any]:
    return {name: section[name] for name in [*order, *section] if name in section}


def _flow(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_flow(key)}: {_flow(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_flow, value))}]"
    if isinstance(value, int):
        return str(value).lower()
    return yaml_text("a data frame" if is_frame(value) else None if value is None else str(value))


def _one_line(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)
