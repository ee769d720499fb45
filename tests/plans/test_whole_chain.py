"""Overall rules and clusters on small chains, against every combination of ranges."""

import math
from functools import reduce

import numpy as np
import pandas as pd
import pytest

from assortopt.plans import rounding
from assortopt.plans.plan_job import job_for
from assortopt.runs.job import execute
from tests.plans.chains import COLUMNS, STORE_COLUMNS, WEEKS, export, random_products
from tests.plans.test_enumeration import Shelf, random_settings
from tests.seeds import seeds

STORES = ("North", "South", "West")
FORMATS = {"North": "Big", "South": "Small", "West": "Big"}
NO_KEYS = dict.fromkeys(["max_products", "max_drops", "max_adds", "min_units"])


def overall_rules(rng, by_store):
    choices = [
        {"max": f"{rng.choice([60, 80])}%"},
        {"where": {"brand": "B"}, "min": int(rng.integers(2, 6 if by_store else 4))},
        {"each": "brand", "min": "70%"},
        {"each": "Supplier", "max": int(rng.integers(4, 8))},
        {"sum": "Width", "max": f"{rng.choice([55, 85])}%"},
        {"sum": "Width", "where": {"Supplier": "X"}, "min": 15, "max": 30},
        {"products": ["T2"], "min": 1 + by_store},
        {"types": ["Tea"], "where": {"brand": "A"}, "max": 1}
        | ({"stores": ["North", "West"]} if by_store else {}),
    ]
    chosen = rng.choice(len(choices), rng.integers(1, 4), replace=False)
    return [choices[at] | {"overall": True, "name": f"overall {at}"} for at in chosen]


def run(seed, by_store, **more):
    """The stored tables, the settings and a table of the products, for 3 stores or for 2 types."""
    rng = np.random.default_rng([seed, by_store, 20])
    products = random_products(
        rng, 5 if by_store else 7, ("Tea",) if by_store else ("Tea", "Coffee"), STORES if by_store else None
    )
    frame = export(products, STORES if by_store else (None,), WEEKS[:2])
    if by_store:
        frame = frame.assign(
            Qty=frame["Qty"] * rng.integers(1, 5, len(frame)), Format=frame["Shop"].map(FORMATS)
        )
    table = pd.DataFrame(products).set_index("SKU").rename(columns={"Maker": "brand"})
    table["line"] = table["Name"].str[:6]
    settings = random_settings(rng, by_store) | {
        "similar": {"line": 0.4},
        "min_units": None,
        "max_products": None,
    }
    settings |= {"rules": [{"each": "brand", "min": 1}] * (seed % 4 == 1)} | more
    overall = overall_rules(rng, by_store) if "clusters" not in more or seed % 2 else []
    given = settings | {
        "rules": settings["rules"] + overall,
        "columns": STORE_COLUMNS if by_store else COLUMNS,
    }
    return execute(job_for(frame, given)).tables, settings, overall, table


class Chain:
    """Every combination of ranges: an axis for each shelf, or for each cluster of shelves."""

    def __init__(self, tables, settings, table):
        rows = tables["plan"].fillna({"store": ""})
        self.shelves = [Shelf(own, table, settings) for _, own in rows.groupby(["store", "product_type"])]
        places = [shelf.rows.iloc[0] for shelf in self.shelves]
        keys = [place["cluster"] if settings.get("clusters") else at for at, place in enumerate(places)]
        self.axes = pd.factorize(pd.Series(keys))[0]
        self.earned = self.total(shelf.earned for shelf in self.shelves)
        self.steered = self.total(shelf.steered for shelf in self.shelves)
        self.planned = self.everywhere(
            (shelf.ranges == shelf.rows["action"].isin(["keep", "add"]).to_numpy()).all(axis=1)
            for shelf in self.shelves
        )

    def total(self, figures):
        shapes = ([-1 if axis == own else 1 for axis in range(self.axes.max() + 1)] for own in self.axes)
        return sum(np.reshape(figure, shape) for figure, shape in zip(figures, shapes, strict=True))

    def everywhere(self, flags):
        return self.total(flags) == len(self.shelves)

    def parts(self, rule):
        """Each part's name, its level in every combination, and its least and most."""
        values = sorted(set(self.shelves[0].table[rule["each"]])) if "each" in rule else [None]
        for value in values:
            where = rule.get("where", {}) | ({rule["each"]: value} if value else {})
            amounts = [self._amounts(shelf, rule, where) for shelf in self.shelves]
            today = sum(shelf.today @ own for shelf, own in zip(self.shelves, amounts, strict=True))
            least, most = (
                (rounded if "sum" not in rule else float)(round(int(limit[:-1]) * today / 100, 9))
                if isinstance(limit, str)
                else limit
                for limit, rounded in (
                    (rule.get("min", 0), math.ceil),
                    (rule.get("max", math.inf), math.floor),
                )
            )
            name = f"{rule['name']}: {rule['each']}={value}" if value else rule["name"]
            yield (
                name,
                self.total(shelf.ranges @ own for shelf, own in zip(self.shelves, amounts, strict=True)),
                least,
                most,
            )

    def best(self, allowed):
        return self.earned[allowed][self.steered[allowed].argmax()] if allowed.any() else math.nan

    @staticmethod
    def _amounts(shelf, rule, where):
        table, place = shelf.table, shelf.rows.iloc[0]
        inside = table.index.isin(rule.get("products", table.index))
        inside &= place["store"] in rule.get("stores", [place["store"]])
        inside &= place["product_type"] in rule.get("types", [place["product_type"]])
        for column, value in where.items():
            inside &= table[column] == value
        return np.asarray(inside) * np.asarray(table.get(rule.get("sum"), 1))


