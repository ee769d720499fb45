"""From a calibration and the plan's settings to shelves: products, margins, rules and today's ranges."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from assortopt.config import Data
from assortopt.demand.parameters import IN_RANGE
from assortopt.errors import InputError, did_you_mean, some
from assortopt.files.labels import label_key, tidy
from assortopt.model.arrays import Floats, Ints, Mask, Texts
from assortopt.notices import Notice
from assortopt.plans.shelf import Shelf, TypeProducts
from assortopt.rules.groups import Attributes, Group, groups_of
from assortopt.rules.plan_settings import PlanRule, PlanSettings, built_in
from assortopt.runs.schema import Frames

KEY = ["product_type", "product_id"]


class PlanInputs:
    """Checks the settings against the log. `notices` has what the reader must know of how they apply."""

    def __init__(self, tables: Frames, data: Data, settings: PlanSettings) -> None:
        self.settings, self.notices = settings, list[Notice]()
        self.rows, self._demand = _product_rows(tables), tables["demand"]
        self.objective = settings.objective or ("profit" if "margin" in self.rows else "revenue")
        self._attributes = _attributes(self.rows, tables, data, settings)
        in_a_store = (self.rows["stores"] > 0) & settings.by_store
        self._available = (self.rows["today"] | in_a_store).to_numpy()  # to some shelf
        self._types = {
            str(name): np.asarray(rows)
            for name, rows in self.rows.groupby(KEY[0], sort=False).indices.items()
        }

    def shelves(self, solver: str, time_limit: float | None) -> Iterator[Shelf]:
        """A shelf for each type, or with `by_store` for each type and each store that has sold it."""
        self._check_types(self.settings.types_with_own_substitution, "plan.substitution")
        rules = enumerate(self.settings.rules, 1)
        groups = [group for number, rule in rules for group in self._groups(rule, number)]
        wanted = self._demand[self._demand["store"].notna() == self.settings.by_store]
        explained = self._explained_stores(wanted)
        of_type = wanted.groupby("product_type", sort=False, observed=True).indices
        for name, places in self._types.items():
            products = self._type(name, places, groups)
            for store, demand, today in zip(
                *_by_store(wanted.iloc[of_type[name]], products.ids), strict=True
            ):
                explain = store is None or label_key(store) in explained
                yield Shelf(products, store, demand, today, self.settings, explain, solver, time_limit)

    def _explained_stores(self, demand: pd.DataFrame) -> set[str]:
        stores = demand["store"].dropna().unique().tolist()
        known = set(map(label_key, stores))
        if unknown := [store for store in self.settings.explain_stores if label_key(store) not in known]:
            hint = did_you_mean(unknown[0], stores) or f" The stores are {some(stores, 12)}."
            raise InputError(f"plan.explain_stores names {some(unknown)}, and there is no such store.{hint}")
        return set(map(label_key, self.settings.explain_stores))

    def _type(self, name: str, places: Ints, groups: list[Group]) -> TypeProducts:
        rows = self.rows.iloc[places]
        prices, purchases = rows["mean_price"].to_numpy(), rows["purchases"].to_numpy(np.float64)
        known = rows["margin"].to_numpy() if "margin" in rows else np.full(len(rows), np.nan)
        has_costs = not np.isnan(known).all()
        return TypeProducts(
            name,
            "revenue" if self.objective == "profit" and not has_costs else self.objective,
            rows["product_id"].to_numpy(object),
            _texts_or_none(rows, "name"),
            _texts_or_none(rows, "brand"),
            prices,
            _with_mean_rate(known, prices, purchases) if has_costs else known,
            np.isnan(known) & has_costs,
            purchases,
            rows["today"].to_numpy(),
            rows["stores"].to_numpy(),
            list(_within(groups, places)),
        )

    def _groups(self, rule: PlanRule, number: int) -> list[Group]:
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
        self._warn_of_absent(rule, groups[0].title)
        return groups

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


def _in_todays_range(demand: pd.DataFrame) -> Mask:
    return np.asarray((demand["on_offer"] >= IN_RANGE) & ~demand["closed"])


def _by_store(rows: pd.DataFrame, ids: Texts) -> tuple[list[str | None], Floats, Mask]:
    """One type's stores, with a row of demand and of today's range for each, in the order of `ids`."""
    store, stores = pd.factorize(rows["store"].fillna(""))
    product, found = pd.factorize(rows["product_id"])
    cells = store, pd.Index(ids).get_indexer(found)[product]
    demand, today = np.zeros((len(stores), len(ids))), np.zeros((len(stores), len(ids)), dtype=bool)
    demand[cells], today[cells] = rows["demand"], _in_todays_range(rows)
    return [name or None for name in stores], demand, today


def _product_rows(tables: Frames) -> pd.DataFrame:
    """A row for each type and product, in the catalog's order."""
    demand = tables["demand"]
    in_chain, in_range = demand["store"].isna().to_numpy(), _in_todays_range(demand)
    chain = demand.loc[in_chain, KEY].assign(mean_price=demand["price"][in_chain], today=in_range[in_chain])
    stores = demand.loc[in_range & ~in_chain, KEY].value_counts().rename("stores").reset_index()
    rows = tables["catalog"].drop_duplicates(KEY).merge(chain, on=KEY).merge(stores, on=KEY, how="left")
    return rows.assign(stores=rows["stores"].fillna(0).astype(np.int64))


def _attributes(rows: pd.DataFrame, tables: Frames, data: Data, settings: PlanSettings) -> Attributes:
    def carried(column: str) -> pd.DataFrame:
        values = tables["attributes"][tables["attributes"]["column"] == column]
        return rows[KEY].merge(values.drop_duplicates(KEY), on=KEY, how="left")

    def texts(column: str) -> Texts:
        own = built_in(column)
        return (rows[own] if own else carried(column)["text"]).fillna("").astype(str).to_numpy(object)

    named = {column for rule in settings.rules for column in rule.text_columns}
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
