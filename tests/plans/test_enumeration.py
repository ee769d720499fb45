"""Small plans against every possible range, with the contract's formula and rules written out again."""

import math

import numpy as np
import pandas as pd
import pytest

from assortopt.plans.plan_job import job_for
from assortopt.runs.job import execute
from assortopt.solvers.mixture import ratio_constraint
from tests.plans.chains import (
    COLUMNS,
    STORE_COLUMNS,
    WEEKS,
    Formula,
    every_range,
    export,
    plan_of,
    random_products,
)
from tests.seeds import seeds

STORES = ("North", "South", "West")


def random_settings(rng, by_store):
    def maybe(*values):
        return values[rng.integers(len(values))] if rng.random() < 0.35 else None

    rules = [
        maybe({"each": "brand", "min": int(rng.integers(1, 4))}, {"each": "Supplier", "max": 3}),
        maybe({"products": ["T1", "T6"], "min": "all"}, {"where": {"Supplier": "X"}, "min": 3}),
        maybe({"sum": "Width", "max": 27.5}, {"sum": "Width", "each": "brand", "min": 4, "max": 12}),
        maybe({"each": "price_band", "min": 1}, {"where": {"brand": "C"}, "max": 0, "types": ["Tea"]}),
    ]
    objective = str(rng.choice(["profit", "profit", "revenue", "units"]))
    similar = [
        {"line": 0.4},
        {"line": 0.4},
        {},
        {"line": 0.5, "brand": 0.3},
        {"price_band": 0.3, "Supplier": 0.6},
    ]
    return {
        "objective": objective,
        "same_spend": float(rng.choice([0, 0.4, 0.75, 1])),
        "similar": similar[rng.integers(len(similar))],
        "listing_cost": (maybe(3000, "Fee") or 0) if objective == "profit" else 0,
        "min_gain": maybe(500, 4000) or 0,
        "substitution": float(rng.choice([0, 0.2, 0.45, 0.7, 0.95])),
        "keep_best_sellers": float(rng.choice([0, 0, 0.3, 0.5])),
        "max_products": maybe(5, 6, "80%", "120%"),
        "max_drops": maybe(0, 1, 3),
        "max_adds": maybe(0, 1),
        "min_units": maybe(0.8, 0.95, 1),
        "by_store": by_store,
        "rules": [rule for rule in rules if rule],
    }


