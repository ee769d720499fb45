"""The option `--set KEY=VALUE`, which overrides one key of a config or of a guess."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from assortopt.errors import InputError, did_you_mean, plural, some
from assortopt.files.settings import Location, Settings, parse_yaml

NULLS = ("", "~", "null", "Null", "NULL")
YAML_STARTS = ("[", "{", "'", '"')


@dataclass(frozen=True)
class Override:
    """A value and its place in the settings, as keys and as positions in lists, counted from 0."""

    location: Location
    value: Any


def parse_overrides(options: Iterable[str], model: type[Settings]) -> list[Override]:
    """The overrides that the texts KEY=VALUE ask for, in order. A key that `model` lacks raises an error.

    A value with `key: value` pairs gives an override for each of them, and so leaves other keys alone.
    """
    overrides: list[Override] = []
    for option in options:
        key, equals, text = (part.strip() for part in option.partition("="))
        if not (key and equals):
            raise InputError(
                f"--set {option}: write a key, = and a value, with quotes around it all if it has spaces. "
                'For example: --set "data.columns.price=Unit price".'
            )
        overrides += _Key(model, (), model).find(key).overrides(_value_of(text, f"--set {key}"))
    return overrides


def overridden(settings: Any, overrides: Iterable[Override]) -> Any:
    """A copy of the settings, which are plain values, with each override in place."""
    for override in overrides:
        settings = _with_value(settings, override, 0)
    return settings


def _value_of(text: str, source: str) -> Any:
    """As in a config, every scalar stays text. But `Order #` and `Price: net` need no quotes here."""
    if text.startswith(YAML_STARTS):
        return parse_yaml(text, source)
    return None if text in NULLS else text


def _with_value(old: Any, override: Override, depth: int) -> Any:
    """Nothing is changed in place, since YAML's aliases share their values."""
    if depth == len(override.location):
        return override.value
    part = override.location[depth]
    if isinstance(part, str):
        pairs = old if isinstance(old, dict) else {}
        return pairs | {part: _with_value(pairs.get(part), override, depth + 1)}
    items = old if isinstance(old, list) else [] if old is None else [old]  # one value stands for a list
    if not 0 <= part <= len(items):
        raise InputError(
            f"--set {_dotted(override.location)}: {_dotted(override.location[:depth])} is given "
            f"{plural(len(items), 'item')}. Count them from 1, or add one as [{len(items) + 1}]."
        )
    item = _with_value(items[part] if part < len(items) else None, override, depth + 1)
    return [*items[:part], item, *items[part + 1 :]]


@dataclass(frozen=True)
class _Key:
    """A place in the settings of `model`, and the type that is declared for it."""

    model: type[Settings]
    location: Location
    declared: Any

    def find(self, rest: str) -> "_Key":
        """The place that a dotted key such as plan.rules[2].min names, from here."""
        if not rest:
            return self
        if (item := re.match(r"\[(\d{1,9})\]\.?", rest)) and (inner := self._arguments_of(list)):
            return _Key(self.model, (*self.location, int(item[1]) - 1), inner[0]).find(rest[item.end() :])
        if self._fields and (name := re.match(r"([^.[]+)\.?", rest)):
            return self._child(name[1]).find(rest[name.end() :])
        return self._child(rest)  # the user's own name of a column or a type, which may have dots

    def overrides(self, value: Any) -> Iterator[Override]:
        if value and isinstance(value, dict) and (self._fields or self._arguments_of(dict)):
            for name, inner in value.items():
                yield from self._child(name).overrides(inner)
        elif get_origin(self.declared) is list and (value is None or isinstance(value, dict)):
            yield Override(self.location, [value] if value else [])  # one join or rule, or none, as a list
        else:
            yield Override(self.location, value)

    def _child(self, name: str) -> "_Key":
        location = (*self.location, name)
        if name in self._fields:
            return _Key(self.model, location, self._fields[name])
        if inner := self._arguments_of(dict):
            return _Key(self.model, location, inner[1])
        raise InputError(f"--set: unknown key {_dotted(location)!r}.{self._advice(name)}")

    def _advice(self, name: str) -> str:
        here = _dotted(self.location)
        if self._arguments_of(list):
            return f" {here} is a list: give it whole, or name an item, as in {here}[1]."
        if not self._fields:
            return f" {here} takes a value, and has no keys."
        if elsewhere := [key for key in _Key(self.model, (), self.model)._all() if key[-1] == name]:
            return f" Did you mean {_dotted(min(elsewhere, key=len))!r}?"
        return did_you_mean(name, self._fields) or f" The keys here are {some(self._fields, 30)}."

    def _all(self) -> Iterator[Location]:
        for child in map(self._child, self._fields):
            yield child.location
            yield from child._all()

    @property
    def _fields(self) -> dict[str, Any]:
        """The keys and their types, if this is a section."""
        for option in _alternatives(self.declared):
            if isinstance(option, type) and issubclass(option, Settings):
                return {name: field.annotation for name, field in option.model_fields.items()}
        return {}

    def _arguments_of(self, container: type) -> tuple[Any, ...]:
        """The types within, if this may be such a container."""
        options = _alternatives(self.declared)
        return next((get_args(option) for option in options if get_origin(option) is container), ())


def _alternatives(declared: Any) -> list[Any]:
    if get_origin(declared) in (Annotated, Union, UnionType):
        return [option for part in get_args(declared) for option in _alternatives(part)]
    return [declared]


def _dotted(location: Location) -> str:
    return "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location).lstrip(".")
