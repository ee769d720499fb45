"""How a log is read: the `data` section of a config."""

import os
import re
from collections.abc import Iterable, Mapping
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    field_validator,
    model_validator,
)

from assortopt.files.labels import label_key
from assortopt.files.settings import Many, Settings, Text, Whole, set_option
from assortopt.files.sources import is_frame, user_path
from assortopt.files.table import TableFormat

AMOUNT_ROLES = ("price", "gross", "total")
COST_ROLES = ("cost", "total_cost", "profit", "margin_rate")
RATE_ROLES = ("discount_rate", "tax_rate", "margin_rate")
ORDER_ROLES = ("order_total", "order_discount", "order_tax")
DEDUCTION_ROLES = ("discount", "unit_discount", "discount_rate", "tax", "tax_rate", *ORDER_ROLES)
NUMBER_ROLES = (*AMOUNT_ROLES, "quantity", "units_per", *COST_ROLES, *DEDUCTION_ROLES)
# A config names at most one role of each group. The group's key says what they all give.
ALTERNATIVES = {
    "the margin": COST_ROLES,
    "the line's discount": ("discount", "unit_discount", "discount_rate"),
    "the order's discount": ("order_total", "order_discount"),
    "the tax": ("tax", "tax_rate", "order_tax"),
}
UNKNOWN = "unknown"  # the name of a blank type, store or segment
ONLY_TYPE = "all"  # the name of the one type of a log with no type column


def _one_or_several(value: Any, one: ValidatorFunctionWrapHandler) -> Any:
    names = list(dict.fromkeys(map(one, value))) if isinstance(value, list | tuple) else [one(value)]
    if not names:
        raise ValueError("should name a column, or be null")
    return names if len(names) > 1 else names[0]


# One column or a list. It is checked as text, item by item, so that a mistake gives one error and not two.
if TYPE_CHECKING:
    Several = str | list[str]
else:
    Several = Annotated[Text, WrapValidator(_one_or_several), PlainSerializer(lambda names: names)]


class Columns(Settings):
    """`data.columns`: the column that has each role, or None where the log has none."""

    time: Text | None = "event_time"
    product: Text = "product_id"
    type: Several | None = "category_code"
    brand: Text | None = "brand"
    price: Text | None = "price"
    total: Text | None = None
    quantity: Text | None = None
    cost: Text | None = None
    total_cost: Text | None = None
    profit: Text | None = None
    name: Several | None = None
    store: Text | None = None
    segment: Text | None = None
    gross: Text | None = None
    discount: Several | None = None
    unit_discount: Text | None = None
    discount_rate: Text | None = None
    tax: Several | None = None
    tax_rate: Text | None = None
    margin_rate: Text | None = None
    units_per: Text | None = None
    order: Several | None = None
    order_total: Text | None = None
    order_discount: Text | None = None
    order_tax: Text | None = None
    discontinued: Text | None = None
    line: Text | None = None
    variant: Text | None = None

    @property
    def has_costs(self) -> bool:
        """Whether a column gives the margin."""
        return any(getattr(self, role) for role in COST_ROLES)

    @property
    def amount(self) -> str:
        """The column of the price, or of the line's amount."""
        return self.price or self.total or self.gross or ""

    def named(self) -> dict[str, str]:
        """Each column under its role, or under "role:column" if the role has several."""
        named: dict[str, str] = {}
        for role, names in self:
            named |= {f"{role}:{name}": name for name in names} if isinstance(names, list) else {role: names}
        return {field: name for field, name in named.items() if name}

    @model_validator(mode="before")
    @classmethod
    def _total_replaces_price(cls, value: Any) -> Any:
        is_for_line = isinstance(value, dict) and (value.get("total") or value.get("gross"))
        return {"price": None, **value} if is_for_line else value

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        if self.gross and (self.price or self.total):
            raise ValueError("names `gross`, which takes the place of `price` and of `total`. Keep one")
        if bool(self.price) == bool(self.total) and not self.gross:
            raise ValueError("needs either `price`, for one unit, or `total`, for the line, and not both")
        for what, roles in ALTERNATIVES.items():
            if len(named := [role for role in roles if getattr(self, role)]) > 1:
                raise ValueError(f"names {' and '.join(named)}, which each give {what}. Keep one")
        if not self.order and (named := [role for role in ORDER_ROLES if getattr(self, role)]):
            raise ValueError(f"names {named[0]}, so it needs `order`, the column of order numbers")
        return self


def _path_or_frame(value: Any) -> Any:
    if is_frame(value):
        return value
    if not isinstance(value, str | os.PathLike) or not str(value):
        raise ValueError("should be the path of a file")
    return os.fspath(value)


class SideTable(TableFormat):
    """A table beside the log. In Python it may be a data frame."""

    path: Annotated[
        Any,
        AfterValidator(_path_or_frame),
        PlainSerializer(lambda path: "(a data frame)" if is_frame(path) else path, when_used="json"),
    ]

    def format_beside(self, log: TableFormat) -> TableFormat:
        """The log's encoding and decimal mark hold here too, unless this table has its own."""
        encoding, decimal = self.encoding or log.encoding, self.decimal or log.decimal
        return self.model_copy(update={"encoding": encoding, "decimal": decimal})

    def advice(self, key: str, *values: str) -> str:
        """As for the log, whose sheet alone does not hold here too."""
        if key != "sheet":
            return super().advice(key, *values)
        return " or ".join(f"`sheet: {value}`" for value in values) + " beside this table's `path`"

    def located(self, base: Path) -> Self:
        """With its path starting at `base`."""
        if is_frame(self.path):
            return self
        return self.model_copy(update={"path": str(base / user_path(self.path))})


