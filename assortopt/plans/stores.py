"""What the plan knows of each store from its own columns: which rules it has, its limits and its cluster."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, TypeVar

import pandas as pd

from assortopt.errors import InputError, did_you_mean, plural, some
from assortopt.files.labels import commonest_spellings, label_key
from assortopt.notices import Notice
from assortopt.rules.groups import matching_texts
from assortopt.rules.plan_settings import PlanRule

Place = tuple[str, str]  # a store and a type
T = TypeVar("T")


class Stores:
    """The stores of a log. `notices` has what the reader must know of how the rules apply to them."""

    def __init__(self, names: Iterable[str], attributes: pd.DataFrame | None) -> None:
        self._by_key, self.notices = {label_key(name): name for name in names}, list[Notice]()
        columns = attributes.groupby("column", sort=False) if attributes is not None else ()
        self._columns = {str(name): rows.set_index(["store", "product_type"]) for name, rows in columns}

    def named(self, names: Sequence[str], setting: str) -> set[str]:
        """These stores, as the log spells them."""
        if unknown := [name for name in names if label_key(name) not in self._by_key]:
            stores = list(self._by_key.values())
            hint = did_you_mean(unknown[0], stores) or f" The stores are {some(stores, 12)}."
            raise InputError(f"{setting} names {some(unknown)}, and there is no such store.{hint}")
        return {self._by_key[label_key(name)] for name in names}

    def of_rule(self, rule: PlanRule, setting: str) -> set[str] | None:
        """The stores that a rule is about, or None for all."""
        if not isinstance(rule.stores, dict):
            return None if rule.stores is None else self.named(rule.stores, f"{setting}.stores")
        chosen = set(self._by_key.values())
        for column, wanted in rule.stores.items():
            texts = self._values(column, "text").groupby(level=0).agg(lambda own: own.mode().iloc[0])
            found = sorted(texts.unique())
            for value in (value for value in wanted if not matching_texts(found, value)):
                hint = did_you_mean(value, found) or f" The values are {some(found, 12)}."
                raise InputError(f"{setting}.stores: no store has {column} {value!r}.{hint}")
            if blank := sorted(set(self._by_key.values()) - set(texts.index)):
                stores = f"{plural(len(blank), 'store')}, which its rules leave out: {some(blank, 3)}"
                text = f"Column {column!r} is empty for {stores}."
                self.notices.append(Notice("blank-store-column", "warning", text, "plan.rules"))
            chosen &= set(
                texts.index[texts.isin([text for value in wanted for text in matching_texts(found, value)])]
            )
        if not chosen:
            raise InputError(f"{setting}.stores: no store has all of these values. Correct or remove one.")
        return chosen

    def limits(self, column: str, places: Collection[Place], setting: str) -> dict[Place, float]:
        """Each of these shelves' number in a column."""
        amounts = self._values(column, "amount")
        return self._complete(
            amounts[amounts >= 0].to_dict(), places, column, setting, "blank, below 0 or not a number"
        )

    def labels(self, column: str, places: Collection[Place], setting: str) -> dict[Place, str]:
        """Each of these shelves' text in a column, in its commonest spelling."""
        texts = self._values(column, "text")
        spellings = commonest_spellings(Counter(texts).items())
        labels = {place: spellings[label_key(text)] for place, text in texts.items()}
        return self._complete(labels, places, column, setting, "blank")

    def _values(self, column: str, kind: str) -> "pd.Series[Any]":
        if column in self._columns:
            return self._columns[column][kind]
        return pd.Series([], pd.MultiIndex.from_arrays([[], []]), dtype=object if kind == "text" else float)

    @staticmethod
    def _complete(
        values: Mapping[Any, T], places: Collection[Place], column: str, setting: str, fault: str
    ) -> dict[Place, T]:
        if missing := sorted(
            {store for store, product_type in places if (store, product_type) not in values}
        ):
            raise InputError(
                f"{setting} needs the column {column!r}, which is {fault} for the stores "
                f"{some(missing)}. Fill it in, or leave those stores out with `data.drop`."
            )
        return {place: values[place] for place in places}
