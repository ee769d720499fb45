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

# The defaults of the choice model. docs/buyers.md gives the evidence for each.
SUBSTITUTION = 0.45
SAME_SPEND = 0.75
LINE_SHARE = 0.4
RANGE_TO_EITHER_SIDE = 0.2  # of the substitution, for the low and the high case
HIGHEST_DEFAULT_RANGE = 0.95

OTHER_TYPES = "default"
BRAND, PRICE_BAND = "brand", "price_band"  # rules may use these without naming a column of the log
LINE = "line"  # and `similar` this one too

Substitution = Annotated[float, Field(ge=0, lt=1)]
Share = Annotated[float, Field(ge=0, le=1)]
Count = Annotated[Whole, Field(ge=0, le=10**9)]
Money = Annotated[float, Field(ge=0, le=1e15)]
ColumnName = Annotated[Text, Field(pattern=r"[^\d\s.,+-]")]  # so that −5 or 1,5 is a wrong number
Percentage = Annotated[str, Field(pattern=r"^\d{1,5}(\.\d+)? ?%$")]
# What each key with several forms should be. Pydantic would give an error for every form.
_EXPECTED = {
    "substitution": "should be a number from 0 to below 1, or one for each type: {Tea: 0.6, default: 0.45}",
    "substitution_range": "should be two numbers from 0 to below 1, such as [0.25, 0.65]",
    "same_spend": "should be a number from 0 to 1, or one for each type: {Tea: 1, default: 0.75}",
    "similar": "should give each column its share of the buyers, from 0 to below 1: {line: 0.4, brand: 0.2}",
    "listing_cost": "should be an amount a year of 0 or more, or the name of a column that has it",
    "max_products": 'should be a whole number, or a share of today\'s range such as "80%"',
}


class PlanRule(Rule):
    """A problem file's rule, which may be for some types alone."""

    types: Choices[Text] | None = None


class PlanSettings(Settings):
    """The `plan` section. docs/plan.md explains each key."""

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
    same_spend: Share | dict[Text, Share] | None = None
    similar: Annotated[dict[Text, Substitution], BeforeValidator(lambda given: given or {})] = {
        LINE: LINE_SHARE
    }
    listing_cost: Annotated[Money | ColumnName, Field(union_mode="left_to_right")] = 0.0
    min_gain: Money = 0.0
    max_spread: Annotated[float, Field(ge=1, le=10**9)] | None = 10.0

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
        if math.fsum(self.similar.values()) >= 1:
            raise ValueError(
                "needs shares in `similar` that add up to below 1: the rest look at the whole type"
            )
        if self.listing_cost and self.objective not in (None, "profit"):
            raise ValueError("has a `listing_cost`, which needs `objective: profit`")
        return self

    @property
    def text_columns(self) -> tuple[str, ...]:
        """The columns of the log or a joined table by which the rules and `similar` group products."""
        columns = [*(column for rule in self.rules for column in rule.text_columns), *self.similar_columns]
        return tuple(sorted({column for column in columns if not built_in(column)}))

    @property
    def similar_columns(self) -> list[str]:
        """The columns of `similar`, but for the built-in line."""
        return [column for column in self.similar if column != LINE]

    @property
    def amount_columns(self) -> tuple[str, ...]:
        """The columns that the rules add up, and that of the listing costs."""
        named = [self.listing_cost, *(rule.sum for rule in self.rules)]
        return tuple(sorted({column for column in named if isinstance(column, str)}))

    @property
    def named_types(self) -> dict[str, list[str]]:
        """The types that have a value of their own, by key."""
        keys = {"substitution": self.substitution, "same_spend": self.same_spend}
        by_type = {key: given for key, given in keys.items() if isinstance(given, dict)}
        return {
            key: [name for name in given if label_key(name) != OTHER_TYPES] for key, given in by_type.items()
        }

    def substitutions(self, product_type: str) -> tuple[float, float, float]:
        """The low end of a type's range, the assumed value and the high end. The range holds the value."""
        assumed = _for_type(self.substitution, product_type, SUBSTITUTION)
        low, high = self.substitution_range or (
            max(round(assumed - RANGE_TO_EITHER_SIDE, 12), 0.0),
            min(round(assumed + RANGE_TO_EITHER_SIDE, 12), HIGHEST_DEFAULT_RANGE),
        )
        return min(low, assumed), assumed, max(high, assumed)

    def same_spend_of(self, product_type: str) -> float:
        """A type's `same_spend`. A plan for units must not count on buyers taking more at a lower price."""
        return _for_type(self.same_spend, product_type, 0.0 if self.objective == "units" else SAME_SPEND)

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


def _for_type(given: float | dict[str, float] | None, product_type: str, default: float) -> float:
    if not isinstance(given, dict):
        return default if given is None else given
    by_key = {label_key(name): value for name, value in given.items()}
    return by_key.get(label_key(product_type), by_key.get(OTHER_TYPES, default))
