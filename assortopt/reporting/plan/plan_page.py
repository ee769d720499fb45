"""What fills the plan's report.html: the figures of its summary, and the data that its scripts read."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from assortopt.files.currency import Currency
from assortopt.reporting.plan import gain, tables
from assortopt.reporting.plan.clusters import StoreClusters
from assortopt.reporting.plan.findings import Findings
from assortopt.reporting.plan.spreadsheet import Sheet
from assortopt.reporting.plan.stored_plan import PRODUCT, StoredPlan, is_doubtful, records
from assortopt.reporting.plan.wording import signed_percent
from assortopt.runs.plan_tables import WEEKS_A_YEAR, RuleMembersRow

LARGEST_CHANGES = 6
MAX_LISTED = 1_000_000  # changes in the stores' lists, at about 15 bytes each
CURVE_POINTS = 200  # of the gain against the number of changes
PLACES_SHOWN = 6  # the stores, types and products that are named for an overall rule
OF_A_WHOLE_CLUSTER = ["max_drops", "max_adds", "min_units"]  # one store's figures cannot check these
SHELF_FIELDS = ["shelf", "store", "product_type", "objective", "substitution", "same_spend", "gain", "note"]
RULE_FIELDS = ["label", "kind", "asks", "minimum", "maximum", "members", "amounts"]
LIMIT_FIELDS = ["rule", "label", "asks", "minimum", "maximum", "level_plan"]
ROW_FIELDS = ["product", "demand", "action", "reason", "available", "listing_cost", "incremental"]
PRODUCT_FIELDS = [*PRODUCT, "name", "brand", "price", "margin"]
PRODUCT_SUMS = ["listed_today", "listed_plan", "drop", "add", "spare", "units_today", "units_plan"]


def first_screen(plan: StoredPlan) -> dict[str, Any]:
    """The template's values for the summary, which needs no script."""
    bridge, shelves = gain.bridge(plan), plan.comparable(plan.planned)
    gained = WEEKS_A_YEAR * shelves["gain"].sum()
    sheet, totals = tables.totals(plan), []
    lines = zip(*(column.values for column in sheet.columns), strict=True)
    for row, (name, before, after, change, share) in enumerate(lines):
        own = plan.currency if row in sheet.money_rows else Currency()
        sign, percent = "+" * (round(change) > 0), "" if pd.isna(share) else signed_percent(share)
        totals.append(
            [name, own.amount(before, 0), own.amount(after, 0), sign + own.amount(change, 0), percent]
        )
    return {
        "plan": plan,
        "today": plan.earned_today,
        "gain": gained,
        "share": signed_percent(gained / abs(plan.earned_today)) if plan.earned_today else "",
        "resized": _resized(shelves, "listings" if plan.by_store else "products"),
        "has_listing_costs": bool(shelves["listing_cost_today"].any()),
        "bridge": bridge,
        "cases": gain.cases(plan),
        "doubtful": int(is_doubtful(plan.comparable(plan.changes)).sum()),
        "totals": totals,
        "largest": records(gain.largest_changes(plan, LARGEST_CHANGES)),
    }


def _resized(shelves: pd.DataFrame, noun: str) -> str:
    """What a cut is for, to stand beside what it costs."""
    today, planned = shelves["products_today"].sum(), shelves["products_plan"].sum()
    percent = round(100 * (planned - today) / max(today, 1))
    return f", with {abs(percent)}% {'more' if percent > 0 else 'fewer'} {noun}" if percent else ""


def page_data(findings: Findings, sheets: Sequence[Sheet], steps: pd.DataFrame) -> dict[str, Any]:
    """What the page's scripts read, as JSON values. `steps` has each change's `tenth`.

    `products` has a row for each product, and `rows` one for each product of each of `shelves`.
    """
    plan = findings.plan
    settings = plan.manifest.config["plan"]
    return {
        "weeks": WEEKS_A_YEAR,
        "objective": plan.objective,
        "currency": vars(plan.currency),
        "unit": vars(plan.unit),
        "by_store": plan.by_store,
        "has_types": plan.manifest.config["data"]["columns"]["type"] is not None,
        "gain": float(plan.comparable(plan.summary)["gain"].sum()),
        "min_units": settings["min_units"],
        "has_rules": bool(settings["rules"]),
        "sheets": {sheet.name: _sheet(sheet) for sheet in sheets},
        "products": _packed(plan.products[PRODUCT_FIELDS].join(plan.products[PRODUCT_SUMS].round(6))),
        "similar": _similar(plan),
        "shelves": _shelves(plan),
        "has_every_shelf": len(plan.whole_shelves) == plan.stored_rows,
        "rows": _packed(plan.whole_shelves[ROW_FIELDS]),
        "lists": _lists(plan, steps),
        "steps": _gain_curve(findings.steps),
        "overall": _overall(findings),
        "overall_limits": _overall_limits(plan),
        "clusters": _clusters(findings.clusters),
    }


def _sheet(sheet: Sheet) -> dict[str, Any]:
    columns = [
        {
            "header": own.header,
            "form": own.form,
            "values": _column(own.values if own.is_text else own.values.round(6)),
        }
        for own in sheet.columns
        if not own.detail
    ]
    return {
        "columns": columns,
        "notes": sheet.notes,
        "keys": None if sheet.keys is None else sheet.keys.tolist(),
    }


