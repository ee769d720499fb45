"""The plan's tables for people, with figures for a year. The workbook and the page share them."""

from dataclasses import replace
from itertools import compress, product

import numpy as np
import pandas as pd

from assortopt.reporting.plan.spreadsheet import Column, Sheet
from assortopt.reporting.plan.stored_plan import PRODUCT, StoredPlan, is_doubtful, product_labels
from assortopt.runs.plan_tables import WEEKS_A_YEAR

MEASURES = ("units", "revenue", "profit")
STATUSES = {
    "optimal": "proven best",
    "feasible": "not proven",
    "no_range": "closed",
    "infeasible": "rules conflict",
    "failed": "failed",
}
ACTIONS = {"keep": "keep", "drop": "drop", "add": "add", "unlisted": "not listed"}
PAIRS = [f"{measure}_{when}" for measure in ("products", *MEASURES) for when in ("today", "plan")]
TOTALLED = ["drops", "adds", *PAIRS]
GAINS = ["gain", "gain_low", "gain_high", "gain_cautious"]


def totals(plan: StoredPlan) -> Sheet:
    """Products, units, revenue and profit, today and in the plan."""
    sums = plan.summary[TOTALLED].sum(min_count=1)
    names = {"products": "Listings" if plan.by_store else "Products"}
    names |= {measure: f"{measure.capitalize()} a year" for measure in MEASURES}
    lines = [(name, sums[f"{measure}_today"], sums[f"{measure}_plan"]) for measure, name in names.items()]
    if (costs := plan.summary[["listing_cost_today", "listing_cost_plan"]].sum()).any():
        before, after = costs
        lines.append(("Listing costs a year", before, after))
        lines.append(("Profit after them", sums["profit_today"] - before, sums["profit_plan"] - after))
    rows = pd.DataFrame(lines, columns=["name", "today", "plan"]).dropna()
    rows.loc[1:, ["today", "plan"]] *= WEEKS_A_YEAR
    change = rows["plan"] - rows["today"]
    columns = [
        Column("Total", "text", rows["name"]),
        Column("Today", "amount", rows["today"]),
        Column("Plan", "amount", rows["plan"]),
        Column("Change", "gain", change),
        Column("Change %", "gain percent", _share(change, rows["today"])),
    ]
    return Sheet("Totals", columns)


def types(plan: StoredPlan) -> Sheet:
    """A row for each type, over all stores."""
    notes = [
        "If fewer switch, if more switch: the same plan's gain at the two ends of `substitution_range`.",
        "Cautious: the least of the gain, and of those two if buyers who switch spend no more than before.",
    ]
    if not plan.by_store:
        return replace(shelves(plan), name="Types", notes=notes)
    groups = plan.summary.groupby("product_type", sort=False)
    rows = groups[TOTALLED + GAINS].sum(min_count=1).assign(objective=groups["objective"].first())
    rows = _largest_gain_first(rows.reset_index())
    first = [Column("Type", "text", rows["product_type"]), *_objective(plan, rows)]
    return Sheet("Types", [*first, *_outcome(plan, rows)], notes)


def stores(plan: StoredPlan) -> Sheet:
    """A row for each store. Its gain is in the plan's own objective, as different ones cannot be added."""
    rows = plan.summary.copy()
    rows.loc[rows["objective"] != plan.objective, GAINS] = 0.0
    groups = rows.groupby("store", sort=False)
    statuses = groups["status"].agg(_overall_status)
    rows = groups[TOTALLED + GAINS].sum(min_count=1).assign(objective=plan.objective, status=statuses)
    rows = _largest_gain_first(rows.reset_index())
    first = [Column("Store", "text", rows["store"]), Column("Status", "text", rows["status"].map(STATUSES))]
    return Sheet("Stores", [*first, *_outcome(plan, rows)])


def shelves(plan: StoredPlan) -> Sheet:
    """A row for each store and type."""
    rows = _largest_gain_first(plan.shown(plan.summary))
    status = Column("Status", "text", rows["status"].map(STATUSES))
    note = [Column("Note", "sentence", rows["note"])] * bool((rows["note"] != "").any())
    return Sheet(
        "Stores by type",
        [*_place(plan, rows), status, *_outcome(plan, rows), *note],
        shelves=rows["shelf"],
        total=len(plan.summary),
    )


