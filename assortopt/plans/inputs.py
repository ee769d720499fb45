"""From a calibration and the plan's settings to shelves: products, margins, rules and today's ranges."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import compress, groupby
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from assortopt.config import Data
from assortopt.demand.parameters import IN_RANGE
from assortopt.errors import InputError, did_you_mean, some
from assortopt.files.currency import Currency
from assortopt.files.labels import label_key, tidy
from assortopt.files.parquet_tables import LazyTables
from assortopt.model.arrays import Floats, Ints, Mask, Texts
from assortopt.notices import Notice
from assortopt.plans.choice_model import Similarity
from assortopt.plans.cluster import Cluster, found_clusters
from assortopt.plans.lines import product_line
from assortopt.plans.overall_rules import OverallRule
from assortopt.plans.shelf import Shelf, TypeProducts
from assortopt.plans.spread import too_rare
from assortopt.plans.stores import Stores
from assortopt.rules.groups import Attributes, Group, distinct_names, groups_of
from assortopt.rules.plan_settings import LINE, PlanRule, PlanSettings, built_in
from assortopt.runs.plan_tables import WEEKS_A_YEAR, SimilarRow
from assortopt.runs.schema import Frames

KEY = ["product_type", "product_id"]
# With no limit and no listing cost, the chain is also planned at these quantiles of a listing's profit.
COST_QUANTILES = (0.05, 0.2, 0.4)


class PlanInputs:
    """Checks the settings against the log. `notices` has what the reader must know of how they apply."""

    def __init__(self, tables: LazyTables, data: Data, settings: PlanSettings, currency: Currency) -> None:
        self.settings, self.currency, self.notices = settings, currency, list[Notice]()
        products = tables["catalog"].drop_duplicates(KEY).reset_index(drop=True)
        self._demand = _demand_of(products, tables, settings.by_store)
        self.rows = _product_rows(products, self._demand)
        self.objective = settings.objective or ("profit" if "margin" in self.rows else "revenue")
        self._attributes = _attributes(self.rows, tables, data, settings)
        in_a_store = (self.rows["stores"] > 0) & settings.by_store
        self._available = (self.rows["today"] | in_a_store).to_numpy()  # to some shelf
        self._types = {
            str(name): np.asarray(rows)
            for name, rows in self.rows.groupby(KEY[0], sort=False).indices.items()
        }
        self._listing_costs = self._weekly_listing_costs()
        self._similar = {column: self._values_of(column) for column in settings.similar}
        self._stores = Stores(self._demand["store"].dropna().unique(), tables.get("store_attributes"))
        rules = dict(enumerate(settings.rules, 1))
        self._scopes = {at: self._stores.of_rule(rule, f"plan.rules[{at}]") for at, rule in rules.items()}
        self._groups = [group for at, rule in rules.items() for group in self._groups_of(rule, at)]
        self.notices += self._stores.notices

    def clusters(self, time_limit: float | None) -> list[Cluster]:
        """Every shelf, type by type: each alone, or with `clusters` those that share a range together."""
        shelves, wanted = list(self._shelves(time_limit)), self.settings.clusters
        if wanted is None:
            return [Cluster([shelf]) for shelf in shelves]
        clusters = []
        for product_type, of_type in groupby(shelves, lambda shelf: shelf.products.product_type):
            selling, members = list[Shelf](), defaultdict(list)
            for shelf in of_type:
                if shelf.has_range:
                    selling.append(shelf)
                else:
                    clusters.append(Cluster([shelf]))
            if isinstance(wanted, str):
                places = [(str(shelf.store), product_type) for shelf in selling]
                names = list(self._stores.labels(wanted, places, "plan.clusters").values())
            else:
                names = found_clusters(selling, wanted) if selling else []
            for name, shelf in zip(names, selling, strict=True):
                members[name].append(shelf)
            clusters += [Cluster(members[name], name) for name in sorted(members)]
        return clusters

    def overall_rules(self) -> list[OverallRule]:
        """The rules over many shelves, with a part for each value of an `each`. Limits are not set yet."""
        overall = [group for group in self._groups if self.settings.rules[group.number - 1].overall]
        titles = {group.number: group.title for group in overall}
        titles = dict(zip(titles, distinct_names(list(titles.values())), strict=True))
        by_type: dict[tuple[int, str], dict[str, Group]] = {
            (group.number, group.name): {} for group in overall
        }
        for name, places in self._types.items():
            for group in _within(overall, places):
                by_type[group.number, group.name][name] = group
        return [
            OverallRule(
                name if each else titles[number],
                titles[number] if each else None,
                groups,
                self._scopes[number],
            )
            for (number, name), groups in by_type.items()
            for each in [self.settings.rules[number - 1].each]
        ]

    def _shelves(self, time_limit: float | None) -> Iterator[Shelf]:
        settings, demand = self.settings, self._demand
        wanted = demand["store"].notna().to_numpy() == settings.by_store
        for key, names in settings.named_types.items():
            self._check_types(names, f"plan.{key}")
        explained = self._stores.named(settings.explain_stores, "plan.explain_stores")
        all_stores, cost_levels = demand["store"][demand["today"]].nunique(), self._cost_levels()
        of_type = demand.groupby(KEY[0], sort=False, observed=True).indices
        groups = [group for group in self._groups if not settings.rules[group.number - 1].overall]
        for name, places in self._types.items():
            products = self._type(name, places, groups)
            rows = demand.iloc[of_type[name][wanted[of_type[name]]]]
            stores, units, today, out_of_stock = _by_store(rows, places)
            rare = np.zeros_like(today)
            if settings.by_store and settings.max_spread:
                rare = too_rare(units * products.prices, today, all_stores, settings.max_spread)
            levels = cost_levels if products.objective == "profit" else ()
            own_rules = self._own_rules(products, list(compress(stores, map(np.any, today))))
            for at, store in enumerate(stores):
                own, explain = (
                    (units[at], today[at], out_of_stock[at], rare[at]),
                    store is None or store in explained,
                )
                yield Shelf(
                    products, store, *own, settings, explain, time_limit, levels, own_rules.get(store, {})
                )

    def _own_rules(
        self, products: TypeProducts, stores: list[str | None]
    ) -> dict[str | None, dict[int, dict[str, float] | None]]:
        """For each store, `Shelf.own_rules`."""
        own: dict[str | None, dict[int, dict[str, float] | None]] = defaultdict(dict)
        for number in {group.number for group in products.groups}:
            columns, scope = self.settings.rules[number - 1].limit_columns, self._scopes[number]
            places = [
                (str(store), products.product_type) for store in stores if scope is None or store in scope
            ]
            limits = {
                column: self._stores.limits(column, places, f"plan.rules[{number}]") for column in columns
            }
            for store in stores if columns or scope is not None else ():
                is_in, place = scope is None or store in scope, (str(store), products.product_type)
                own[store][number] = {column: limits[column][place] for column in columns} if is_in else None
        return own

    def similar_rows(self) -> Iterator[SimilarRow]:
        """Each product's group in each column of `similar`, where it has one."""
        for column, values in self._similar.items():
            for product_type, product, value in zip(
                self.rows[KEY[0]], self.rows[KEY[1]], values, strict=True
            ):
                if value:
                    yield SimilarRow(product_type, product, column, value, self.settings.similar[column])

    def _type(self, name: str, places: Ints, groups: list[Group]) -> TypeProducts:
        rows = self.rows.iloc[places]
        prices, purchases = rows["mean_price"].to_numpy(), rows["purchases"].to_numpy(np.float64)
        known = rows["margin"].to_numpy() if "margin" in rows else np.full(len(rows), np.nan)
        has_costs = not np.isnan(known).all()
        similar = [
            (pd.factorize(values[places])[0], self.settings.similar[column])
            for column, values in self._similar.items()
        ]
        return TypeProducts(
            name,
            "revenue" if self.objective == "profit" and not has_costs else self.objective,
            self.currency,
            ids=rows["product_id"].to_numpy(object),
            names=_texts_or_none(rows, "name"),
            labels=_labels(rows, self.currency),
            brands=_texts_or_none(rows, "brand"),
            lines=_texts_or_none(rows, LINE),
            prices=prices,
            margins=_with_mean_rate(known, prices, purchases) if has_costs else known,
            margin_assumed=np.isnan(known) & has_costs,
            listing_costs=self._listing_costs[places] * has_costs,
            purchases=purchases,
            on_offer=(rows["today"] & ~rows["out_of_stock"]).to_numpy(),
            discontinued=rows["discontinued"].to_numpy(bool),
            stores=rows["stores"].to_numpy(),
            similar=Similarity.of(len(rows), similar),
            groups=list(_within(groups, places)),
        )

    def _values_of(self, column: str) -> Texts:
        """Each product's value in a column of `similar`, apart from case and spacing, or None."""
        texts = self.rows[LINE].fillna("") if column == LINE else self._attributes.texts[column]
        return np.array([label_key(text) or None for text in texts], dtype=object)

    def _weekly_listing_costs(self) -> Floats:
        given = self.settings.listing_cost
        if not isinstance(given, str):
            return np.full(len(self.rows), given / WEEKS_A_YEAR)
        costs = self._attributes.amounts[given]
        if (wrong := self._available & ~(costs >= 0)).any():
            raise InputError(
                f"plan.listing_cost is the column {given!r}, which is blank, below 0 or not a number for "
                f"{some(self.rows['product_id'][wrong])}. Correct it there, with 0 for no cost."
            )
        return np.where(costs >= 0, costs, 0) / WEEKS_A_YEAR

    def _cost_levels(self) -> tuple[float, ...]:
        """Round listing costs at which a few, some and many of the chain's products would go."""
        settings, rows = self.settings, self.rows[self.rows["today"]]
        if settings.by_store or settings.listing_cost or settings.max_products is not None:
            return ()
        profits = WEEKS_A_YEAR * rows["demand"] * rows.get("margin", 0) / rows["stores"].clip(lower=1)
        if self.objective != "profit" or not (profits > 0).any():
            return ()
        return tuple(sorted(set(map(_round_figure, profits[profits > 0].quantile(COST_QUANTILES)))))

    def _groups_of(self, rule: PlanRule, number: int) -> list[Group]:
        scope = self._available.copy()
        if rule.types:
            self._check_types(rule.types, f"plan.rules[{number}].types")
            scope &= self.rows[KEY[0]].map(label_key).isin(list(map(label_key, rule.types))).to_numpy()
        try:
            groups = groups_of(rule, number, self._attributes, self._warn, scope)
        except InputError as error:
            raise InputError(f"plan.rules[{number}]: {error}") from None
        if not any(len(group.members) for group in groups):
            raise InputError(f"plan.rules[{number}]: {self._why_empty(rule, groups[0].title)}")
        if rule.has_percentage and not self._listed_today(groups, self._scopes[number]):
            raise InputError(
                f"plan.rules[{number}]: rule {groups[0].title!r} has a percentage of nothing, as none of its "
                "products is listed there today. Give a number."
            )
        self._warn_of_absent(rule, groups[0].title)
        return groups

    def _listed_today(self, groups: list[Group], stores: set[str] | None) -> bool:
        members, store = np.concatenate([group.members for group in groups]), self._demand["store"]
        listed = self._demand["today"] & (store.notna() == self.settings.by_store)
        listed = listed if stores is None else listed & store.isin(stores)
        return bool(np.isin(members, self._demand["row"][listed]).any())

    def _warn(self, notice: Notice) -> None:
        self.notices.append(replace(notice, setting="plan.rules"))

    def _why_empty(self, rule: PlanRule, title: str) -> str:
        filters = (rule.where or {}).items()
        clauses = [
            clause for column, wanted in filters for clause in self._attributes.unmatched(column, wanted)
        ]
        among = f" among {some(rule.types)}" if rule.types else ""
        cause = clauses[0] if clauses else f"none of its products is on offer today{among}."
        return f"rule {title!r} matches nothing, since {cause} Correct or remove the rule."

    def _warn_of_absent(self, rule: PlanRule, title: str) -> None:
        available = set(self.rows["product_id"][self._available])
        if absent := [product for product in map(tidy, rule.products or []) if product not in available]:
            text = f"The rule {title!r} leaves out {some(absent)}: not on offer today."
            self.notices.append(Notice("rule-product-not-on-offer", "warning", text, "plan.rules"))

    def _check_types(self, names: Iterable[str], setting: str) -> None:
        known = set(map(label_key, self._types))
        if unknown := [name for name in names if label_key(name) not in known]:
            hint = did_you_mean(unknown[0], self._types) or f" The types are {some(self._types, 12)}."
            raise InputError(f"{setting} names {some(unknown)}, and the plan has no such type.{hint}")


