"""The keys of a config's `plan` section."""

import math
import re
from fractions import Fraction
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from assortopt.files.header import name_key
from assortopt.files.labels import label_key
from assortopt.files.settings import Choices, Many, Settings, Text, Whole
from assortopt.rules.problem_schema import Rule, as_rule_list

# Of shoppers who face a stock-out, about 45% take another product (Gruen, Corsten and Bharadwaj, 2002).
SUBSTITUTION = 0.45
RANGE_TO_EITHER_SIDE = 0.2
HIGHEST_DEFAULT_RANGE = 0.95
OTHER_TYPES = "default"
BRAND, PRICE_BAND = "brand", "price_band"  # rules may use these without naming a column of the log

Substitution = Annotated[float, Field(ge=0, lt=1)]
Share = Annotated[float, Field(ge=0, le=1)]
Count = Annotated[Whole, Field(ge=0, le=10**9)]
Percentage = Annotated[str, Field(pattern=r"^\d{1,5}(\.\d+)? ?%$")]
# What each key with several forms should be. Pydantic would give an error for every form.
_EXPECTED = {
    "substitution": "should be a number from 0 to below 1, or one for each type: {Tea: 0.6, default: 0.45}",
    "substitution_range": "should be two numbers from 0 to below 1, such as [0.25, 0.65]",
    "max_products": 'should be a whole number, or a share of today\'s range such as "80%"',
}


class PlanRule(Rule):
    types: Choices[Text] | None = None


class PlanSettings(Settings):
    objective: Literal["profit", "revenue", "units"] | None = None
    substitution: Substitution | dict[Text, Substitution] = SUBSTITUTION
    substitution_range: tuple[Substitution, Substitution] | None = None
    keep_best_sellers: Share = 0.5
    max_products: Count | Percentage | None = None
    max_drops: Count | None = None
    max_adds: Count | None = None
    min_units: Share | None = None
    by_store: bool = False
    explain_stores: Many[Text] = []
    rules: Annotated[list[PlanRule], BeforeValidator(as_rule_list)] = []

    @field_validator(*_EXPECTED, mode="wrap")
    @classmethod
    def _one_error(cls, value: Any, check: ValidatorFunctionWrapHandler, info: Any) -> Any:
        try:
            return check(value)
        except ValidationError:
            raise ValueError(_EXPECTED[info.field_name]) from None

    @field_validator("explain_stores", mode="before")
    @classmethod
    def _blank_is_no_store(cls, value: Any) -> Any:
        return [] if value is None else value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.substitution_range and self.substitution_range[0] > self.substitution_range[1]:
            raise ValueError("needs the lower end of `substitution_range` first")
        if self.explain_stores and not self.by_store:
            raise ValueError("names `explain_stores`, which needs `by_store: true`")
        return self

    @property
    def text_columns(self) -> tuple[str, ...]:
        """The columns of the log or a joined table by which the rules choose products."""
        columns = (column for rule in self.rules for column in rule.text_columns)
        return tuple(sorted({column for column in columns if not built_in(column)}))

    @property
    def amount_columns(self) -> tuple[str, ...]:
        return tuple(sorted({rule.sum for rule in self.rules if rule.sum}))

    @property
    def types_with_own_substitution(self) -> list[str]:
        named = self.substitution if isinstance(self.substitution, dict) else {}
        return [name for name in named if label_key(name) != OTHER_TYPES]

    def substitutions(self, product_type: str) -> tuple[float, float, float]:
        """The low end of a type's range, the assumed value and the high end. The range holds the value."""
        given = self.substitution if isinstance(self.substitution, dict) else {OTHER_TYPES: self.substitution}
        by_key = {label_key(name): value for name, value in given.items()}
        assumed = by_key.get(label_key(product_type), by_key.get(OTHER_TYPES, SUBSTITUTION))
        low, high = self.substitution_range or (
            max(round(assumed - RANGE_TO_EITHER_SIDE, 12), 0.0),
            min(round(assumed + RANGE_TO_EITHER_SIDE, 12), HIGHEST_DEFAULT_RANGE),
        )
        return min(low, assumed), assumed, max(high, assumed)

    def size_limit(self, today: int) -> int | None:
        """The most products on a shelf that holds `today` now. A store's plan is swaps by default."""
        if self.max_products is None:
            return today if self.by_store else None
        if isinstance(self.max_products, str):
            percent = Fraction(re.sub("[ %]", "", self.max_products))  # in floats, 29% of 100 is 28
            return math.floor(percent * today / 100)
        return self.max_products


def built_in(column: str) -> str | None:
    """`brand` or `price_band`, if `column` is a spelling of one of them."""
    return next((name for name in (BRAND, PRICE_BAND) if name_key(name) == name_key(column)), None)
