"""Small plans against every possible range, with the contract's formula and rules written out again."""

import math

import numpy as np
import pandas as pd
import pytest

from assortopt.plans.plan_job import job_for
from assortopt.runs.job import execute
from tests.plans.chains import COLUMNS, STORE_COLUMNS, every_range, export, plan_of, random_products, units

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
    return {
        "objective": str(rng.choice(["profit", "profit", "revenue", "units"])),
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
        self.ranges = every_range(len(rows))
        self.units = units(self.demand, self.today, self.ranges, settings["substitution"])
        values = {"profit": rows["margin"], "revenue": rows["price"], "units": np.ones(len(rows))}
        self.earned = self.units @ np.asarray(values[settings["objective"]])
        self.keeps = dict(self._keys()) | {
            f"rule {at}": self._rule(rule) for at, rule in enumerate(settings["rules"])
        }

    def best(self, without=(), also=True):
        allowed = np.all([keeps for name, keeps in self.keeps.items() if name not in without], axis=0) & also
        return self.earned[allowed].max() if allowed.any() else math.nan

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
    table["price_band"] = pd.qcut(table["Price"], 4, labels=False)
    return export(products, STORES if by_store else (None,)), table, random_settings(rng, by_store)


@pytest.mark.parametrize("by_store", [False, True])
@pytest.mark.parametrize("seed", range(30))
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
        assert getattr(summary, f"{settings['objective']}_plan") == pytest.approx(shelf.best(), rel=1e-7)
        assert rows["worth"].sum() == pytest.approx(summary.gain, abs=1e-7)


@pytest.mark.parametrize("by_store", [False, True])
@pytest.mark.parametrize("seed", range(100, 112))
def test_the_costs_of_promises_and_the_range_curve(seed, by_store):
    frame, table, settings = case(seed, by_store)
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
        assert costs.get(name, 0) == pytest.approx(shelf.best(without=[name]) - best, **close), name

    assert own["plan_listings"]["brand"].tolist() == ["A", "B", "C"]
    for brand in own["plan_listings"].itertuples():
        counts = shelf.ranges @ np.asarray(shelf.table["brand"] == brand.brand, dtype=int)
        expected = [best - shelf.best(also=counts >= brand.listed + more) for more in (1, 2, 3)]
        assert [brand.cost_1, brand.cost_2, brand.cost_3] == pytest.approx(expected, **close)

    assert own["plan_curve"]["products"].tolist()[: shelf.today.sum()] == list(
        range(1, shelf.today.sum() + 1)
    )
    for point in own["plan_curve"].itertuples():
        sized = shelf.ranges.sum(axis=1) == point.products
        assert point.best == pytest.approx(shelf.best(["max_products", "max_drops"], sized), **close)
        if point.products <= shelf.today.sum():
            slowest_cut = np.argsort(np.argsort(-shelf.demand * shelf.today, kind="stable")) < point.products
            assert point.slowest_cut == pytest.approx(
                shelf.earned[(shelf.ranges == slowest_cut).all(axis=1)][0]
            )


@pytest.mark.parametrize("seed", range(6))
def test_a_change_breaks_even_where_it_says(seed):
    frame, _, _ = case(seed, by_store=True)
    plan = plan_of(frame, by_store=True, substitution=0.7, keep_best_sellers=0)
    for _, rows in plan.products.groupby("store"):
        demand, margin, today = (
            rows["demand"].to_numpy(),
            rows["margin"].to_numpy(),
            rows["units_today"].to_numpy() > 0,
        )
        for at, point in enumerate(rows["break_even"]):
            with_and_without = np.array([rows["units_plan"] > 0] * 2)
            with_and_without[:, at] = True, False
            for substitution in np.linspace(0.001, 0.999, 40):
                listed, left_out = units(demand, today, with_and_without, substitution) @ margin
                assert (left_out > listed) == (substitution > point)
