"""Settings: read from YAML or JSON, validated with every error reported together, and shown as options.

Every scalar stays text until validation gives it a type, so a brand NO and an id 007 survive, and 1e-2 is
a number. No tag builds an object.
"""

import io
import json
import os
import re
import shlex
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, TypeVar, get_args

import yaml
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from assortopt.errors import InputError, did_you_mean, some
from assortopt.files.encoding import utf8_blocks
from assortopt.files.sources import BACKSLASH_ADVICE, find_files, reading

Location = tuple[str | int, ...]
ERRORS_SHOWN = 20


class Settings(BaseModel):
    """A frozen section of settings, which refuses unknown keys."""

    # Keys that show a file to be of another kind, and what to say then.
    mistaken: ClassVar[dict[str, str]] = {}
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _empty_section(cls, value: Any) -> Any:
        return {} if value is None else value


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | int | float) else value


def _as_whole(value: Any) -> Any:
    """Lets 1e9 and 14.0 stand for whole numbers."""
    try:
        return float(value) if isinstance(value, str) and not value.isdigit() else value
    except ValueError:
        return value


def _distinct(values: list[Any]) -> list[Any]:
    if len(set(values)) < len(values):
        raise ValueError("lists a value twice")
    return values


T = TypeVar("T")
S = TypeVar("S", bound=Settings)
Many = Annotated[list[T], BeforeValidator(_as_list)]  # a single value stands for a list of one
Choices = Annotated[Many[T], Field(min_length=1), AfterValidator(_distinct)]
Whole = Annotated[int, BeforeValidator(_as_whole)]
Text = Annotated[str, Field(min_length=1)]


def validate(
    model: type[S],
    value: Any,
    source: str,
    lines: Mapping[Location, int] | None = None,
    known: list[str] | None = None,
) -> S:
    """`value` as settings, or one error that lists the `known` problems and all that validation finds."""
    for key in model.mistaken.keys() & (value if isinstance(value, dict) else ()):
        raise InputError(f"{source} has the key {key!r}. {model.mistaken[key]}")
    problems = list(known or [])
    try:
        settings = model.model_validate(value)
        if not problems:
            return settings
    except ValidationError as error:
        problems += [_explain(model, item, lines or {}) for item in error.errors()]
    if len(problems) == 1:
        raise InputError(f"{source}: {problems[0]}")
    listed = "".join(f"\n  - {problem}" for problem in problems[:ERRORS_SHOWN])
    raise InputError(f"{source} has {len(problems)} errors:{listed}")


def _explain(model: type[Settings], error: Any, lines: Mapping[Location, int]) -> str:
    location: Location = error["loc"]
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location).lstrip(".")
    where = _line_of(location, lines)
    if error["type"] == "extra_forbidden":
        valid = _keys_at(model, location[:-1])
        hint = did_you_mean(str(location[-1]), valid) or _elsewhere(model, str(location[-1]))
        return f"{where}unknown key {key!r}.{hint or ' The keys here are ' + some(valid, 20) + '.'}"
    if error["type"] == "missing":
        return f"{where}{key} is required. Add it."
    found = "nothing" if error["input"] is None else some([error["input"]])
    given = f" (found {found})" if key and not isinstance(error["input"], dict | list) else ""
    return f"{where}{key or 'the file'} {_complaint(error)}{given}."


def _line_of(location: Location, lines: Mapping[Location, int]) -> str:
    """The line of the key, or else of the nearest section around it."""
    around = (location[:end] for end in range(len(location), 0, -1))
    return next((f"line {lines[key]}: " for key in around if key in lines), "")


def _complaint(error: Any) -> str:
    if error["type"] in ("model_type", "dict_type"):
        return "should hold `key: value` pairs"
    if error["type"] in ("too_short", "string_too_short"):
        return "should not be empty"
    if error["type"].startswith("date"):
        return "should be a date like 2020-04-24"
    return str(error["msg"]).removeprefix("Value error, ").removeprefix("Input ").split(", unable to")[0]


