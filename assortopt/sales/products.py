"""Settles each product's type, brand, price, margin and name from the sums of its rows."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import ArrayLike, NDArray

from assortopt.errors import InputError, plural, some
from assortopt.files.labels import Codes
from assortopt.files.numbers import likely_numbers
from assortopt.model.arrays import Ints, Mask
from assortopt.notices import Notice
from assortopt.sales.aggregate import Names, Tally
from assortopt.sales.audit import Entry
from assortopt.sales.log_settings import LogSettings
from assortopt.sales.rows import amount_field, store_field, text_field
from assortopt.sales.sales import Summing

SUMS = ["rows", "units", "money"]


class Items:
    """Numbers each product within a type, so that the numbers sort by type and then by id.

    `sole_types` has the type code that all rows of a product take, for those products that need one.
    """

    def __init__(
        self,
        by_price: pd.DataFrame,
        codes: Mapping[str, Codes],
        settings: LogSettings,
        sole_types: "pd.Series[int]",
    ) -> None:
        self.ids = np.array(codes["product"].texts, dtype=object)
        self._by_id = np.argsort(self.ids)
        self._rank = np.argsort(self._by_id)
        # A row with a blank type belongs to the type that its product has elsewhere, if it has one.
        usual = commonest(by_price[by_price["type"] > 0], "product", "type")
        self._usual_type = usual.reindex(range(len(self.ids)), fill_value=0).to_numpy()
        self._same_types = codes["type"].same_names()
        self._sole_type = sole_types.reindex(range(len(self.ids)), fill_value=0).to_numpy()
        texts = [settings.blank_type, *codes["type"].texts[1:]]
        if settings.types:
            self.types = Names.listed(texts, settings.types)
        else:
            self.types = Names.in_use(texts, self._type_codes(by_price), by_price["units"], texts[0])

    def of(self, sums: pd.DataFrame) -> Ints:
        """The item of each row of a table with product and type codes."""
        types = self.types.places(self._type_codes(sums))
        return np.asarray(types * len(self.ids) + self._rank[sums["product"].to_numpy()])

    def describe(self, items: ArrayLike) -> pd.DataFrame:
        """The type, id and product code of each item."""
        types, ranks = np.divmod(np.asarray(items), len(self.ids))
        codes = self._by_id[ranks]
        columns = {"product_type": self.types.texts(types), "product_id": self.ids[codes], "code": codes}
        return pd.DataFrame(columns, index=np.asarray(items))

    def _type_codes(self, sums: pd.DataFrame) -> Ints:
        types, products = sums["type"].to_numpy(), sums["product"].to_numpy()
        if self._sole_type.any():
            sole = self._sole_type[products]
            types = np.where((sole > 0) & (sole != self._same_types[types]), sole, types)
        return np.where(types > 0, types, self._usual_type[products])


def sole_types(by_day: pd.DataFrame, codes: Mapping[str, Codes], notices: list[Notice]) -> "pd.Series[int]":
    """One type code for each product code that has several types, and a notice that says which.

    It is the latest, if the product moved there for good and joined others. Otherwise it is the one that sold
    the most units, so that a slip of the keys changes nothing.
    """
    typed = by_day[by_day["type"] > 0]
    by_type = typed.groupby([typed["product"], codes["type"].same_names()[typed["type"]]])
    spells = by_type.agg(units=("units", "sum"), first=("day", "min"), last=("day", "max"))
    spells = spells.rename_axis(["product", "type"]).reset_index()
    is_shared = spells.duplicated("type", keep=False)
    spells = spells.assign(is_shared=is_shared)[spells.duplicated("product", keep=False)]
    is_after_others = spells["first"] > spells["product"].map(
        spells.sort_values("last").groupby("product")["last"].agg(lambda days: days.iloc[-2])
    )
    spells = spells.assign(is_move=is_after_others & spells["is_shared"])
    ranked = spells.sort_values(["is_move", "units"], ascending=False, kind="stable")
    chosen = ranked.drop_duplicates("product").set_index("product")["type"]
    if len(chosen):
        ids, types = codes["product"].texts, codes["type"].texts
        examples = [
            f"{some([ids[product]])} as {some([types[own[0]]])}, not {some(types[code] for code in own[1:])}"
            for product in chosen.index[:3]
            for own in [ranked.loc[ranked["product"] == product, "type"].tolist()]
        ]
        text = (
            f"The log gives {plural(len(chosen), 'product')} several types, and each is planned in one: "
            f"{'; '.join(examples)}{'; and so on' * (len(chosen) > 3)}. If that is wrong, correct the file."
        )
        notices.append(Notice("product-in-several-types", "warning", text, "data.columns.type"))
    return chosen


def settle_products(by_price: pd.DataFrame, items: Items, brands: Codes) -> pd.DataFrame:
    """A row for each item: its type, id, brand, prices and margin, and the sums of its rows."""
    by_price = by_price.assign(item=items.of(by_price))
    sums = by_price.drop(columns=["type", "product", "brand", "price"]).groupby("item").sum()
    products = items.describe(sums.index).join(sums[SUMS])
    products["brand"] = _main_labels(by_price, "brand", brands, products.index)
    products["price"] = _median_prices(by_price)
    products["mean_price"] = (sums["money"] / sums["units"]).where(sums["units"] > 0, products["price"])
    if "margin" in sums:
        products["margin"] = sums["margin"] / sums["costed_units"]
    return products


def without_unpriced(products: pd.DataFrame, dropped: Entry) -> pd.DataFrame:
    """Without the products that have no price in any row, as one that never sold may not."""
    return _without(products, products["price"].isna(), dropped)


def without_small_brands(products: pd.DataFrame, least: int, dropped: Entry) -> pd.DataFrame:
    """Without the brands that have fewer than `least` products in a type. `dropped` counts their rows."""
    sizes = products.groupby(["product_type", "brand"])["price"].transform("size")
    small = (sizes < least) & (products["brand"] != "")
    if small.all():
        raise InputError(
            f"No product is left: no brand has {least} products of one type "
            f"(the most is {sizes.max()}). Lower `min_brand_products`."
        )
    return _without(products, small, dropped)


def product_labels(
    role: str, by_label: Tally, items: Items, labels: Codes, products: pd.DataFrame
) -> NDArray[Any]:
    """Each product's name, line or variant, as `role` says: the one under which it sold the most units."""
    sums = by_label.frame()
    sums = sums[sums[role] > 0].assign(item=items.of)
    if role == "line":  # it groups products, so its spellings must agree
        return _main_labels(sums, role, labels, products.index)
    codes = commonest(sums, "item", role).reindex(products.index, fill_value=0)
    return np.array(labels.texts, dtype=object)[codes.to_numpy()]


