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
from assortopt.rules.problem_schema import Filter, Limit, Rule, as_rule_list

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
    "max_drops": 'should be a whole number, or a share of today\'s range such as "10%"',
    "max_adds": 'should be a whole number, or a share of today\'s range such as "10%"',
    "clusters": "should be a number of clusters, 1 or more, or the name of a column that has each store's",
}
_EXPECTED_OF_RULES = {
    "min": 'should be a number, 0 or more, `all`, a share of today\'s such as "80%", or {column: NAME}',
    "max": 'should be a number, 0 or more, a share of today\'s such as "90%", or {column: NAME}',
    "stores": "should be a list of stores, or a column and its values, such as {Region: North}",
}


class StoreColumn(Settings):
    """A limit that each store, or each store and type, has in a column."""

    column: Text


class PlanRule(Rule):
    """A problem file's rule. It may be for some types or stores alone, or hold over all shelves together."""

    min: Limit | Literal["all"] | Percentage | StoreColumn | None = None  # type: ignore[assignment]
    max: Limit | Percentage | StoreColumn | None = None  # type: ignore[assignment]
    types: Choices[Text] | None = None
    stores: Annotated[
        Annotated[Filter, Field(min_length=1)] | Choices[Text] | None, Field(union_mode="left_to_right")
    ] = None
    overall: bool = False

    @field_validator("min", "max", "stores", mode="wrap")
    @classmethod
    def _number_or_all(cls, value: Any, check: ValidatorFunctionWrapHandler, info: Any) -> Any:  # type: ignore[override]
        return _checked(value, check, info.field_name)

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("needs a min or a max")
        if self.overall and self.limit_columns:
            raise ValueError("is `overall`, so its limit is one total, and cannot come from a store's column")
        selects = self.each or self.where or self.sum or self.products is not None
        if not (selects or self.overall or self.stores or self.limit_columns or self.has_percentage):
            raise ValueError("needs `each`, `where` or `products`, to say which products it is about")
        return self

    @property
    def limit_columns(self) -> list[str]:
        """The columns of the stores that hold its limits."""
        return [limit.column for limit in (self.min, self.max) if isinstance(limit, StoreColumn)]

    @property
    def store_columns(self) -> list[str]:
        """All the columns of the stores that it needs."""
        return [*self.limit_columns, *(self.stores if isinstance(self.stores, dict) else ())]

    @property
    def has_percentage(self) -> bool:
        """Whether a limit is a share of today's figure."""
        return any(isinstance(limit, str) and limit != "all" for limit in (self.min, self.max))


class PlanSettings(Settings):
    """The `plan` section. docs/plan.md explains each key."""

    objective: Literal["profit", "revenue", "units"] | None = None
    substitution: Substitution | dict[Text, Substitution] = SUBSTITUTION
    substitution_range: tuple[Substitution, Substitution] | None = None
    keep_best_sellers: Share = 0.5
    max_products: Count | Percentage | None = None
    max_drops: Count | Percentage | None = None
    max_adds: Count | Percentage | None = None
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
    clusters: Annotated[
        Annotated[Count, Field(ge=1)] | ColumnName | None, Field(union_mode="left_to_right")
    ] = None

    @field_validator(*_EXPECTED, mode="wrap")
    @classmethod
    def _one_error(cls, value: Any, check: ValidatorFunctionWrapHandler, info: Any) -> Any:
        return _checked(value, check, info.field_name)

    @field_validator("explain_stores", mode="before")
    @classmethod
    def _blank_is_no_store(cls, value: Any) -> Any:
        return [] if value is None else value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.substitution_range and self.substitution_range[0] > self.substitution_range[1]:
            raise ValueError("needs the lower end of `substitution_range` first")
        about_stores: dict[str, object] = {
            "names `explain_stores`": self.explain_stores,
            "has `clusters`": self.clusters,
        }
        about_stores["has a rule about stores"] = any(
            rule.stores or rule.limit_columns for rule in self.rules
        )
        for what, given in about_stores.items():
            if given and not self.by_store:
                raise ValueError(f"{what}, which needs `by_store: true`")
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

    @property
    def store_columns(self) -> tuple[str, ...]:
        """The columns of the stores that the rules and `clusters` need."""
        named = [self.clusters, *(column for rule in self.rules for column in rule.store_columns)]
        return tuple(sorted({column for column in named if isinstance(column, str)}))


def share_of(percentage: str, today: Fraction | int) -> Fraction:
    """A percentage such as "80%" of today's figure. It is exact, where in floats 29% of 100 is under 29."""
    return Fraction(re.sub("[ %]", "", percentage)) * today / 100


def built_in(column: str) -> str | None:
    """`brand` or `price_band`, if `column` is a spelling of one of them."""
    return next((name for name in (BRAND, PRICE_BAND) if name_key(name) == name_key(column)), None)


def _checked(value: Any, check: ValidatorFunctionWrapHandler, key: str) -> Any:
    try:
        return check(value)
    except ValidationError:
        raise ValueError((_EXPECTED | _EXPECTED_OF_RULES)[key]) from None


def _for_type(given: float | dict[str, float] | None, product_type: str, default: float) -> float:
    if not isinstance(given, dict):
        return default if given is None else given
    by_key = {label_key(name): value for name, value in given.items()}
    return by_key.get(label_key(product_type), by_key.get(OTHER_TYPES, default))