class Shelf:
    """Every range of a shelf: what it earns, and which rules it keeps."""

    def __init__(self, rows, table, settings):
        self.table, self.settings = table.loc[rows["product_id"]], settings
        self.demand, self.today = rows["demand"].to_numpy(), rows["units_today"].to_numpy() > 0
        self.rows, self.ranges = rows, every_range(len(rows))
        self.units = self.formula(settings["substitution"], settings["same_spend"]).units(self.ranges)
        values = {"profit": rows["margin"], "revenue": rows["price"], "units": np.ones(len(rows))}
        self.values = np.asarray(values[settings["objective"]])
        self.costs = (
            np.ones(len(rows))
            * np.asarray(self.table.get(settings["listing_cost"], settings["listing_cost"]))
            / 52
        )
        self.earned = self.units @ self.values - self.ranges @ self.costs
        self.steered = self.earned - settings["min_gain"] / 52 * (self.ranges != self.today).sum(axis=1)
        self.keeps = dict(self._keys()) | {
            f"rule {at}": self._rule(rule) for at, rule in enumerate(settings["rules"])
        }

    def formula(self, substitution, same_spend):
        columns = [(self.table[column], share) for column, share in self.settings["similar"].items()]
        return Formula(self.rows, substitution, same_spend, columns)

    def gain(self, before, after, *assumed):
        ranges = np.array([before, after])
        return np.diff(self.formula(*assumed).units(ranges) @ self.values - ranges @ self.costs).item()

    def best(self, without=(), also=True):
        """What the range earns that is best once `min_gain` is charged."""
        allowed = np.all([keeps for name, keeps in self.keeps.items() if name not in without], axis=0) & also
        return self.earned[allowed][self.steered[allowed].argmax()] if allowed.any() else math.nan

    def _keys(self):
        settings, ranges, today = self.settings, self.ranges, self.today
        top, top_first = [], [at for at in np.argsort(-self.demand, kind="stable") if today[at]]
        while self.demand[top].sum() < settings["keep_best_sellers"] * self.demand[today].sum():
            top.append(top_first[len(top)])
        yield "keep_best_sellers", ranges[:, top].all(axis=1)
        size = settings["max_products"] or (today.sum() if settings["by_store"] else math.inf)
        size = max(int(size[:-1]) * today.sum() // 100, len(top), 1) if isinstance(size, str) else size
        yield "max_products", ranges.sum(axis=1) <= size
        for key, changed in (("max_drops", ~ranges & today), ("max_adds", ranges & ~today)):
            yield key, changed.sum(axis=1) <= (math.inf if settings[key] is None else settings[key])
        yield (
            "min_units",
            self.units.sum(axis=1) >= ((settings["min_units"] or 0) - 1e-12) * self.demand[today].sum(),
        )

    def _rule(self, rule):
        table = self.table
        inside = table.index.isin(rule.get("products", table.index))
        for column, value in rule.get("where", {}).items():
            inside &= table[column] == value
        values = table[rule["each"]] if "each" in rule else pd.Series(0, table.index)
        keeps = np.ones(len(self.ranges), dtype=bool)
        for value in set(values):
            amounts = np.asarray(inside & (values == value)) * np.asarray(table.get(rule.get("sum"), 1))
            least = amounts.sum() if rule.get("min") == "all" else rule.get("min", 0)
            least = min(least, amounts.sum()) if "each" in rule else least
            sums = self.ranges @ amounts
            keeps &= (sums >= least - 1e-9) & (sums <= rule.get("max", math.inf) + 1e-9)
        return keeps


def case(seed, by_store):
    rng = np.random.default_rng([seed, by_store])
    products = random_products(rng, stores=STORES if by_store else None)
    table = pd.DataFrame(products).set_index("SKU").rename(columns={"Maker": "brand"})
    table["line"] = table["Name"].str[:6]
    table["price_band"] = pd.qcut(table["Price"], 4, labels=False)
    return export(products, STORES if by_store else (None,), WEEKS[:2]), table, random_settings(rng, by_store)


@pytest.mark.parametrize("by_store", [False, True])
@pytest.mark.parametrize("seed", seeds(5, 150))
def test_a_plan_is_the_best_range_that_keeps_its_rules(seed, by_store):
    frame, table, settings = case(seed, by_store)
    plan = plan_of(frame, **settings)
    assert len(plan.summary) == (len(STORES) if by_store else 1)
    for summary, (_, rows) in zip(
        plan.summary.itertuples(), plan.products.groupby("store", dropna=False), strict=True
    ):
        shelf = Shelf(rows, table, settings)
        if math.isnan(shelf.best()):
            assert summary.status == "infeasible"
            assert set(rows["action"]) <= {"keep", "unlisted"}
            continue
        listed = rows["action"].isin(["keep", "add"]).to_numpy()
        chosen = (shelf.ranges == listed).all(axis=1)
        assert summary.status == "optimal"
        assert shelf.best(also=chosen) == pytest.approx(shelf.best(), rel=1e-7)
        assert rows["units_plan"].to_numpy() == pytest.approx(shelf.units[chosen][0])
        after = getattr(summary, f"{settings['objective']}_plan") - summary.listing_cost_plan
        assert after == pytest.approx(shelf.best(), rel=1e-7)

        assumed, today = (settings["substitution"], settings["same_spend"]), shelf.today
        gain, ends = (
            shelf.gain(today, listed, *assumed),
            (summary.substitution_low, summary.substitution_high),
        )
        assert [summary.gain, rows["worth"].sum()] == pytest.approx([gain, gain], abs=1e-6)
        at_the_ends = [shelf.gain(today, listed, end, assumed[1]) for end in ends]
        assert [summary.gain_low, summary.gain_high] == pytest.approx(at_the_ends, abs=1e-6)
        strict = assumed[1] if settings["objective"] == "units" else 1
        cautious = min(gain, *(shelf.gain(today, listed, end, strict) for end in ends))
        assert summary.gain_cautious == pytest.approx(cautious, abs=1e-6)

        formula, alone = shelf.formula(*assumed), np.eye(len(rows), dtype=bool)
        incremental = (formula.units(today | alone) - formula.units(today & ~alone)) @ shelf.values
        assert rows["incremental"].to_numpy() == pytest.approx(incremental, abs=1e-6)


@pytest.mark.parametrize("by_store", [False, True])
@pytest.mark.parametrize("seed", seeds(2, 60))
def test_the_costs_of_promises_and_the_range_curve(seed, by_store):
    frame, table, settings = case(1000 + seed, by_store)
    settings["rules"] = [rule | {"name": f"rule {at}"} for at, rule in enumerate(settings["rules"])]
    store = {"explain_stores": ["South"], "columns": STORE_COLUMNS} if by_store else {"columns": COLUMNS}
    tables = execute(job_for(frame, settings | store)).tables
    own = {
        name: rows[rows["store"] == "South"] if by_store else rows
        for name, rows in tables.items()
        if "plan" in name and "store" in rows
    }
    shelf = Shelf(own["plan"], table, settings)
    if math.isnan(best := shelf.best()):
        assert own["plan_curve"].empty
        return
    close = {"abs": 1e-6 * abs(best), "nan_ok": True}

    whole_rules = own["plan_rules"][~own["plan_rules"]["rule"].str.contains("=")]
    costs = {rule.rule.split(":")[0]: rule.cost for rule in whole_rules.itertuples()}
    for name in shelf.keeps:
        assert costs.get(name, 0) == pytest.approx(max(shelf.best(without=[name]) - best, 0), **close), name

    assert own["plan_listings"]["brand"].tolist() == ["A", "B", "C"]
    for brand in own["plan_listings"].itertuples():
        counts = shelf.ranges @ np.asarray(shelf.table["brand"] == brand.brand, dtype=int)
        expected = [
            np.maximum(best - shelf.best(also=counts >= brand.listed + more), 0) for more in (1, 2, 3)
        ]
        assert [brand.cost_1, brand.cost_2, brand.cost_3] == pytest.approx(expected, **close)

    assert own["plan_curve"]["products"].tolist()[: shelf.today.sum()] == list(
        range(1, shelf.today.sum() + 1)
    )
    for point in own["plan_curve"].itertuples():
        sized = shelf.ranges.sum(axis=1) == point.products
        assert point.best == pytest.approx(shelf.best(["max_products", "max_drops"], sized), **close)
        if point.products <= shelf.today.sum():
            rankings = shelf.demand, shelf.demand * shelf.values - shelf.costs
            for cut, scores in zip((point.slowest_cut, point.least_earning_cut), rankings, strict=True):
                kept = (
                    np.argsort(np.argsort(np.where(shelf.today, -scores, np.inf), kind="stable"))
                    < point.products
                )
                assert cut == pytest.approx(shelf.earned[(shelf.ranges == kept).all(axis=1)][0])


@pytest.mark.parametrize("seed", seeds(2, 20))
def test_a_change_breaks_even_where_it_says(seed):
    frame, table, settings = case(2000 + seed, by_store=True)
    settings |= {
        "objective": "profit",
        "rules": [],
        "min_units": None,
        "max_products": None,
        "keep_best_sellers": 0,
    }
    rows = plan_of(frame, **settings).products.query("store == 'South'")
    shelf, listed, alone = (
        Shelf(rows, table, settings),
        rows["units_plan"].to_numpy() > 0,
        np.eye(len(rows), dtype=bool),
    )

    def pays(substitution):
        formula = shelf.formula(substitution, settings["same_spend"])
        return (formula.units(listed | alone) - formula.units(listed & ~alone)) @ shelf.values > shelf.costs

    points, at_first = rows["break_even"].to_numpy(), pays(1e-6)
    for substitution in np.linspace(0.01, 0.99, 8):
        as_at_first = np.isnan(points) | (points == 0) | (substitution < points)
        assert (pays(substitution) == at_first)[as_at_first].all()
    assert (at_first[np.isnan(points)].all(), at_first[points == 0].any()) == (True, False)
    for at in np.flatnonzero(points > 0):
        assert pays(max(points[at] - 1e-3, 0))[at] != pays(min(points[at] + 1e-3, 1 - 1e-9))[at]


@pytest.mark.parametrize("seed", seeds(2, 20))
def test_a_floor_on_units_past_the_size_that_is_enumerated_has_a_true_bound(seed, monkeypatch):
    monkeypatch.setattr(ratio_constraint, "CORE", 2)
    frame, table, settings = case(3000 + seed, by_store=False)
    settings |= {
        "objective": "profit",
        "listing_cost": 9000,
        "min_gain": 0,
        "same_spend": 0.75,
        "min_units": 0.9,
    }
    plan = plan_of(frame, **settings | {"rules": [], "max_products": None})
    shelf, summary = (
        Shelf(plan.products, table, settings | {"rules": [], "max_products": None}),
        plan.summary.iloc[0],
    )
    earned = summary["profit_plan"] - summary["listing_cost_plan"]
    assert summary["units_plan"] >= 0.9 * summary["units_today"]
    assert earned - 1e-6 <= shelf.best() <= earned + abs(earned) * (summary["gap_percent"] / 100 + 1e-7)


@pytest.mark.parametrize("seed", seeds(6, 60))
def test_each_brand_that_one_swap_can_list_once_more_has_one_at_its_true_cost(seed):
    frame, table, settings = case(seed, True)
    settings |= {"min_units": None, "min_gain": 0}
    tables = execute(job_for(frame, settings | {"columns": STORE_COLUMNS})).tables
    for store in tables["summary"].query("status == 'optimal'")["store"]:
        rows = tables["plan"].query(f"store == {store!r}")
        shelf, planned = Shelf(rows, table, settings), rows["action"].isin(["keep", "add"]).to_numpy()
        ids, brands = rows["product_id"].to_numpy(), rows["brand"].to_numpy()
        is_near = ((shelf.ranges & ~planned).sum(axis=1) == 1) & ((planned & ~shelf.ranges).sum(axis=1) <= 1)
        possible = np.flatnonzero(is_near & np.all(list(shelf.keeps.values()), axis=0))
        costs = shelf.earned[(shelf.ranges == planned).all(axis=1)] - shelf.earned
        expected = {}
        for at in possible:
            add, drops = shelf.ranges[at] & ~planned, planned & ~shelf.ranges[at]
            if brands[add][0] not in brands[drops]:
                expected[brands[add][0], ids[add][0], "".join(ids[drops])] = max(costs[at], 0)
        swaps = tables["plan_swaps"].query(f"store == {store!r}").fillna({"drop_id": ""})
        assert sorted(swaps["brand"]) == sorted({brand for brand, _, _ in expected})
        for swap in swaps.itertuples():
            assert swap.cost == pytest.approx(expected[swap.brand, swap.add_id, swap.drop_id], abs=1e-7)


@pytest.mark.parametrize(
    "more",
    [{}, {"min_gain": 50}, {"min_units": 0.9}, {"clusters": 2}, {"rules": {"overall": True, "min": 1}}],
)
def test_there_are_swaps_only_where_their_sum_is_a_bound(more):
    frame, _, _ = case(0, True)
    tables = execute(job_for(frame, {"columns": STORE_COLUMNS, "by_store": True} | more)).tables
    assert tables["plan_swaps"].empty == bool(more)