def _demand_of(products: pd.DataFrame, tables: LazyTables, by_store: bool) -> pd.DataFrame:
    """The stored demand, with each one's `row` among the products, and whether it is in the range `today`.

    What is out of stock keeps its place, unless it has ended.
    """
    names = ["store", *KEY]
    columns = [*names, "demand", "on_offer", "closed", "price", "out_of_stock"]
    demand = tables.parquet("demand").read(columns, names, None if by_store else _chain_or_listed)
    types, ids = (demand[name].cat for name in KEY)
    width = np.int64(len(ids.categories))
    type_codes, id_codes = (
        own.categories.get_indexer(pd.Index(products[name]))
        for own, name in zip((types, ids), KEY, strict=True)
    )
    keys = type_codes * width + id_codes
    row = pd.Index(keys).get_indexer(pd.Index(types.codes.to_numpy() * width + ids.codes.to_numpy()))
    on_offer, closed, out_of_stock = (
        demand.pop(name).to_numpy() for name in ("on_offer", "closed", "out_of_stock")
    )
    today = ((on_offer >= IN_RANGE) | out_of_stock) & ~closed
    if "discontinued" in products:
        today &= ~products["discontinued"].to_numpy()[row]
    return demand.assign(row=row, today=today, out_of_stock=out_of_stock & today)


