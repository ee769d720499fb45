"""The base of all settings, and their validation with every error reported together."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, TypeVar, get_args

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

Location = tuple[str | int, ...]
ERRORS_SHOWN = 20


class Settings(BaseModel):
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
