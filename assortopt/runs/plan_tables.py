"""The stored tables of a plan. Figures are for a week, and gains and costs are in the shelf's objective."""

import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field

from assortopt.notices import Notice
from assortopt.runs.schema import Columns, Row

WEEKS_A_YEAR = 52
PLANNED = ("optimal", "feasible")
NO_RANGE = "no_range"
FAILED = ("infeasible", "failed")


@dataclass(frozen=True)
class ShelfRow(Row):
    store: str | None  # None in the chain's plan
    product_type: str


@dataclass(frozen=True)
class PlanRow(ShelfRow):
    """A planned shelf has a row for every product of its type, always in the same order."""

    table = "plan"
    product_id: str
    name: str | None
    brand: str | None
    price: float
    margin: float
    demand: float
    action: str  # keep, drop, add or unlisted
    units_today: float
    units_plan: float
    reason: str
    worth: float  # its part of the shelf's gain
    break_even: float  # the substitution above which it is better left out; NaN if there is none
    margin_assumed: bool  # it has no cost, and so has its type's mean margin rate
    available: bool  # the plan could list it


@dataclass(frozen=True)
class SummaryRow(ShelfRow):
    table = "summary"
    status: str
    objective: str
    substitution: float
    substitution_low: float
    substitution_high: float
    products_today: int = 0
    products_plan: int = 0
    units_today: float = 0.0
    units_plan: float = 0.0
    revenue_today: float = 0.0
    revenue_plan: float = 0.0
    profit_today: float = math.nan
    profit_plan: float = math.nan
    drops: int = 0
    adds: int = 0
    gain: float = 0.0
    gain_low: float = 0.0  # the same plan's gain at the ends of the range of substitution
    gain_high: float = 0.0
    note: str = ""


@dataclass(frozen=True)
class PlanRuleRow(ShelfRow):
    table = "plan_rules"
    rule: str
    kind: str  # rule, or the key that it comes from; "each" for the whole of an `each` rule
    asks: str
    cost: float  # NaN where it was not solved for
    proven: bool
    lowered: bool
    holds_today: bool
    minimum: float = math.nan
    maximum: float = math.nan
    members: list[int] = field(default_factory=list)  # places among the shelf's rows of `plan`
    amounts: list[float] = field(default_factory=list)  # empty for a count


@dataclass(frozen=True)
class ListingRow(ShelfRow):
    table = "plan_listings"
    brand: str
    today: int
    listed: int
    available: int
    cost_1: float  # of that many more listings; NaN if the brand or the rules do not allow them
    cost_2: float
    cost_3: float
    proven: bool


@dataclass(frozen=True)
class CurveRow(ShelfRow):
    table = "plan_curve"
    products: int
    best: float  # NaN if the rules allow no range of this size
    slowest_cut: float
    proven: bool


@dataclass(frozen=True)
class PlanWarningRow(Row):
    """A `Notice` from the making of the plan."""

    table = "plan_warnings"
    text: str
    code: str
    severity: str
    setting: str | None

    @classmethod
    def of(cls, notices: Iterable[Notice]) -> Columns:
        """The columns for these notices, each once."""
        return cls.columns(cls(**asdict(notice)) for notice in dict.fromkeys(notices))


PLAN_TABLES = (PlanRow, SummaryRow, PlanRuleRow, ListingRow, CurveRow, PlanWarningRow)


def shelf_name(store: object, product_type: str) -> str:
    """A shelf as a message names it. The chain's has anything but text for its store."""
    return f"{product_type!r} at store {store!r}" if isinstance(store, str) else repr(product_type)
