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
    """The key of a shelf."""

    store: str | None  # None in the chain's plan
    product_type: str | None  # None, as the store is, for an overall rule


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
    break_even: float  # the substitution at which listing it earns as much as not; NaN if it always pays
    margin_assumed: bool  # it has no cost, and so has its type's mean margin rate
    available: bool  # the plan could list it
    line: str | None
    incremental: float  # what today's range earns more with it than without it, before listing costs
    worth_cautious: float  # the least of its worth in the three cases of `gain_cautious`
    listing_cost: float
    out_of_stock: bool  # it has lately stopped selling, and keeps its place in today's range
    cluster: str | None


@dataclass(frozen=True)
class SummaryRow(ShelfRow):
    """A shelf's totals. Profits are before listing costs, and gains after them."""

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
    listing_cost_today: float = 0.0
    listing_cost_plan: float = 0.0
    gain_cautious: float = (
        0.0  # the least of the gain, and of those at either end if switchers spend the same
    )
    same_spend: float = 0.0
    gap_percent: float = math.nan  # how much more another range could earn
    cluster: str | None = None
    gain_own_list: float = math.nan  # in a cluster: the store's gain with a range of its own


@dataclass(frozen=True)
class PlanRuleRow(ShelfRow):
    """A constraint of a shelf, and what it costs."""

    table = "plan_rules"
    rule: str
    kind: str  # rule, overall, or the key that it comes from; "each" for the whole of an `each` rule
    asks: str
    cost: float  # NaN where it was not solved for
    proven: bool
    lowered: bool
    holds_today: bool
    minimum: float = math.nan
    maximum: float = math.nan
    members: list[int] = field(default_factory=list)  # places among the shelf's rows of `plan`
    amounts: list[float] = field(default_factory=list)  # empty for a count
    price: float = math.nan  # of one more listing, under an overall rule
    level_today: float = math.nan  # the count or the sum
    level_plan: float = math.nan


@dataclass(frozen=True)
class ListingRow(ShelfRow):
    """What more listings would cost, for a brand of an explained shelf."""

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
    """What an explained shelf earns with so many products, after listing costs."""

    table = "plan_curve"
    products: int
    best: float  # NaN if the rules allow no range of this size
    slowest_cut: float
    proven: bool
    least_earning_cut: float


@dataclass(frozen=True)
class TransferRow(ShelfRow):
    """What one of its largest takers gains from a drop, on an explained shelf."""

    table = "plan_transfers"
    product_id: str
    to_product_id: str
    units: float
    revenue: float


@dataclass(frozen=True)
class StepRow(ShelfRow):
    """A swap, or a lone drop or add. A shelf's best comes first, and their gains add up to its gain."""

    table = "plan_steps"
    step: int
    drop_id: str | None
    add_id: str | None
    gain: float  # once the shelf's earlier steps are made


@dataclass(frozen=True)
class SwapRow(ShelfRow):
    """How a store's shelf can list one more of a brand's products than the plan does, at a low cost."""

    table = "plan_swaps"
    brand: str
    add_id: str
    drop_id: str | None
    cost: float


@dataclass(frozen=True)
class RuleMembersRow(Row):
    """What an overall rule counts in one type."""

    table = "plan_rule_members"
    product_type: str
    rule: str
    stores: list[str]  # empty for all
    members: list[int]  # these two as in `PlanRuleRow`
    amounts: list[float]


@dataclass(frozen=True)
class RuleChangeRow(ShelfRow):
    """Where the plan differs from the best one without an overall rule."""

    table = "plan_rule_changes"
    rule: str
    product_id: str
    action: str  # add if it is listed for the rule's sake, and drop if it is not


@dataclass(frozen=True)
class CostLevelRow(ShelfRow):
    """The chain's plan at a listing cost, where the config has none."""

    table = "plan_cost_levels"
    listing_cost: float  # a year, for each product in each store
    drops: int
    gain: float
    proven: bool


@dataclass(frozen=True)
class SimilarRow(Row):
    """A product's group in a column of `similar`, and the share of its buyers who look only there."""

    table = "plan_similar"
    product_type: str
    product_id: str
    column: str
    value: str
    share: float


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


PLAN_TABLES = (
    PlanRow,
    SummaryRow,
    PlanRuleRow,
    ListingRow,
    CurveRow,
    TransferRow,
    StepRow,
    SwapRow,
    RuleMembersRow,
    RuleChangeRow,
    CostLevelRow,
    SimilarRow,
    PlanWarningRow,
)


def shelf_name(store: object, product_type: str) -> str:
    """A shelf as a message names it. The chain's has anything but text for its store."""
    return f"{product_type!r} at store {store!r}" if isinstance(store, str) else repr(product_type)
