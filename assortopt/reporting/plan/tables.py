"""The plan's tables for people, with figures for a year. The workbook and the page share them."""

from dataclasses import replace
from itertools import compress, product

import numpy as np
import pandas as pd

from assortopt.reporting.plan.spreadsheet import Column, Form, Sheet
from assortopt.reporting.plan.stored_plan import PRODUCT, TEXTS, StoredPlan, is_doubtful
from assortopt.runs.plan_tables import WEEKS_A_YEAR

MEASURES = ("units", "revenue", "profit")
STATUSES = {
    "optimal": "proven best",
    "feasible": "not proven",
    "no_range": "closed",
    "infeasible": "rules conflict",
    "failed": "failed",
}
WORST_FIRST = [
    "failed",
    "infeasible",
    "feasible",
    "optimal",
    "no_range",
]  # a store has its worst type's status
ACTIONS = {"keep": "keep", "drop": "drop", "add": "add", "unlisted": "not listed"}
PAIRS = [f"{measure}_{when}" for measure in ("products", *MEASURES) for when in ("today", "plan")]
TOTALLED = ["drops", "adds", "listing_cost_today", *PAIRS]
PERCENTS_MORE = (1, 10, 25)  # of a supplier's listings, that are priced over all stores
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
        Column("Today", "count", rows["today"]),
        Column("Plan", "count", rows["plan"]),
        Column("Change", "change", change),
        Column("Change %", "gain percent", _share(change, rows["today"])),
    ]
    return Sheet("Totals", columns, money_rows=range(2, len(rows)))


def types(plan: StoredPlan) -> Sheet:
    """A row for each type, over all stores."""
    notes = [
        "If fewer switch, if more switch: the same plan's gain at the low and the high share of buyers "
        "who take another product.",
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
    groups = rows.assign(rank=rows["status"].map(WORST_FIRST.index)).groupby("store", sort=False)
    statuses = groups["rank"].min().map(WORST_FIRST.__getitem__)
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
        [*place(plan, rows), status, *_outcome(plan, rows), *note, *_cluster(rows)],
        keys=rows["shelf"],
        total=len(plan.summary),
    )


def across_stores(plan: StoredPlan) -> Sheet:
    """Which products go out of, or into, many stores."""
    changed = plan.products["drop"] + plan.products["add"]
    rows = plan.products.loc[changed[changed > 0].sort_values(ascending=False, kind="stable").index]
    columns = [
        Column("Type", "text", rows["product_type"]),
        *identity(plan, rows),
        Column("Stores today", "count", rows["listed_today"]),
        Column("Dropped in", "count", rows["drop"]),
        Column("Added in", "count", rows["add"]),
        Column("Stores in plan", "count", rows["listed_plan"]),
        Column("Worth a year", "gain", WEEKS_A_YEAR * rows["worth"]),
    ]
    return Sheet("Across stores", columns)


def suppliers(plan: StoredPlan) -> Sheet:
    """A row for each brand, over all types and stores, the largest first."""
    products = plan.products[plan.products["available"]]
    revenues = {
        when: WEEKS_A_YEAR * products[f"units_{when}"] * products["price"] for when in ("today", "plan")
    }
    counts = products[["listed_today", "drop", "add", "listed_plan"]]
    rows = counts.assign(**revenues).groupby(products["brand"]).sum().reset_index()
    rows = rows.sort_values("today", ascending=False, kind="stable")
    columns = [
        Column("Brand", "text", rows["brand"]),
        Column("Listings today", "count", rows["listed_today"]),
        Column("Drops", "count", rows["drop"]),
        *[Column("Adds", "count", rows["add"])] * plan.by_store,
        Column("Listings in plan", "count", rows["listed_plan"]),
        Column("Revenue a year, today", "money", rows["today"]),
        Column("Revenue a year, plan", "money", rows["plan"]),
        Column("Revenue %", "gain percent", _share(rows["plan"] - rows["today"], rows["today"])),
    ]
    notes = ["Suppliers: each brand's revenue in the plan includes what it wins from the products that go."]
    if more := _more_in_all_stores(plan, rows):
        notes.append(
            "More: what so many more listings than the plan's cost at most, over all stores. Each is a swap "
            "that keeps the rules, on a shelf of its own. Where too few shelves allow one, fewer are priced."
        )
    return Sheet("Suppliers", [*columns, *more], notes)