def _chain_or_listed(demand: pa.Table) -> pa.ChunkedArray:
    """The chain's plan needs of the stores only what they may list today."""
    listed = pc.or_(pc.greater_equal(demand["on_offer"], IN_RANGE), demand["out_of_stock"])
    return pc.or_(pc.is_null(demand["store"]), listed)


def _by_store(rows: pd.DataFrame, places: Ints) -> tuple[list[str | None], Floats, Mask, Mask]:
    """One type's stores, and their demand, ranges and stock-outs: a row a store, a column a place."""
    store, stores = pd.factorize(rows["store"], use_na_sentinel=False)
    cells = store, np.searchsorted(places, rows["row"].to_numpy())
    names = [name if isinstance(name, str) else None for name in stores.tolist()]

    def matrix(column: str) -> Any:
        values = np.zeros((len(stores), len(places)), dtype=rows[column].to_numpy().dtype)
        values[cells] = rows[column]
        return values

    return names, matrix("demand"), matrix("today"), matrix("out_of_stock")


def _product_rows(products: pd.DataFrame, demand: pd.DataFrame) -> pd.DataFrame:
    """The products, with the chain's figures and the number of stores that list each."""
    in_chain, row = demand["store"].isna().to_numpy(), demand["row"].to_numpy()
    chain = np.flatnonzero(in_chain)[np.argsort(row[in_chain])]
    rows = products.assign(
        **{name: demand[name].to_numpy()[chain] for name in ("demand", "today", "out_of_stock")},
        mean_price=demand["price"].to_numpy()[chain],
        stores=np.bincount(row[demand["today"].to_numpy() & ~in_chain], minlength=len(products)),
        discontinued=products.get("discontinued", False),
    )
    if LINE not in rows:
        rows[LINE] = list(
            map(product_line, (name or "" for name in _texts_or_none(rows, "name")), rows["product_id"])
        )
    if "variant" in rows and "name" in rows:
        told_apart = (
            rows.duplicated([KEY[0], "name"], keep=False) & (rows["name"] != "") & (rows["variant"] != "")
        )
        rows["name"] = rows["name"].mask(told_apart, rows["name"] + " " + rows["variant"])
    return rows