def with_unit(text: str, column: str) -> str:
    """A bare number with the unit in its header's brackets, as "750 ml", or else after the header."""
    if not re.fullmatch(r"[\d.,]+", text):
        return text
    unit = re.search(r"[(\[]\s*([^)\]]+?)\s*[)\]]", column)
    return f"{text} {unit[1]}" if unit else f"{column.replace('_', ' ')} {text}"


def are_discontinued(by_day: pd.DataFrame, items: Items, products: pd.DataFrame) -> Mask:
    """Whether most of a product's rows say so, on the last day on which more say one thing than the other."""
    votes = by_day.groupby([items.of(by_day), "day"])["discontinued"].sum()
    last = votes[votes != 0].groupby(level=0).last()
    return np.asarray(last.reindex(products.index) > 0)


def product_attributes(
    by_value: Mapping[str, Tally],
    items: Items,
    codes: Mapping[str, Codes],
    products: pd.DataFrame,
    summing: Summing,
) -> pd.DataFrame:
    """Each product's commonest value, other than a blank, in each carried column."""
    keys = products[["product_type", "product_id"]]
    tables = [keys.iloc[:0].assign(column="", text="", amount=np.nan)]
    for column in dict.fromkeys([*summing.carried, *summing.amounts]):
        table = keys.assign(column=column, text="", amount=np.nan)
        if (field := text_field(column)) in by_value:
            sums = by_value[field].frame()
            table["text"] = _main_labels(sums.assign(item=items.of(sums)), field, codes[field], table.index)
        if (field := amount_field(column)) in by_value:
            sums = by_value[field].frame()
            sums = sums[np.isfinite(sums[field])]
            table["amount"] = commonest(sums.assign(item=items.of(sums)), "item", field)
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