def _section(annotation: Any) -> type[Settings] | None:
    if isinstance(annotation, type) and issubclass(annotation, Settings):
        return annotation
    return next(filter(None, map(_section, get_args(annotation))), None)


def _keys_at(model: type[Settings], location: Location) -> list[str]:
    for part in location:
        if isinstance(part, str) and part in model.model_fields:
            model = _section(model.model_fields[part].annotation) or model
    return list(model.model_fields)


def _elsewhere(model: type[Settings], key: str) -> str:
    homes = [
        name
        for name, field in model.model_fields.items()
        if _section(field.annotation) and key in _keys_at(model, (name,))
    ]
    return f" It belongs under {homes[0]!r}." if homes else ""


MAX_ALIASED_VALUES = 1_000_000
MAX_DEPTH = 30
_NULLS = ("", "~", "null", "Null", "NULL")
_PLAIN_TAGS = {
    None,
    "!",
    *(f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "seq", "map")),
}


def load_settings(path: Path, model: type[S], max_bytes: int) -> S:
    """The file as a `model`. Raises one error that lists all its problems, with their lines."""
    if find_files(path) != [path]:
        raise InputError(f"{path} is a pattern. Name one file.")
    with reading(path):
        if path.stat().st_size > max_bytes:
            raise InputError(
                f"{path} is larger than the limit of {max_bytes >> 20} MB. Is it the right file?"
            )
        content = io.BytesIO(path.read_bytes())
    try:
        text = b"".join(utf8_blocks(content, path, None, lambda *_: "", [])).decode()
    except InputError:
        raise InputError(f"{path} is not text in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8.") from None
    # Text pasted from a web page has no-break spaces, which YAML does not count as spaces.
    text = re.sub(r"(?m)(?:^|(?<=:))[ \xa0]+", lambda spaces: " " * len(spaces[0]), text)
    text = re.sub(r"(?m)^```\w*$", "", text)  # and text from a chat has a code fence
    builder = _Builder(str(path))
    value = builder.from_json(text) if path.suffix.lower() == ".json" else builder.from_yaml(text)
    return validate(model, value, str(path), builder.lines, builder.problems)


def parse_yaml(text: str, source: str) -> Any:
    """A value in YAML, read as in a config: every scalar is text or None. Messages call it `source`."""
    builder = _Builder(source)
    value = builder.from_yaml(text)
    if builder.problems:
        raise InputError(f"{source}: {builder.problems[0]}")
    return value


def set_option(key: str, value: Any) -> str:
    """The option that gives a dotted key this value, in a form that pastes into cmd, PowerShell and sh."""
    flow = yaml.safe_dump([value], default_flow_style=True, allow_unicode=True, sort_keys=False, width=2**30)
    # A header may hold a line break. It matches with a space in its place.
    argument = key + "=" + re.sub(r"\s*\n\s*", " ", flow.strip()[1:-1])
    if re.fullmatch(r"[\w.=/-]+", argument):
        return f"--set {argument}"
    if os.name == "nt":
        return '--set "' + argument.replace('"', '""') + '"'
    return f"--set {shlex.quote(argument)}" if re.search(r'["$`!\\]', argument) else f'--set "{argument}"'


def _too_deep(where: str) -> InputError:
    return InputError(f"{where}: values are nested deeper than the limit of {MAX_DEPTH} levels.")


def _backslashes(problem: object) -> str:
    return f" {BACKSLASH_ADVICE}" if re.search(r"escape|hexa?decimal", str(problem)) else ""