def across_stores(plan: StoredPlan) -> Sheet:
    """Which products go out of, or into, many stores."""
    key, products = ["product_type", "product_id"], plan.products
    involved = products[products["action"] != "unlisted"]
    counts = pd.DataFrame({action: involved["action"] == action for action in ("keep", "drop", "add")})
    sums = counts.assign(worth=involved["worth"]).groupby([involved[name] for name in key], sort=False).sum()
    rows = involved.drop_duplicates(key)[[*key, "name", "brand"]].merge(sums.reset_index(), on=key)
    rows = rows.assign(changes=rows["drop"] + rows["add"]).query("changes > 0")
    rows = rows.sort_values("changes", ascending=False, kind="stable")
    columns = [
        Column("Type", "text", rows["product_type"]),
        *_identity(plan, rows),
        Column("Stores today", "count", rows["keep"] + rows["drop"]),
        Column("Dropped in", "count", rows["drop"]),
        Column("Added in", "count", rows["add"]),
        Column("Stores in plan", "count", rows["keep"] + rows["add"]),
        Column("Worth a year", "gain", WEEKS_A_YEAR * rows["worth"]),
    ]
    return Sheet("Across stores", columns)


def changes(plan: StoredPlan, rows: pd.DataFrame) -> Sheet:
    """A row for each of these drops and adds, the largest first."""
    rows = rows.assign(size=-rows["worth"].abs())
    within = ["store", "product_type", "action"] * plan.by_store
    rows = rows.sort_values([*within, "size"], kind="stable")
    marks = {
        "does not pay in the cautious case": is_doubtful(rows),
        "does not pay by itself": rows["worth"] <= 0,
        "out of stock": rows["out_of_stock"],
    }
    columns = [
        *_place(plan, rows),
        Column("Action", "text", rows["action"]),
        *_identity(plan, rows),
        Column("Worth a year", "gain", WEEKS_A_YEAR * rows["worth"]),
        Column("Breaks even at", "percent", rows["break_even"]),
        Column("Reason", "sentence", rows["reason"]),
        *_if_known(Column("Cautious", "gain", WEEKS_A_YEAR * rows["worth_cautious"])),
        Column("Remark", "text", _remarks(marks)),
        *(replace(column, detail=True) for column in _sales(plan, rows)),
        *_used_by_rules(plan, rows),
    ]
    notes = [
        "Worth a year: this change's part of the gain. A drop that only makes room has a negative part.",
        "Breaks even at: the product is better left out if more than this share of buyers would take "
        "another. For one that loses money, it is if fewer would. It is 0 where the product never pays, and "
        "blank where it pays at every share: if dropped, it goes for lack of room.",
    ]
    return Sheet("Changes", columns, notes, rows["shelf"], len(plan.changes))


def products(plan: StoredPlan) -> Sheet:
    """A row for each product of each shelf."""
    rows = plan.shown_products
    if plan.by_store:
        rows = rows.sort_values("store", kind="stable")
    columns = [
        *_place(plan, rows),
        *_identity(plan, rows),
        Column("Action", "text", rows["action"].map(ACTIONS)),
        *_sales(plan, rows),
        *_used_by_rules(plan, rows),
        Column("Reason", "sentence", rows["reason"]),
    ]
    notes = [
        "Adds a year: what today's range earns more with the product than without it, once its buyers have "
        "switched, and before listing costs. Sort by it to rank the range."
    ]
    return Sheet("Products", columns, notes, total=len(plan.products))


def transfers(plan: StoredPlan) -> Sheet:
    """The largest takers of each drop of the explained shelves."""
    rows, products = plan.shown(plan.transfers), plan.products.drop_duplicates(PRODUCT)
    labels = product_labels(products).set_axis(pd.MultiIndex.from_frame(products[PRODUCT])).rename("label")
    columns = _place(plan, rows)
    for header, key in (("Dropped", "product_id"), ("Taker", "to_product_id")):
        names = rows.join(labels, on=["product_type", key])["label"]
        columns += [Column(header, "text", rows[key]), Column(f"{header}: name", "text", names)]
    columns += [
        Column(f"{name.capitalize()} a year", "amount", WEEKS_A_YEAR * rows[name]) for name in MEASURES[:2]
    ]
    notes = ["Where sales go: what each of a dropped product's five largest takers gains from it."]
    return Sheet("Where sales go", columns, notes, rows["shelf"], len(plan.transfers))


