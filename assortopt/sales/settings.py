"""How a log is read: the `data` section of a config."""

from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from assortopt.files.labels import label_key
from assortopt.files.settings import Settings, Text
from assortopt.files.table import TableFormat


class Columns(Settings):
    time: Text = "event_time"
    product: Text = "product_id"
    type: Text = "category_code"
    brand: Text = "brand"
    price: Text = "price"
    quantity: Text | None = None
    segment: Text | None = None


class LogSettings(TableFormat):
    columns: Columns = Field(default_factory=Columns)
    start: date | None = None
    end: date | None = None
    types: Annotated[dict[Text, Text], Field(min_length=1)] | None = None  # display name: code in the log
    date_order: Literal["day-first", "month-first", "year-first"] | None = None
    max_unreadable_share: Annotated[float, Field(ge=0, le=1)] = 0.25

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