class _Builder:
    def __init__(self, source: str) -> None:
        self.source = source
        self.lines: dict[Location, int] = {}
        self.problems: list[str] = []
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._values = self._aliased = 0

    def from_json(self, text: str) -> Any:
        def mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
            built: dict[str, Any] = {}
            for key, value in pairs:
                self._put(built, key, str(value).lower() if isinstance(value, bool) else value, "")
            return built

        try:
            value = json.loads(
                text, object_pairs_hook=mapping, parse_float=str, parse_int=str, parse_constant=str
            )
        except RecursionError:
            raise _too_deep(self.source) from None
        except json.JSONDecodeError as error:
            raise InputError(f"{self.source} is not valid JSON: {error}.{_backslashes(error)}") from None
        level = [value]
        for _ in range(MAX_DEPTH + 1):
            nests = (item.values() if isinstance(item, dict) else item for item in level)
            level = [item for nest in nests if nest and not isinstance(nest, str | bool) for item in nest]
        if level:
            raise _too_deep(self.source)
        return value

    def from_yaml(self, text: str) -> Any:
        try:
            events = yaml.parse(text, Loader=getattr(yaml, "CSafeLoader", yaml.SafeLoader))
            documents = [
                self._node(next(events), events, ()) for e in events if isinstance(e, yaml.DocumentStartEvent)
            ]
        except yaml.YAMLError as error:
            mark = getattr(error, "problem_mark", None)
            where = f", line {mark.line + 1}" if mark else ""
            problem = getattr(error, "problem", None) or "it has a character that is not allowed"
            raise InputError(
                f"{self.source}{where}: this is not valid YAML ({problem})."
                + (
                    _backslashes(problem)
                    or " Indent with spaces, not tabs, "
                    "and put single quotes around text that has special characters."
                )
            ) from None
        documents = [document for document in documents if document is not None]
        if len(documents) > 1:
            raise InputError(f"{self.source} holds several YAML documents. Remove the `---` between them.")
        return documents[0] if documents else None

    def _node(self, event: Any, events: Iterator[Any], location: Location) -> Any:
        where = f"{self.source}, line {event.start_mark.line + 1}"
        if isinstance(event, yaml.AliasEvent):
            return self._alias(str(event.anchor), where)
        if event.tag not in _PLAIN_TAGS:
            raise InputError(f"{where}: the tag {event.tag} is not allowed. Write a plain value.")
        if len(location) > MAX_DEPTH:
            raise _too_deep(where)
        before = self._values
        self._values += 1
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            value = None if event.value in _NULLS and not event.style and not event.tag else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            value = []
            while not isinstance(item := next(events), yaml.SequenceEndEvent):
                value.append(self._node(item, events, (*location, len(value))))
        else:
            value = self._mapping(events, location)
        if event.anchor:
            self._anchors[event.anchor] = value, self._values - before
        return value

    def _mapping(self, events: Iterator[Any], location: Location) -> dict[str, Any]:
        built: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        while not isinstance(key := next(events), yaml.MappingEndEvent):
            line = key.start_mark.line + 1
            if not isinstance(key, yaml.ScalarEvent):
                raise InputError(f"{self.source}, line {line}: a key must be plain text.")
            self.lines[*location, key.value] = line
            value = self._node(next(events), events, (*location, key.value))
            parents = value if isinstance(value, list) else [value]
            if key.value == "<<" and all(isinstance(parent, dict) for parent in parents):
                merged = {name: item for parent in reversed(parents) for name, item in parent.items()}
            else:
                self._put(built, key.value, value, f"line {line}: ")
        return merged | built

    def _put(self, mapping: dict[str, Any], key: str, value: Any, where: str) -> None:
        if key in mapping:
            self.problems.append(f"{where}the key {key!r} appears twice. Keep one.")
        mapping[key] = value

    def _alias(self, name: str, where: str) -> Any:
        if name not in self._anchors:
            raise InputError(f"{where}: *{name} refers to nothing above it. If it is text, put it in quotes.")
        value, size = self._anchors[name]
        self._values, self._aliased = self._values + size, self._aliased + size
        if self._aliased > MAX_ALIASED_VALUES:
            raise InputError(
                f"{where}: aliases expand to more than the limit of {MAX_ALIASED_VALUES:,} values."
            )
        return value