def rules(plan: StoredPlan) -> Sheet:
    """A row for each rule of the explained shelves, the dearest first."""
    costed = plan.rules[plan.rules["shelf"].isin(plan.explained)]
    rows = plan.shown(costed).sort_values("cost", ascending=False, kind="stable")
    said = _remarks(
        {
            "minimum lowered to what there is": rows["lowered"] & (rows["kind"] == "rule"),
            "raised to hold what must stay": rows["lowered"] & (rows["kind"] != "rule"),
            "broken today": ~rows["holds_today"],
            "not proven": ~rows["proven"],
        }
    )
    columns = [
        *_place(plan, rows),
        Column("Rule", "text", rows["rule"]),
        Column("Asks for", "text", rows["asks"]),
        Column("Cost a year", "amount", WEEKS_A_YEAR * rows["cost"]),
        Column("Remark", "text", said),
    ]
    notes = [
        "Cost a year: what the best plan without that one rule would earn more. Rules overlap, so their "
        "costs do not add up."
    ]
    return Sheet("Rules", columns, notes, rows["shelf"], len(costed))


def listings(plan: StoredPlan) -> Sheet:
    """What more listings would cost, for each brand of the explained shelves."""
    rows = plan.shown(plan.listings).sort_values("cost_1", ascending=False, kind="stable")
    costs = rows[["cost_1", "cost_2", "cost_3"]]
    left = rows["available"] - rows["listed"]
    blocked = costs.count(axis=1) < left.clip(upper=costs.shape[1])
    said = _remarks(
        {
            "all its products are listed": left == 0,
            "the rules allow no more": blocked & rows["proven"],
            "not proven": ~rows["proven"],
        }
    )
    columns = [
        *_place(plan, rows),
        Column("Brand", "text", rows["brand"]),
        Column("Listed today", "count", rows["today"]),
        Column("Listed in plan", "count", rows["listed"]),
        Column("Could be listed", "count", rows["available"]),
        *(Column(f"{n} more: cost a year", "amount", WEEKS_A_YEAR * rows[f"cost_{n}"]) for n in (1, 2, 3)),
        Column("Remark", "text", said),
    ]
    notes = [
        "More listings: what it costs to promise a brand that many more products than the plan lists, under "
        "the same rules. Products that you do not sell yet cannot be priced."
    ]
    return Sheet("More listings", columns, notes, rows["shelf"], len(plan.listings))


def curve(plan: StoredPlan) -> Sheet:
    """The range curves of the explained shelves."""
    rows = plan.shown(plan.curve)
    baseline = rows["least_earning_cut"].fillna(rows["slowest_cut"])
    barred = rows["best"].isna() & rows["proven"]
    said = _remarks({"the rules do not allow this size": barred, "not proven": ~rows["proven"]})
    columns = [
        *_place(plan, rows),
        Column("Products", "count", rows["products"]),
        Column("Best range, a year", "amount", WEEKS_A_YEAR * rows["best"]),
        Column("Cutting the slowest, a year", "amount", WEEKS_A_YEAR * rows["slowest_cut"]),
        *_if_known(
            Column("Cutting the least earning, a year", "amount", WEEKS_A_YEAR * rows["least_earning_cut"])
        ),
        Column("Difference", "gain", WEEKS_A_YEAR * (rows["best"] - baseline)),
        Column("Remark", "text", said),
    ]
    notes = [
        "Range curve: the best range of each size keeps every rule but `max_products` and `max_drops`. "
        "The simple cuts rank by units and by earnings, and keep no rule. The difference is from the last."
    ]
    return Sheet("Range curve", columns, notes, rows["shelf"], len(plan.curve))


def _overall_status(statuses: "pd.Series[str]") -> str:
    """The worst. A store has closed only if all of its types have."""
    present = set(statuses)
    return next(x for x in ("failed", "infeasible", "feasible", "optimal", "no_range") if x in present)


