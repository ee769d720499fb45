"""The stored tables of a calibration and of the studies: their columns and types, for writer and readers."""

from dataclasses import dataclass

from assortopt.runs.schema import Row

FEW_SALES = 10  # a product with fewer purchases counts as rarely sold

# The calibration. These are the columns that are always there: settings add more, such as a segment's weight.


@dataclass(frozen=True)
class CatalogRow(Row):
    """A product's MNL weight at one no-purchase ratio."""

    table = "catalog"
    product_type: str
    no_purchase_ratio: float
    product_id: str
    brand: str
    price: float
    price_band: int
    purchases: float  # stored as whole numbers if all are
    weight: float


@dataclass(frozen=True)
class SalesRow(Row):
    """A product's purchases in one window, in all stores together."""

    table = "sales"
    product_type: str
    product_id: str
    window: int
    purchases: float


@dataclass(frozen=True)
class AttributeRow(Row):
    """A product's value in a column that a plan's rules use."""

    table = "attributes"
    product_type: str
    product_id: str
    column: str
    text: str
    amount: float


@dataclass(frozen=True)
class StoreAttributeRow(Row):
    """A store's value, for one type, in a column that a plan uses."""

    table = "store_attributes"
    store: str
    product_type: str
    column: str
    text: str
    amount: float


@dataclass(frozen=True)
class OfferRow(Row):
    """Whether a product was on offer in one window, in the chain or in one store."""

    table = "offers"
    store: str | None  # None for the chain
    product_type: str
    product_id: str
    window: int
    on_offer: float  # the probability
    stated: float  # the part of the window on offer, where it was not inferred
    purchases: float


@dataclass(frozen=True)
class ForecastRow(Row):
    """One type's forecast check, in a plan."""

    table = "forecast"
    product_type: str
    model: float  # the share of the held-out purchases that it gave to the wrong product
    totals: float  # the same for plain past totals
    purchases: float  # held out
    by_store: bool  # each store's own shelf was scored. Format 2 lacks it, and scored the study's weights


@dataclass(frozen=True)
class DemandRow(Row):
    """A product's demand and its place in today's range, in the chain or in one store."""

    table = "demand"
    store: str | None  # None for the chain
    product_type: str
    product_id: str
    demand: float  # units a week while on offer
    on_offer: float
    closed: bool
    price: float
    purchases: float
    out_of_stock: bool  # not on offer, but a good seller until a few weeks ago. Format 2 lacks it


# The studies. A class's columns follow those of its bases, the last base first.


@dataclass(frozen=True)
class Case(Row):
    """One point of the grid."""

    product_type: str
    no_purchase_ratio: float
    minimum: int


@dataclass(frozen=True)
class CaseProblem(Case):
    """One point of the grid, and one of its two problems."""

    problem: str  # daoc or raoc


@dataclass(frozen=True)
class SolveOutcome(Row):
    """What one solve gave. The numbers of a failed one are NaN, and its note says why."""

    unconstrained_revenue: float
    revenue: float
    bound: float
    loss_percent: float
    assortments: int
    status: str  # optimal, feasible or failed
    note: str


@dataclass(frozen=True)
class ResultRow(SolveOutcome, CaseProblem):
    """The solve of one problem. `minimum_lowered`: a brand or band has fewer products than the minimum."""

    table = "results"
    minimum_lowered: bool
    loss_low_percent: float = float("nan")
    loss_high_percent: float = float("nan")


@dataclass(frozen=True)
class AssortmentRow(CaseProblem):
    """One assortment of a result, and the share of the visits at which it is offered."""

    table = "assortments"
    probability: float
    products: list[str]


@dataclass(frozen=True)
class RuleCostRow(Case):
    """What one rule costs, in revenue per visit: solved for with one product less, and as a dual value."""

    table = "rule_costs"
    rule: str
    regained: float  # NaN where it was not solved for
    shadow_price: float


@dataclass(frozen=True)
class FragileRow(Case):
    """Rarely sold products that earn much of a deterministic result, and the loss without them."""

    table = "fragile"
    products: list[str]
    revenue_share: float
    loss_without_percent: float


@dataclass(frozen=True)
class HoldoutRow(Row):
    """A product's held-out purchases, beside the model's forecast and that of plain past totals."""

    table = "holdout"
    product_type: str
    product_id: str
    actual: float
    predicted: float
    naive: float


@dataclass(frozen=True)
class SyntheticSolve(Row):
    """One random instance of a setting, and one method for one of its problems."""

    categories_per_kind: int
    membership: float
    strictness: float
    instance: int
    problem: str
    method: str


@dataclass(frozen=True)
class SyntheticRow(SolveOutcome, SyntheticSolve):
    """The solve of a synthetic instance by one method."""

    table = "results"
