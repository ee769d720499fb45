"""What a plan rests on: the sales, the forecast check, the assumptions, and what the model leaves out."""

from dataclasses import dataclass, replace

import numpy as np

from assortopt.reporting.audit import audit_table
from assortopt.reporting.exhibit import Cell, Exhibit, Number
from assortopt.reporting.plan.stored_plan import StoredPlan

TODAY = (
    "Today's range is what was on offer in the last week with sales. A product's demand is the units it "
    "sells in a week on offer, at the average traffic of the last year. Prices and margins are means per "
    "unit sold. A year is 52 such weeks, so from a few months of sales it carries their season."
)
OFFERS = {
    "inferred": (
        "When a product was on offer is inferred from the pattern of its sales. A stock file is surer."
    ),
    "stock": "When a product was on offer comes from the stock file.",
    "always": "Every product is taken to be on offer at all times.",
    "sold": "A product counts as on offer only in weeks in which it sold, which flatters slow sellers.",
}
SUBSTITUTION = [
    "Where a dropped product's buyers go is an assumption, and no sales file can check it. By default 45% "
    "take another product, they spend nearly what they spent before, and they look first at other sizes of "
    "the same line. That fits what happened when 434 products vanished from liquor stores in Iowa.",
    "Set `substitution`, `same_spend` and `similar` to what you know of your customers, and try a change "
    "that does not pay in the cautious case in a few stores first.",
]
LEFT_OUT = [
    "Likeness that no column shows. Outside their line, buyers spread over the type in proportion to sales.",
    "Facings: a product is listed or not, and sells the same on any amount of shelf.",
    "Baskets: a buyer who leaves loses you this sale alone, and not the rest of their shopping.",
    "Promotions: their sales and prices are averaged in, as if they went on as before.",
    "New products: the plan chooses only among products that you sell now.",
    "The costs of stock, handling and changing a shelf, unless you give `listing_cost` or `min_gain`.",
]
METHOD = (
    "A product with demand d has the weight d · price^γ, where γ is `same_spend`. It gives a share φ of its "
    "demand to each of its groups: its line, and the whole type. With W(S) the weight that a range S lists "
    "in a group, and T today's range, it sells d · Σ φ / (1 + σ · (W(S) − W(T)) / R) a week. R is the "
    "group's size, and σ keeps the substitution true on average. This is a mixture of multinomial logit "
    "models. The best range is found by branch and bound, with a proof."
)


@dataclass(frozen=True)
class Section:
    """A heading, its paragraphs, and perhaps a table."""

    heading: str
    sentences: list[str]
    table: Exhibit | None = None


def basis(plan: StoredPlan) -> list[Section]:
    """The sections that close the page and the workbook."""
    offered, audit = plan.manifest.config["calibration"]["offered"], audit_table(plan.manifest)
    audit.rows = [
        [replace(own, grouped=True) if isinstance(own, Number) else own for own in row] for row in audit.rows
    ]
    return [
        Section("The sales", [TODAY, OFFERS[offered]], audit),
        _forecast_check(plan),
        Section("Where buyers go", SUBSTITUTION),
        Section("What the plan leaves out", LEFT_OUT),
        Section("A note on method", [METHOD]),
    ]


def _forecast_check(plan: StoredPlan) -> Section:
    heading, checks = "The forecast check", plan.run.tables["forecast"]
    if checks.empty:
        return Section(
            heading, ["There are too few weeks of sales to check the forecast. Treat it with care."]
        )
    model, totals = (
        100 * np.average(checks[name], weights=checks["purchases"]) for name in ("model", "totals")
    )
    by_store = "by_store" in checks and checks["by_store"].any()
    sentence = (
        "The last fifth of the weeks was hidden, and each product's share of its type's sales was forecast "
        f"from the weeks before. The forecast put {model:.1f}% of the units on the wrong product, and plain "
        f"past totals {totals:.1f}%. Chance alone causes some of that. This checks who sells how much in "
        f"{'each store' if by_store else 'all stores together'}, and not who switches."
    )
    if "by_store" not in checks:
        sentence += " This older run checked a simpler forecast than its plan used: plan again to check that."
    rows: list[list[Cell]] = [
        [name, Number(100 * model, 1), Number(100 * totals, 1)]
        for name, model, totals in checks[["product_type", "model", "totals"]].to_numpy().tolist()
    ]
    table = Exhibit(
        "forecast", "Units put on the wrong product", ["Type", "Forecast %", "Past totals %"], rows
    )
    return Section(heading, [sentence], table)