class Join(SideTable):
    """An item of `data.joins`: a table whose columns are added to the rows with the same key."""

    key: Annotated[dict[Text, Text], Field(min_length=1)]  # our column: theirs
    fill_down: Text | None = None

    @field_validator("key", mode="before")
    @classmethod
    def _same_in_both(cls, value: Any) -> Any:
        return _each_its_own_name(value)


class StockColumns(Settings):
    """`data.stock.columns`: the columns of the snapshots."""

    time: Text
    product: Text
    quantity: Text
    store: Text | None = None


class StockTable(SideTable):
    """`data.stock`: snapshots of the units on hand."""

    columns: StockColumns


def _each_its_own_name(value: Any) -> Any:
    """Lets `a` and `[a, b]` stand for `{a: a, b: b}`."""
    names = [value] if isinstance(value, str | int) else value
    if isinstance(names, list | tuple) and all(isinstance(name, str | int) for name in names):
        return {name: name for name in names}
    return value


def _cell_values(value: Any) -> Any:
    """One value or several, as the text of a cell. In Python they may be numbers, dates or True."""
    values = value if isinstance(value, Iterable) and not isinstance(value, str | dict) else [value]
    return [item if item is None or isinstance(item, list | dict) else str(item) for item in values]


CellValues = Annotated[list[str | None], BeforeValidator(_cell_values), Field(min_length=1)]
Filters = Annotated[dict[Text, CellValues], BeforeValidator(lambda value: {} if value is None else value)]


def _as_joins(value: Any) -> Any:
    return [] if value is None else [value] if isinstance(value, dict) else value


class Joins(Settings):
    """`data.joins` by itself, so that the guess can check it before the columns are known."""

    joins: Annotated[list[Join], BeforeValidator(_as_joins)] = []


class LogSettings(Joins, TableFormat):
    """The keys of `data` that say how to read the log. docs/exports.md explains each."""

    columns: Columns = Field(default_factory=Columns)
    start: date | None = None
    end: date | None = None
    types: Annotated[dict[Text, Text], Field(min_length=1)] | None = None  # display name: code in the log
    date_order: Literal["day-first", "month-first", "year-first"] | None = None
    max_unreadable_share: Annotated[float, Field(ge=0, le=1)] = 0.25
    fill_down: Text | None = None
    keep: Filters = {}
    drop: Filters = {}
    stock: StockTable | None = None
    price_is_per_unit: bool = False
    returns: Literal["drop", "net"] = "drop"
    period_days: Annotated[Whole, Field(ge=1, le=366)] | None = None
    refunds: Filters = {}
    negative_is_refund: bool = False
    carry_down: Many[Text] = []
    ignore: Many[Text] = []
    currency: Text | None = None

    @property
    def blank_type(self) -> str:
        """The name of the type of rows that have none."""
        return UNKNOWN if self.columns.type else ONLY_TYPE

    @property
    def side_tables(self) -> list[SideTable]:
        """The joined tables and the stock."""
        return [*self.joins, *filter(None, [self.stock])]

    def located(self, base: Path) -> Self:
        """With the paths of the tables beside the log starting at `base`."""
        joins = [join.located(base) for join in self.joins]
        return self.model_copy(update={"joins": joins, "stock": self.stock and self.stock.located(base)})

    @field_validator("types", mode="before")
    @classmethod
    def _named_by_code(cls, value: Any) -> Any:
        return _each_its_own_name(value)

    @field_validator("types")
    @classmethod
    def _each_code_once(cls, value: dict[str, str] | None) -> dict[str, str] | None:
        if value and len({label_key(code) for code in value.values()}) < len(value):
            raise ValueError("names a code twice")
        return value

    @field_validator("start", "end", mode="before")
    @classmethod
    def _not_a_timestamp(cls, value: Any) -> Any:
        if isinstance(value, str | int | float) and "-" not in str(value):
            raise ValueError("should be a date like 2020-04-24")
        return value

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.start and self.end and self.start > self.end:
            raise ValueError(f"has its start ({self.start}) after its end ({self.end})")
        if (self.start or self.end) and not self.columns.time:
            raise ValueError("has a `start` or an `end`, but no `columns.time` to compare it with")
        return self


def column_options(named: Mapping[str, Any], **roles: Any) -> str:
    """The `--set` options that give roles their columns, and clear the roles of `named` that they replace."""
    groups = [group for group in (AMOUNT_ROLES, *ALTERNATIVES.values()) if roles.keys() & set(group)]
    cleared = {role: None for group in groups for role in group if named.get(role) and role not in roles}
    return " ".join(set_option(f"data.columns.{role}", name) for role, name in (roles | cleared).items())


def filter_option(setting: str, filters: Mapping[str, Any], column: str, values: Iterable[str | None]) -> str:
    """The `--set` option that lists values of a column under `keep`, `drop` or `refunds`.

    It repeats what the present `filters` of that setting list, as an option takes their place.
    """
    listed = [*filters.get(column, []), *values]
    value = listed if len(listed) > 1 else listed[0]
    if re.fullmatch(r"\w([\w -]*\w)?", column):
        return set_option(f"data.{setting}.{column}", value)
    return set_option(f"data.{setting}", {**filters, column: value})