def _largest_gain_first(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.sort_values("gain", ascending=False, kind="stable", key=abs)


def _place(plan: StoredPlan, rows: pd.DataFrame) -> list[Column]:
    store = [Column("Store", "text", rows["store"])] * plan.by_store
    objectives = rows[["shelf"]].join(plan.summary["objective"], on="shelf")
    return [*store, Column("Type", "text", rows["product_type"]), *_objective(plan, objectives)]


def _objective(plan: StoredPlan, rows: pd.DataFrame) -> list[Column]:
    return [Column("Measured in", "text", rows["objective"])] * (len(plan.objectives) > 1)


def _identity(plan: StoredPlan, rows: pd.DataFrame) -> list[Column]:
    known = [name for name in ("name", "brand") if plan.products[name].notna().any()]
    labels = [Column(name.capitalize(), "text", rows[name]) for name in known]
    return [Column("Product", "text", rows["product_id"]), *labels]


def _sales(plan: StoredPlan, rows: pd.DataFrame) -> list[Column]:
    columns = [Column("Price", "price", rows["price"])]
    has_listing_costs = bool(plan.summary["listing_cost_today"].any())
    if plan.products["margin"].notna().any():
        columns.append(Column("Margin", "price", rows["margin"]))
    if plan.products["margin_assumed"].any():
        columns.append(Column("Margin is", "text", _remarks({"assumed": rows["margin_assumed"]})))
    return [
        *columns,
        Column("Units a year, today", "amount", WEEKS_A_YEAR * rows["units_today"]),
        Column("Units a year, plan", "amount", WEEKS_A_YEAR * rows["units_plan"]),
        *_if_known(Column("Adds a year", "amount", WEEKS_A_YEAR * rows["incremental"])),
        *[Column("Listing cost a year", "amount", WEEKS_A_YEAR * rows["listing_cost"])] * has_listing_costs,
        *_if_known(Column("Line", "text", rows["line"])),
    ]


def _used_by_rules(plan: StoredPlan, rows: pd.DataFrame) -> list[Column]:
    """The user's own columns that the rules are about, such as a supplier or a width."""
    key, columns = ["product_type", "product_id"], []
    for header, values in plan.run.tables["attributes"].groupby("column", sort=False):
        found = rows[key].join(values.drop_duplicates(key).set_index(key), on=key)
        if found["amount"].notna().any():
            columns.append(Column(str(header), "price", found["amount"], detail=True))
        else:
            columns.append(Column(str(header), "text", found["text"], detail=True))
    return columns


def _outcome(plan: StoredPlan, rows: pd.DataFrame) -> list[Column]:
    today = rows["units_today"]
    for measure in MEASURES:
        today = today.mask(rows["objective"] == measure, rows[f"{measure}_today"])
    more_units = rows["units_plan"] - rows["units_today"]
    columns = [
        Column("Products today", "count", rows["products_today"]),
        Column("Drops", "count", rows["drops"]),
        *[Column("Adds", "count", rows["adds"])] * plan.by_store,
        Column("Products in plan", "count", rows["products_plan"]),
        Column("Gain a year", "gain", WEEKS_A_YEAR * rows["gain"]),
        Column("Gain %", "gain percent", _share(rows["gain"], today)),
        Column("If fewer switch", "gain", WEEKS_A_YEAR * rows["gain_low"]),
        Column("If more switch", "gain", WEEKS_A_YEAR * rows["gain_high"]),
        *_if_known(Column("Cautious", "gain", WEEKS_A_YEAR * rows["gain_cautious"])),
        Column("Units %", "gain percent", _share(more_units, rows["units_today"])),
    ]
    for measure in (measure for measure in MEASURES if rows[f"{measure}_today"].notna().any()):
        for when in ("today", "plan"):
            header = f"{measure.capitalize()} a year, {when}"
            columns.append(Column(header, "amount", WEEKS_A_YEAR * rows[f"{measure}_{when}"], detail=True))
    return columns


def _if_known(column: Column) -> list[Column]:
    return [column] if column.values.notna().any() else []


def _share(change: "pd.Series[float]", base: "pd.Series[float]") -> "pd.Series[float]":
    return change / base.abs().where(base != 0)


def _remarks(marks: dict[str, "pd.Series[bool]"]) -> "pd.Series[str]":
    """For each row, the marks that it has."""
    flags = pd.DataFrame(marks)
    texts = ["; ".join(compress(marks, row[::-1])) for row in product((False, True), repeat=len(marks))]
    codes = flags.to_numpy(int) @ (1 << np.arange(len(marks)))
    return pd.Series(np.array(texts, dtype=object)[codes], flags.index, dtype=object)