def store_attributes(
    by_value: Mapping[str, Tally],
    items: Items,
    codes: Mapping[str, Codes],
    stores: Names,
    columns: Iterable[str],
    decimal: str | None,
) -> pd.DataFrame:
    """Each store's commonest value for each type, other than a blank, in each of `columns`."""
    empty = pd.DataFrame(columns=["store", "product_type", "column", "text"], dtype=str)
    tables, types = [empty.assign(amount=np.nan)], len(items.types.names)
    for column in (column for column in columns if store_field(column) in by_value):
        field = store_field(column)
        sums = by_value[field].frame()
        sums = sums[sums[field] > 0]
        sums["item"] = stores.places(sums["store"]) * types + items.of(sums) // len(items.ids)
        pairs = pd.Index(np.unique(sums["item"]))
        texts = pa.array(_main_labels(sums, field, codes[field], pairs), pa.string())
        table = {
            "store": stores.texts(pairs // types),
            "product_type": items.types.texts(pairs % types),
            "column": column,
        }
        # `likely_numbers` takes the point for the decimal mark where either would do.
        marks = str.maketrans(",.", ".,") if decimal == "," else {}
        amounts = likely_numbers(pa.array([text.translate(marks) for text in texts.to_pylist()], pa.string()))
        tables.append(pd.DataFrame(table | {"text": texts.to_pylist(), "amount": amounts}))
    return pd.concat(tables, ignore_index=True).astype(dict(empty.dtypes))


def commonest(sums: pd.DataFrame, key: str, field: str) -> "pd.Series[Any]":
    """For each `key`, the value of `field` that sold the most units. Ties go to the lowest value."""
    units = sums.groupby([key, field])["units"].sum().reset_index()
    ranked = units.sort_values("units", ascending=False, kind="stable")
    return ranked.drop_duplicates(key).set_index(key)[field]


def _main_labels(sums: pd.DataFrame, field: str, codes: Codes, items: "pd.Index[int]") -> NDArray[Any]:
    sums = sums.loc[sums[field] > 0, ["item", field, "units"]]
    names = Names.in_use(codes.texts, sums[field], sums["units"])
    sums[field] = names.places(sums[field])
    return names.texts(commonest(sums, "item", field).reindex(items, fill_value=-1))


def _median_prices(by_price: pd.DataFrame) -> "pd.Series[float]":
    """The lower median over units, or over rows for a product that never sold."""
    priced = by_price.loc[by_price["price"] > 0, ["item", "price", "units", "rows"]]
    priced = priced.sort_values(["item", "price"])
    has_sold = priced.groupby("item")["units"].transform("sum") > 0
    counts = priced["units"].where(has_sold, priced["rows"]).groupby(priced["item"])
    # The slack keeps fractions of a unit that add up to just half from missing it by rounding.
    past_half = 2 * counts.cumsum() >= counts.transform("sum") * (1 - 1e-12)
    return priced[past_half].drop_duplicates("item").set_index("item")["price"]


def _without(products: pd.DataFrame, unwanted: "pd.Series[bool]", dropped: Entry) -> pd.DataFrame:
    rows, units, money = products.loc[unwanted, SUMS].sum()
    dropped.rows += int(rows)
    dropped.add_sums(units, money)
    return products[~unwanted]
