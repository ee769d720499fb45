"""How a log is read: the `data` section of a config."""

from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from assortopt.files.labels import label_key
from assortopt.files.settings import Settings, Text, Whole
from assortopt.files.table import TableFormat

COST_ROLES = ("cost", "total_cost", "profit")
NUMBER_ROLES = ("price", "total", "quantity", *COST_ROLES)
UNKNOWN = "unknown"  # the name of a blank type, store or segment
ONLY_TYPE = "all"  # the name of the one type of a log with no type column


class Columns(Settings):
    time: Text | None = "event_time"
    product: Text = "product_id"
    type: Text | None = "category_code"
    brand: Text | None = "brand"
    price: Text | None = "price"
    total: Text | None = None
    quantity: Text | None = None
    cost: Text | None = None
    total_cost: Text | None = None
    profit: Text | None = None
    name: Text | None = None
    store: Text | None = None
    segment: Text | None = None

    @property
    def has_costs(self) -> bool:
        return any(getattr(self, role) for role in COST_ROLES)

    def named(self) -> dict[str, str]:
        return self.model_dump(exclude_none=True)

    @model_validator(mode="before")
    @classmethod
    def _total_replaces_price(cls, value: Any) -> Any:
        return {"price": None, **value} if isinstance(value, dict) and value.get("total") else value

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        if bool(self.price) == bool(self.total):
            raise ValueError("needs either `price`, for one unit, or `total`, for the line, and not both")
        if len(costs := [role for role in COST_ROLES if getattr(self, role)]) > 1:
            raise ValueError(f"names {' and '.join(costs)}, which each give the margin. Keep one")
        return self


class LogSettings(TableFormat):
    columns: Columns = Field(default_factory=Columns)
    start: date | None = None
    end: date | None = None
    types: Annotated[dict[Text, Text], Field(min_length=1)] | None = None  # display name: code in the log
    date_order: Literal["day-first", "month-first", "year-first"] | None = None
    max_unreadable_share: Annotated[float, Field(ge=0, le=1)] = 0.25
    returns: Literal["drop", "net"] = "drop"
    period_days: Annotated[Whole, Field(ge=1, le=366)] | None = None

    @property
    def blank_type(self) -> str:
        return UNKNOWN if self.columns.type else ONLY_TYPE

    @field_validator("types", mode="before")
    @classmethod
    def _named_by_code(cls, value: Any) -> Any:
        codes = [value] if isinstance(value, str | int) else value
        if isinstance(codes, list | tuple) and all(isinstance(code, str | int) for code in codes):
            return {code: code for code in codes}
        return value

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
        return self