def keeping(levels, least, most):
    return (levels >= least - 1e-9) & (levels <= most + 1e-9)


def check(tables, chain, own_rules, overall, exact=True):
    parts = {name: limits for rule in overall for name, *limits in chain.parts(rule)}
    keeps = {name: keeping(*limits) for name, limits in parts.items()}

    def allowed(but=()):
        return reduce(np.logical_and, (flags for name, flags in keeps.items() if name not in but), own_rules)

    summary, best = tables["summary"], chain.best(allowed())
    if math.isnan(best):
        assert set(summary["status"]) == {"infeasible"}
        assert set(tables["plan"]["action"]) <= {"keep", "unlisted"}
        return
    (earned,), (steered,) = chain.earned[chain.planned & allowed()], chain.steered[chain.planned]
    if not exact:
        gap = summary["gap_percent"].max() / 100 + 1e-6
        assert chain.steered[allowed()].max() <= steered + abs(steered) * gap
        return
    assert (set(summary["status"]), earned) == ({"optimal"}, pytest.approx(best, rel=1e-6))
    rows = tables["plan_rules"][tables["plan_rules"]["product_type"].isna()].set_index("rule")
    close = {"abs": 2e-6 * abs(best), "nan_ok": True}
    for name, (levels, least, most) in parts.items():
        row = rows.loc[name]
        assert row["level_plan"] == pytest.approx(
            np.broadcast_to(levels, chain.earned.shape)[chain.planned].item()
        )
        assert row["cost"] == pytest.approx(max(chain.best(allowed([name])) - best, 0), **close)
        if "5" not in name and "4" not in name:  # a count
            raised = chain.best(allowed([name]) & keeping(levels, least and least + 1, most + 1))
            assert row["price"] == pytest.approx(abs(best - raised), **close)
    for rule in (rule for rule in overall if "each" in rule):
        freed = chain.best(allowed([name for name in parts if name.startswith(rule["name"])]))
        assert rows["cost"][f"{rule['name']}: each {rule['each']}"] == pytest.approx(
            max(freed - best, 0), **close
        )


def shelf_by_shelf(chain):
    """What each shelf's own rules allow. One whose rules conflict stays as it is."""
    flags = [np.all(list(shelf.keeps.values()), axis=0) for shelf in chain.shelves]
    if not all(own.any() for own in flags):
        pytest.skip("a shelf's own rules conflict, which another test covers")
    return chain.everywhere(flags)


@pytest.mark.parametrize("by_store", [False, True])
@pytest.mark.parametrize("seed", seeds(3, 60))
def test_overall_rules_give_the_best_plan_its_costs_and_its_prices(seed, by_store):
    tables, settings, overall, table = run(seed, by_store)
    chain = Chain(tables, settings, table)
    check(tables, chain, shelf_by_shelf(chain), overall)


@pytest.mark.parametrize("by_store", [False, True])
@pytest.mark.parametrize("seed", seeds(2, 40))
def test_the_way_of_large_chains_keeps_the_rules_and_has_a_true_bound(seed, by_store, monkeypatch):
    monkeypatch.setattr(rounding, "SMALL", 0)
    monkeypatch.setattr(rounding, "CORE_LISTINGS", 7)
    tables, settings, overall, table = run(100 + seed, by_store, min_gain=0)
    chain = Chain(tables, settings, table)
    check(tables, chain, shelf_by_shelf(chain), overall, exact=False)


@pytest.mark.parametrize("seed", seeds(4, 60))
def test_a_cluster_lists_the_best_range_for_its_stores_together(seed):
    rng = np.random.default_rng(seed)
    keys = {
        "max_adds": rng.choice([None, 1, "20%"]),
        "max_drops": rng.choice([None, 2]),
        "min_units": rng.choice([None, 0.9]),
    }
    if seed % 2:
        keys["min_units"] = None
    tables, settings, overall, table = run(200 + seed, True, clusters="Format" if seed % 3 else 2, **keys)
    chain = Chain(tables, settings | NO_KEYS, table)
    if seed % 3:
        assert tables["summary"].set_index("store")["cluster"].to_dict() == FORMATS

    flags = []
    for shelf, axis in zip(chain.shelves, chain.axes, strict=True):
        members = [other for other, own in zip(chain.shelves, chain.axes, strict=True) if own == axis]
        units, today = (
            sum(own.demand * own.today for own in members),
            np.mean([own.today for own in members], axis=0),
        )
        top = np.argsort(-units)[
            : np.searchsorted(np.cumsum(np.sort(units)[::-1]), settings["keep_best_sellers"] * units.sum())
            + 1
        ]
        top = top if settings["keep_best_sellers"] else []
        adds = math.ceil(0.2 * today.sum() - 1e-9) if keys["max_adds"] == "20%" else keys["max_adds"]
        keeps = [
            shelf.ranges[:, top].all(axis=1),
            shelf.ranges.sum(axis=1) <= max(math.floor(today.sum() + 1e-9), len(top)),
            keeping(shelf.ranges @ (1 - today), 0, adds or math.inf),
            keeping(~shelf.ranges @ today, 0, keys["max_drops"] or math.inf),
            keeping(
                sum(own.units.sum(axis=1) for own in members),
                (keys["min_units"] or 0) * units.sum(),
                math.inf,
            ),
            *(flag for name, flag in shelf.keeps.items() if name.startswith("rule")),
        ]
        flags.append(np.all(keeps, axis=0))
    if not all(own.any() for own in flags):
        assert "infeasible" in set(tables["summary"]["status"])
        return
    check(tables, chain, chain.everywhere(flags), overall)