def _shelves(plan: StoredPlan) -> list[dict[str, Any]]:
    """Those whose products are on the page, the largest gain first. `start` is a shelf's first row."""
    numbers, starts, sizes = np.unique(plan.whole_shelves["shelf"], return_index=True, return_counts=True)
    shelves = plan.summary.iloc[numbers][[*SHELF_FIELDS, "cluster"]].assign(start=starts, size=sizes)
    shelves = shelves.sort_values("gain", ascending=False, kind="stable", key=abs)
    rules: dict[int, list[dict[str, Any]]] = {number: [] for number in numbers.tolist()}
    checked = plan.rules[plan.rules["shelf"].isin(numbers) & (plan.rules["kind"] != "each")]
    is_shared = plan.summary["cluster"].notna().to_numpy()[checked["shelf"]]
    checked = checked[~(is_shared & checked["kind"].isin(OF_A_WHOLE_CLUSTER))]
    for rule in records(checked[["shelf", *RULE_FIELDS]]):
        rules[rule.pop("shelf")].append(rule | {name: rule[name].tolist() for name in ("members", "amounts")})
    return [shelf | {"rules": rules[shelf["shelf"]]} for shelf in records(shelves)]


def _similar(plan: StoredPlan) -> list[dict[str, Any]]:
    """For each column of `similar`: its share, and each product's group as a number, or −1 for none."""
    columns = []
    for _, rows in plan.run.tables["plan_similar"].groupby("column", sort=False):
        values = plan.products[PRODUCT].join(rows.set_index(PRODUCT)["value"], on=PRODUCT)["value"]
        columns.append({"share": float(rows["share"].iloc[0]), "groups": pd.factorize(values)[0].tolist()})
    return columns


def _lists(plan: StoredPlan, steps: pd.DataFrame) -> dict[str, Any]:
    """The changes of each store, or of the chain, in few bytes. Past the limit, the largest stores' alone."""
    changes = plan.changes
    codes, stores = pd.factorize(changes["store"].fillna(""))
    sizes = np.bincount(codes, minlength=len(stores))
    ranked = np.argsort(-np.bincount(codes, changes["worth"].abs(), len(stores)), kind="stable")
    fitting = np.sort(ranked[np.cumsum(sizes[ranked]) <= MAX_LISTED])
    order = np.argsort(codes, kind="stable")
    order = order[np.isin(codes[order], fitting)]
    columns = {
        "product": changes["product"],
        "is_add": changes["action"] == "add",
        "worth": (WEEKS_A_YEAR * changes["worth"]).round(),
        "marks": is_doubtful(changes) + 2 * changes["out_of_stock"],  # as MARKS in views.js
        "tenth": steps["tenth"].astype(float).fillna(0),
    }
    lists = {name: values.to_numpy(np.int64)[order].tolist() for name, values in columns.items()}
    places = {"stores": stores[fitting].tolist(), "sizes": sizes[fitting].tolist()}
    return lists | places | {"is_whole": len(order) == len(changes)}


def _gain_curve(steps: pd.DataFrame) -> dict[str, Any]:
    """Points of [changes, gain], and that at the end of the best tenth."""
    points = steps[["changes", "reached"]].to_numpy(float).round(2)
    some = np.unique(np.linspace(0, len(points) - 1, min(len(points), CURVE_POINTS)).astype(int))
    return {"points": points[some].tolist(), "tenth": points[steps["tenth"] == 1][-1:].tolist()}


def _overall(findings: Findings) -> list[dict[str, Any]]:
    """Each overall rule, with the commonest stores, types and products of what it brings and displaces."""

    changes, places = findings.rule_changes, ("store", "product_type", "label")
    columns = {name: changes[name].to_numpy(object, na_value="") for name in places}

    def commonest(rows: Any) -> dict[str, Any]:
        counts = {name: Counter(filter(None, values[rows])) for name, values in columns.items()}
        tops = {
            name: {"distinct": len(own), "top": own.most_common(PLACES_SHOWN)} for name, own in counts.items()
        }
        return {"count": len(rows), **tops}

    parts = {key: commonest(rows) for key, rows in changes.groupby(["rule", "action"]).indices.items()}
    fields = ["rule", "asks", "brand", "cost", "price", "is_cap", "proven", "level_today", "level_plan"]
    return [
        rule | {action: parts.get((rule["rule"], action)) for action in ("add", "drop")}
        for rule in records(findings.overall_rules[fields])
    ]


def _overall_limits(plan: StoredPlan) -> list[dict[str, Any]]:
    """For the what-if: each overall rule's limits, its `stores` (empty for all), and its `types`."""
    stores, types = {}, defaultdict(list)
    for row in RuleMembersRow.read(plan.run.tables):
        stores[row.rule] = row.stores
        types[row.rule].append({"name": row.product_type, "members": row.members, "amounts": row.amounts})
    rules = records(plan.overall_rules[plan.overall_rules["rule"].isin(stores)][LIMIT_FIELDS])
    return [rule | {"stores": stores[rule["rule"]], "types": types[rule["rule"]]} for rule in rules]


def _clusters(clusters: StoreClusters) -> list[dict[str, Any]]:
    """Each type's clusters. `range` has [product, stores today, stores in the plan, whether it is core]."""
    if not clusters:
        return []
    columns = clusters.ranges[["product", "today", "plan", "is_core"]].to_numpy(np.int64)
    places = clusters.ranges.groupby("group").indices
    groups = records(clusters.groups[["cluster", "product_type", "description", "names", "gain"]])
    return [group | {"range": columns[places[at]].tolist()} for at, group in enumerate(groups)]


def _packed(rows: pd.DataFrame) -> dict[str, Any]:
    return {name: _column(rows[name]) for name in rows.columns}


def _column(values: "pd.Series[Any]") -> dict[str, Any]:
    """The distinct values, and each row's place among them, or -1 for none. Stores repeat most values."""
    codes, distinct = pd.factorize(values)
    return {"distinct": distinct.tolist(), "codes": codes.tolist()}
