"""The keys of a problem file."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from assortopt.files.settings import Many, Settings, Text, Whole
from assortopt.files.table import TableFormat

Limit = Annotated[float, Field(ge=0)]
# In Python, a value may be True or False.
Value = Annotated[str, BeforeValidator(lambda value: str(value) if isinstance(value, bool) else value)]
Filter = dict[Text, Annotated[Many[Value], Field(min_length=1)]]  # a column, and the values that it may have
SHARES_FROM_TABLE = "from_table"
NAME_THE_COLUMN = "Listing costs are a column: write `columns: {listing_cost: NAME}`."


class Rule(Settings):
    """A limit on the count, or a sum, of the products that `each`, `where` and `products` select."""

    name: Text | None = None
    each: Text | None = None
    where: Filter | None = None
    products: Many[Text] | None = None
    sum: Text | None = None
    min: Limit | Literal["all"] | None = None
    max: Limit | None = None
    always: bool = False

    @field_validator("min", mode="wrap")
    @classmethod
    def _number_or_all(cls, value: Any, check: ValidatorFunctionWrapHandler) -> Any:
        try:
            return check(value)
        except ValidationError:
            raise ValueError("should be a number, 0 or more, or `all`") from None

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("needs a min or a max")
        if not (self.each or self.where or self.sum or self.products is not None):
            raise ValueError("needs `each`, `where` or `products`, to say which products it is about")
        return self

    @property
    def text_columns(self) -> list[str]:
        """The columns that say which products the rule is about."""
        return [*filter(None, [self.each]), *(self.where or {})]


def as_rule_list(rules: Any) -> Any:
    """A single rule stands for a list of one, and nothing for an empty list."""
    return [rules] if isinstance(rules, dict) else rules or []


class ProductColumns(Settings):
    """The names of the product table's columns."""

    product: Text = "product_id"
    price: Text = "price"
    weight: Text = "weight"
    # It has no default name, so that no table is charged for a column that it happens to have.
    listing_cost: Text | None = None


class ProblemFile(TableFormat):
    """The keys that docs/problem-files.md describes."""

    section: ClassVar = None
    mistaken: ClassVar = {
        "data": "This looks like a config. Use `assortopt run` for it.",
        "listing_cost": NAME_THE_COLUMN,
        "listing_costs": NAME_THE_COLUMN,
    }

    products: Any  # a path or a list of rows
    columns: ProductColumns = Field(default_factory=ProductColumns)
    select: Filter | None = None
    rules: Annotated[list[Rule], BeforeValidator(as_rule_list)] = []
    max_products: Annotated[Whole, Field(ge=0)] | None = None
    segments: dict[Text, Limit] | None = None  # empty if the shares come from the table
    one_assortment: bool = False
    customers: Annotated[Whole, Field(ge=1)] | None = None
    browsing: Many[Limit] | None = None

    @property
    def shares_from_table(self) -> bool:
        """Whether the segments' shares are columns of the table."""
        return self.segments == {}

    @property
    def text_columns(self) -> list[str]:
        """The columns that `select` and the rules match against."""
        return [*(self.select or {}), *(column for rule in self.rules for column in rule.text_columns)]

    @field_validator("products")
    @classmethod
    def _path_or_rows(cls, value: Any) -> Any:
        is_rows = isinstance(value, list) and all(
            isinstance(row, dict) and all(isinstance(cell, str | None) for cell in row.values())
            for row in value
        )
        if not value or not (is_rows or isinstance(value, str)):
            raise ValueError(
                "should be a table's path, or a list of rows like {product_id: a, price: 9, weight: 0.5}"
            )
        for row in value if is_rows else ():
            if split := [key for key, cell in row.items() if cell is None and key[:1].isdigit()]:
                raise ValueError(f"has a comma before {split[0]} in a number. Write numbers like 1234.5")
        return value

    @field_validator("segments", mode="before")
    @classmethod
    def _shares(cls, value: Any) -> Any:
        if value is not None and value != SHARES_FROM_TABLE and not (value and isinstance(value, dict)):
            raise ValueError(f"should give each segment's share, or be `{SHARES_FROM_TABLE}`")
        return {} if value == SHARES_FROM_TABLE else value