def _labels(rows: pd.DataFrame, currency: Currency) -> Texts:
    """Each product's name or id. Where names still repeat, the price tells them apart."""
    names = pd.Series(_texts_or_none(rows, "name"), rows.index, dtype=object).fillna(rows["product_id"])
    priced = names + [f" at {currency.amount(price, 2)}" for price in rows["mean_price"]]
    return names.mask(names.duplicated(keep=False), priced).to_numpy(object)


def _round_figure(amount: float) -> float:
    """The nearest figure of 1, 2 or 5 times a power of ten that is not above `amount`."""
    power = 10.0 ** np.floor(np.log10(amount))
    return float(power * next((step for step in (5, 2) if step * power <= amount), 1))


def _attributes(rows: pd.DataFrame, tables: Frames, data: Data, settings: PlanSettings) -> Attributes:
    def carried(column: str) -> pd.DataFrame:
        values = tables["attributes"][tables["attributes"]["column"] == column]
        return rows[KEY].merge(values.drop_duplicates(KEY), on=KEY, how="left")

    def texts(column: str) -> Texts:
        own = built_in(column)
        return (rows[own] if own else carried(column)["text"]).fillna("").astype(str).to_numpy(object)

    named = {column for rule in settings.rules for column in rule.text_columns}
    named.update(settings.similar_columns)
    amounts = {column: carried(column)["amount"].to_numpy() for column in settings.amount_columns}
    return Attributes(
        rows["product_id"].to_numpy(object),
        data.columns.product,
        {name: texts(name) for name in named},
        amounts,
    )


def _within(groups: list[Group], places: Ints) -> Iterator[Group]:
    """The groups' members that are at `places`, numbered from 0 in that order."""
    for group in groups:
        inside = np.isin(group.members, places)
        if inside.any():
            amounts = None if group.amounts is None else group.amounts[inside]
            yield replace(group, members=np.searchsorted(places, group.members[inside]), amounts=amounts)


def _with_mean_rate(margins: Floats, prices: Floats, purchases: Floats) -> Floats:
    """A product with no cost gets the share of its price that its type's other sales earn."""
    known = ~np.isnan(margins)
    units = purchases[known] if purchases[known].any() else np.ones(known.sum())
    rate = margins[known] @ units / (prices[known] @ units)
    return np.where(known, margins, rate * prices)


def _texts_or_none(rows: pd.DataFrame, column: str) -> Texts:
    texts = rows[column].fillna("").tolist() if column in rows else [""] * len(rows)
    return np.array([text or None for text in texts], dtype=object)