def _more_in_all_stores(plan: StoredPlan, brands: pd.DataFrame) -> list[Column]:
    """For each share of a brand's listings, rounded up: that number, and the sum of its cheapest swaps."""
    swaps = plan.run.tables.select("plan_swaps", ["product_type", "brand", "cost"], TEXTS)
    swaps = swaps[swaps["product_type"].isin(plan.comparable(plan.summary)["product_type"].unique())]
    groups = swaps.groupby("brand", observed=True)["cost"]
    sums = {brand: WEEKS_A_YEAR * np.sort(costs).cumsum() for brand, costs in groups}
    columns, totals = [], [sums.get(brand, np.zeros(0)) for brand in brands["brand"]]
    for percent in PERCENTS_MORE if sums else ():
        wanted = np.maximum(-(-percent * brands["listed_plan"] // 100), 1)
        counts = pd.Series(np.minimum(wanted, list(map(len, totals))), brands.index)
        costs = [own[count - 1] if count else np.nan for own, count in zip(totals, counts, strict=True)]
        columns += [
            Column(f"{percent}% more: listings", "count", counts),
            Column(f"{percent}% more: cost a year", "earned", pd.Series(costs, brands.index, dtype=float)),
        ]
    return columns


def changes(plan: StoredPlan, rows: pd.DataFrame, steps: pd.DataFrame) -> Sheet:
    """A row for each of these drops and adds, the largest first. `steps` has their `order` and `tenth`."""
    rows = rows.join(steps[["order", "tenth"]]).assign(size=-rows["worth"].abs())
    within = ["store", "product_type", "action"] * plan.by_store
    rows = rows.sort_values([*within, "size"], kind="stable")
    marks = {
        "does not pay in the cautious case": is_doubtful(rows),
        "does not pay by itself": rows["worth"] <= 0,
        "out of stock": rows["out_of_stock"],
    }
    columns = [
        *place(plan, rows),
        Column("Action", "text", rows["action"]),
        *identity(plan, rows),
        Column("Worth a year", "gain", WEEKS_A_YEAR * rows["worth"]),
        Column("Breaks even at", "percent", rows["break_even"]),
        Column("Reason", "sentence", rows["reason"]),
        *_if_known(Column("Cautious", "gain", WEEKS_A_YEAR * rows["worth_cautious"])),
        Column("Remark", "text", _remarks(marks)),
        *(replace(column, detail=True) for column in _sales(plan, rows)),
        *_used_by_rules(plan, rows),
        *_cluster(rows),
        *_if_known(Column("Step", "count", rows["order"], detail=True)),
        *_if_known(Column("Tenth", "count", rows["tenth"])),
    ]
    notes = [
        "Worth a year: this change's part of the gain. A drop that only makes room has a negative part.",
        "Breaks even at: the product is better left out if more than this share of buyers would take "
        "another. For one that loses money, it is if fewer would. It is 0 where the product never pays, and "
        "blank where it pays at every share: if dropped, it goes for lack of room.",
        "Step, tenth: the order in which to make the changes, best first. A drop and an add with one step "
        "are a swap. For the best tenth, take those whose tenth is 1. A part of the plan may break a rule.",
    ]
    return Sheet("Changes", columns, notes, rows["shelf"], len(plan.changes))


def products(plan: StoredPlan) -> Sheet:
    """A row for each product of each shelf."""
    rows = plan.shown_rows
    if plan.by_store:
        rows = rows.sort_values("store", kind="stable")
    columns = [
        *place(plan, rows),
        *identity(plan, rows),
        Column("Action", "text", rows["action"].map(ACTIONS)),
        *_sales(plan, rows),
        *_used_by_rules(plan, rows),
        Column("Reason", "sentence", rows["reason"]),
        *_cluster(rows),
    ]
    notes = [
        "Adds a year: what today's range earns more with the product than without it, once its buyers have "
        "switched, and before listing costs. Sort by it to rank the range."
    ]
    return Sheet("Products", columns, notes, total=plan.stored_rows)


def transfers(plan: StoredPlan) -> Sheet:
    """The largest takers of each drop of the explained shelves. The drop that moves most comes first."""
    rows = plan.shown(plan.transfers)
    moved = rows.groupby(["shelf", "product_id"])["revenue"].transform("sum")
    rows = rows.iloc[np.argsort(-moved.to_numpy(float), kind="stable")]
    columns = place(plan, rows)
    for header, key in (("Dropped", "product_id"), ("Taker", "to_product_id")):
        names = plan.products["label"].take(plan.products_of(rows, key))
        columns += [Column(header, "text", rows[key]), Column(f"{header}: name", "text", names)]
    columns += [
        Column("Units a year", "count", WEEKS_A_YEAR * rows["units"]),
        Column("Revenue a year", "money", WEEKS_A_YEAR * rows["revenue"]),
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
        *place(plan, rows),
        Column("Rule", "text", rows["label"]),
        Column("Asks for", "text", rows["asks"]),
        Column("Cost a year", "earned", WEEKS_A_YEAR * rows["cost"]),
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
        *place(plan, rows),
        Column("Brand", "text", rows["brand"]),
        Column("Listed today", "count", rows["today"]),
        Column("Listed in plan", "count", rows["listed"]),
        Column("Could be listed", "count", rows["available"]),
        *(Column(f"{n} more: cost a year", "earned", WEEKS_A_YEAR * rows[f"cost_{n}"]) for n in (1, 2, 3)),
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
        *place(plan, rows),
        Column("Products", "count", rows["products"]),
        Column("Best range, a year", "earned", WEEKS_A_YEAR * rows["best"]),
        Column("Cutting the slowest, a year", "earned", WEEKS_A_YEAR * rows["slowest_cut"]),
        *_if_known(
            Column("Cutting the least earning, a year", "earned", WEEKS_A_YEAR * rows["least_earning_cut"])
        ),
        Column("Difference", "gain", WEEKS_A_YEAR * (rows["best"] - baseline)),
        Column("Remark", "text", said),
    ]
    notes = [
        "Range curve: the best range of each size keeps every rule but the limits on products and drops. "
        "The simple cuts rank by units and by earnings, and keep no rule. The difference is from the last."
    ]
    return Sheet("Range curve", columns, notes, rows["shelf"], len(plan.curve))


def _largest_gain_first(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.sort_values("gain", ascending=False, kind="stable", key=abs)


def place(plan: StoredPlan, rows: pd.DataFrame) -> list[Column]:
    """The columns that say which shelf a row is about."""
    store = [Column("Store", "text", rows["store"])] * plan.by_store
    objectives = rows[["shelf"]].join(plan.summary["objective"], on="shelf")
    return [*store, Column("Type", "text", rows["product_type"]), *_objective(plan, objectives)]


def _objective(plan: StoredPlan, rows: pd.DataFrame) -> list[Column]:
    return [Column("Measured in", "text", rows["objective"])] * (len(plan.objectives) > 1)


def identity(plan: StoredPlan, rows: pd.DataFrame) -> list[Column]:
    """The columns that say which product a row is about."""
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
        Column("Units a year, today", "count", WEEKS_A_YEAR * rows["units_today"]),
        Column("Units a year, plan", "count", WEEKS_A_YEAR * rows["units_plan"]),
        *_if_known(Column("Adds a year", "earned", WEEKS_A_YEAR * rows["incremental"])),
        *[Column("Listing cost a year", "money", WEEKS_A_YEAR * rows["listing_cost"])] * has_listing_costs,
        *_if_known(Column("Line", "text", rows["line"])),
    ]


def _used_by_rules(plan: StoredPlan, rows: pd.DataFrame) -> list[Column]:
    """The user's own columns that the rules are about, such as a supplier or a width."""
    columns = []
    for header, values in plan.run.tables["attributes"].groupby("column", sort=False):
        found = plan.products[PRODUCT].join(values.drop_duplicates(PRODUCT).set_index(PRODUCT), on=PRODUCT)
        found = found.take(rows["product"].to_numpy())
        if found["amount"].notna().any():
            columns.append(Column(str(header), "decimal", found["amount"], detail=True))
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
        Column("Gain %", "gain percent", _share(rows["gain"], today - rows["listing_cost_today"])),
        Column("If fewer switch", "gain", WEEKS_A_YEAR * rows["gain_low"]),
        Column("If more switch", "gain", WEEKS_A_YEAR * rows["gain_high"]),
        *_if_known(Column("Cautious", "gain", WEEKS_A_YEAR * rows["gain_cautious"])),
        Column("Units %", "gain percent", _share(more_units, rows["units_today"])),
    ]
    for measure in (measure for measure in MEASURES if rows[f"{measure}_today"].notna().any()):
        form: Form = "count" if measure == "units" else "money"
        for when in ("today", "plan"):
            header = f"{measure.capitalize()} a year, {when}"
            columns.append(Column(header, form, WEEKS_A_YEAR * rows[f"{measure}_{when}"], detail=True))
    return columns


def _cluster(rows: pd.DataFrame) -> list[Column]:
    return _if_known(Column("Cluster", "text", rows["cluster"]))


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
