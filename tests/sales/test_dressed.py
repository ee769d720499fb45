"""One set of true sales, dressed at random as exports are. The guess gets its money right, or asks."""

import numpy as np
import pandas as pd
import pytest

from assortopt import InputError
from tests.sales.shop import answers, guess_and_read, shop
from tests.seeds import seeds

NAMES = {
    "price": ["Price", "Unit price"],
    "gross": ["Gross sales", "Subtotal"],
    "paid": ["Total", "Amount", "Line total"],
    "revenue": ["Net sales", "Sales", "Revenue"],
    "discount": ["Discount", "Discount amount", "Markdown"],
    "discount_rate": ["Discount", "Discount %"],
    "tax": ["VAT", "Tax", "Tax amount"],
    "tax_rate": ["VAT %", "Tax rate"],
    "cost": ["Cost", "Unit cost"],
    "total_cost": ["Cost", "COGS"],
    "profit": ["Profit", "Gross profit", "Margin"],
    "margin_rate": ["Margin", "Margin %"],
    "pack": ["Pack size", "UOM"],
}
FIGURES = ["qty", "gross", "paid", "revenue", "discount", "tax", "total_cost", "profit"]


def dressed(seed):
    """An export, its true revenue, and its true profit or None."""
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    rows = shop(seed, orders=pick(25, 90)).assign(kind="Invoice", status="Complete")
    size = len(rows)
    rows["day"] += pd.to_timedelta(np.arange(size), "s")
    rows["pack"] = rng.choice(pick([1], [1], [1], [1, 1, 6, 12]), size)
    rows["price"] = (pick(rows["list"], rows["price"]) * rows["pack"]).round(2)
    rows["gross"] = rows["price"] * rows["qty"]
    discounts = pick(None, "line", "line", "order")
    rates = rng.choice([0, 0, 0.1, 0.25], size) * bool(discounts)
    rows["discount_rate"] = rates[rows["order"] - 1001] if discounts == "order" else rates
    rows["discount"] = (rows["gross"] * rows["discount_rate"]).round(2)
    taxes = pick(None, None, "included", "added")
    rows["tax_rate"] = np.resize(pick([0.2], [0.19, 0.07], [0.25], [0.1]), 12)[rows["sku"].astype(int) % 12]
    after = rows["gross"] - rows["discount"]
    shares = {None: 0, "included": rows["tax_rate"] / (1 + rows["tax_rate"]), "added": rows["tax_rate"]}
    rows["tax"] = (after * shares[taxes]).round(2)
    rows["paid"] = after + rows["tax"] * (taxes == "added")
    rows["revenue"] = rows["paid"] - rows["tax"]
    rows["total_cost"] = rows["cost"] * rows["qty"] * rows["pack"]
    rows["profit"] = rows["revenue"] - rows["total_cost"]
    rows["margin_rate"] = rows["profit"] / rows["revenue"]
    rows[FIGURES[1:]] = rows[FIGURES[1:]].round(2)

    shown = pick(
        ["price"], ["price", "paid"], ["price", "revenue"], ["gross", "revenue"], ["price", "gross", "paid"]
    )
    shown = pick(shown, shown, shown, ["gross"], ["revenue"])
    if discounts == "order":
        shown = ["price"]
    elif discounts:
        shown += pick(["discount"], ["discount_rate"], ["discount", "discount_rate"])
    shown += pick(["tax"], ["tax"], ["tax_rate"], ["tax", "tax_rate"]) if taxes else []
    costs = pick([], ["cost"], ["cost"], ["total_cost"], ["profit"], ["margin_rate"], ["cost", "profit"])
    shown += costs + ["pack"] * bool(rows["pack"].max() > 1)

    undone = rows.sample(5, random_state=seed)
    refunds = pick(None, "negative", "credit note", "negative amount", "status", "status and negative")
    sold = rows.drop(undone.index) if refunds else rows
    back = undone.assign(order=undone["order"] + 5000, day=undone["day"] + pd.Timedelta("1ms"))
    if refunds in ("negative", "status and negative"):
        back[FIGURES] *= -1
    elif refunds == "negative amount":
        back[["price", *FIGURES[1:]]] *= -1
    elif refunds == "credit note":
        back["kind"] = "Credit note"
    if refunds and "status" in refunds:
        rows.loc[undone.index, "status"] = "Refunded"
    moved = rows[: pick(0, 0, 4)].assign(order=lambda rows: rows["order"] + 7000, kind="Transfer")
    rows = pd.concat([rows, back[: 5 * (refunds not in (None, "status"))], moved], ignore_index=True)

    export = rows[["order", "day", "sku", "qty", "kind", "status"]].set_axis(
        ["Order ID", "Date", "SKU", "Quantity", "Document type", "Status"], axis=1
    )
    if discounts == "order":
        sums = rows.groupby("order")[["discount", "gross"]].transform("sum")[~rows["order"].duplicated()]
        export["Discount amount"] = sums["discount"].round(2)
        if pick(True, False):
            export["Subtotal"] = (sums["gross"] - sums["discount"]).round(2)
    for name in shown:
        values = rows[name]
        if name.endswith("_rate"):
            values = pick(values.round(4), (100 * values).round(2), (100 * values).round(2).astype(str) + "%")
        header = pick(*(header for header in NAMES[name] if header not in export))
        export[header] = (
            values.map(lambda n: f"Box of {n}" if n > 1 else "Each") if header == "UOM" else values
        )
    if "price" in shown and {"paid", "revenue"} & set(shown):  # a price typed by hand
        export.loc[rng.integers(size), next(name for name in NAMES["price"] if name in export)] += 0.5
    decoys = {
        "RRP": (rows["list"] * 1.3).round(2),
        "Weight": rng.integers(10, 900, len(rows)) / 100,
        "Customer": rng.integers(1, 99, len(rows)),
        "Shipping": rng.choice([0, 4.9], len(rows)),
        "Points": rng.integers(0, 40, len(rows)),
        "Sales LY": rng.integers(100, 9000, len(rows)) / 100,
    }
    export = export.assign(**{name: values for name, values in decoys.items() if rng.random() < 0.3})
    return (
        export[rng.permutation(export.columns)],
        sold["revenue"].sum(),
        sold["profit"].sum() if costs else None,
    )


def outcome(export, revenue, profit, given=None, rounds=3):
    """ "right", "asks" if one of the printed answers leads to the right figures, or what went wrong."""
    try:
        audit = guess_and_read(export, given).audit
    except InputError as question:
        further = (
            outcome(export, revenue, profit, answer, rounds - 1) for answer in answers(question, given)
        )
        return "asks" if rounds and any(found in ("right", "asks") for found in further) else str(question)
    found = audit["money"]["revenue"], audit["money"]["profit"]
    # Rounding an order's discount, or a rate, moves some cents.
    is_right = found == pytest.approx((revenue, profit), abs=5e-4 * revenue)
    alarms = [notice["text"] for notice in audit["coded_notices"] if notice["severity"] == "critical"]
    return "right" if is_right and not alarms else f"{found} in place of {revenue, profit}; {alarms}"


@pytest.mark.parametrize("seed", seeds(5, 240))
def test_the_guess_gives_the_true_revenue_and_profit_or_asks_what_does(seed):
    assert outcome(*dressed(seed)) in ("right", "asks")


@pytest.mark.long
def test_the_guess_seldom_asks():
    assert [outcome(*dressed(seed)) for seed in range(240, 300)].count("right") >= 42
