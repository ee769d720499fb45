"""What the values of a column show by themselves, where no identity settles its meaning."""

from collections.abc import Mapping
from itertools import permutations

import numpy as np
import pandas as pd

from assortopt.files.batch import matches
from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.sales.checks.figures import BY_HALF, Proportion, changes
from assortopt.sales.infer.identities import BROKEN_ROWS, CENT, Figure
from assortopt.sales.infer.profiles import ColumnProfile, TableProfile

MOSTLY = 0.8  # of the pairs of rows that bear on a question
CLEAR_LEAD = 0.2  # in the share of rows that one reading explains, over the other
# Rates in percent. A tax that is added to prices, as in the United States, comes in finer steps than VAT.
INCLUDED_RATES = np.union1d(np.arange(2, 28.5, 0.5), [2.1, 2.6, 3.7, 3.8, 7.7, 8.1])
ADDED_RATES = np.union1d(INCLUDED_RATES, np.arange(2, 11, 0.25))
USUAL_COST = 0.6  # as a share of the price
DEAR = 10  # beside a price of this much, a figure of up to 1 is a share and not some cents
LARGE_PACK = 4  # a price of this many times the cost is no ordinary markup


def agree(one: Floats, other: Floats, rows: Mask, slack: Floats | float = 0.0) -> bool:
    """Whether two amounts are equal, but for rounding, on nearly all of the rows that have both."""
    gaps = (np.abs(one - other) - CENT - slack - 2e-4 * np.abs(other))[rows & np.isfinite(one + other)]
    return bool(len(gaps) and (gaps > 0).mean() <= BROKEN_ROWS)


def sums(amounts: Mapping[str, Floats], log: TableProfile) -> str:
    """What each of the named amounts comes to, for a message."""
    text = " and ".join(f"{name} comes to {np.nansum(values):,.2f}" for name, values in amounts.items())
    return text if log.is_complete else f"in the first {log.rows:,} rows, {text}"


def may_count(column: ColumnProfile) -> bool:
    """Whether it holds small whole numbers, and its name says nothing else."""
    roles = ("other figure", "price", "type", "brand", "store", "time", "units_per", "discontinued")
    return not column.fit(*roles) and column.is_whole and bool(np.nanmedian(column.numbers) < 20)


def factor(numeric: list[ColumnProfile], product: ColumnProfile | None) -> ColumnProfile | None:
    """A column of counts that gives an amount: times a column of prices, or each product's own price."""
    for count in (column for column in numeric if may_count(column) and len(column.values) > 1):
        rest = [column for column in numeric if column is not count]
        pairs = permutations([column.numbers for column in rest], 2)
        if any(agree(count.numbers * price, total, total != 0) for price, total in pairs):
            return count
        if product and product.table is count.table:
            amounts = (column.numbers for column in rest if column.fit("total"))
            if any(_proportion(product.codes, values, count.numbers).is_total for values in amounts):
                return count
    return None


def basis(products: Ints, amounts: Floats, quantities: Floats) -> str:
    """Whether an amount moves with the quantity within products: "line" if so, "unit" if not, or else ""."""
    found = _proportion(products, amounts, quantities)
    if found.is_total or found.exactly > found.pairs / 2:
        return "line"
    return "unit" if found.is_per_unit or found.level == found.pairs > 0 else ""


def is_once_an_order(values: Floats, orders: Ints, products: Ints, says_order: bool) -> bool:
    """Whether a figure is on its order's first line alone, or the same on all its lines.

    One order with several products may be chance, unless the header `says_order` or no first line is blank.
    """
    is_mixed = (pd.Series(products).groupby(orders).transform("nunique") > 1).to_numpy()
    is_first = ~pd.Index(orders).duplicated()
    firsts = values[is_first][orders]
    below = is_mixed & ~is_first
    count = len(np.unique(orders[below & (np.nan_to_num(firsts) != 0)]))
    if not np.nan_to_num(values[below]).any():
        is_layout = below.any() and np.isnan(values[below]).all() and not np.isnan(firsts).any()
        return bool(is_layout or count >= (1 if says_order else 4))
    return count >= (1 if says_order else 2) and np.array_equal(values[below], firsts[below], equal_nan=True)


def may_be_rate(figure: Figure) -> bool:
    """Whether its values could be shares or round percentages."""
    sizes = figure.sizes
    return bool(sizes.max(initial=0) <= 1 or (sizes.max() <= 100 and not (2 * sizes % 1).any()))


def says_rate(figure: Figure) -> bool:
    """Whether its header or its percent signs say that it is a rate."""
    fits = [figure.column.fit(f"{figure.kind}_rate") > 2, figure.column.has_percent_signs]
    return any(fits) and figure.sizes.max(initial=0) <= 100


def discount_form(figure: Figure, amounts: Floats, rows: Mask) -> str:
    """Whether a discount off `amounts` is a "rate", money for the "line" or for a "unit", or unclear: ""."""
    column, rows = figure.column, rows & (figure.sizes > 0) & (amounts > 0)
    sizes, amounts = figure.sizes[rows], amounts[rows]
    if says_rate(figure):
        return "rate"
    if column.fit("per_unit"):
        return "unit"
    if (
        column.fit("amount")
        or matches(column.texts, r"\p{Sc}").any()
        or not may_be_rate(figure)
        or not len(sizes)
    ):
        return "line"
    percents = 100 * sizes / amounts
    is_round = np.abs(percents - 5 * np.round(percents / 5)) * amounts <= 100 * CENT / 2
    if is_round.all() and percents.min() >= 4 and len(np.unique(sizes)) > len(np.unique(np.round(percents))):
        return "line"
    if sizes.max() <= 1:  # cents off a cheap thing would look the same
        return "rate" if np.median(amounts) >= DEAR else ""
    return "rate" if (sizes > amounts + CENT).mean() > BROKEN_ROWS else ""


def is_steadier(products: Ints, one: Floats, other: Floats, rows: Mask) -> bool | None:
    """Whether `one` stays the same within products while `other` moves, or the reverse. None if unclear."""
    rows = rows & np.isfinite(one + other)
    steps = np.array(changes(products[rows], one[rows], other[rows]))
    steps = steps[:, np.abs(steps[0] - steps[1]) > 2 * CENT]
    if steps.shape[1] < 2:
        return None
    stays = (np.abs(steps) <= CENT).mean(axis=1)
    return bool(stays[0] > stays[1]) if stays.max() > 0.5 and stays.min() < CLEAR_LEAD else None


def is_tax_included(taxes: Floats, paid: Floats, rows: Mask, rates: Floats | None = None) -> bool | None:
    """Whether the tax is a legal rate of the amount without it, or of the amount as it stands.

    A tax of 20% that is added looks just like one of 25% that is included, unless the file has the `rates`.
    """
    rows = rows & (taxes > 0) & (paid > taxes)

    def share(bases: Floats, legal: Floats) -> float:
        implied = 100 * taxes[rows] / bases[rows]
        nearest = legal[np.searchsorted((legal[1:] + legal[:-1]) / 2, implied)] / 100
        expected = (nearest if rates is None else rates[rows]) * bases[rows]
        return float((np.abs(expected - taxes[rows]) <= 0.7 * CENT).mean())

    if not rows.any():
        return None
    included, added = share(paid - taxes, INCLUDED_RATES), share(paid, ADDED_RATES)
    is_clear = max(included, added) >= 1 - BROKEN_ROWS and abs(included - added) >= CLEAR_LEAD
    return included > added if is_clear else None


def distinct_taxes(taxes: list[Figure], rows: Mask) -> list[Figure]:
    """Those that add up to the tax: not the parts beside their sum, nor one that only passes another on."""
    if len(taxes) == 2 and agree(taxes[0].values, -taxes[1].values, rows):
        return taxes[:1]
    total = np.sum([tax.sizes for tax in taxes], axis=0)
    wholes = [
        tax
        for tax in taxes
        if (len(taxes) > 2 or tax.column.fit("all")) and agree(2 * tax.sizes, total, rows)
    ]
    return wholes[:1] or taxes


def moves_with(products: Ints, prices: Floats, labels: Ints) -> bool:
    """Whether a product's price changes by half or more when its label does, as from "Each" to "Box"."""
    rows = prices > 0
    price, label = changes(products[rows], np.log(prices[rows]), np.maximum(labels[rows], -1))
    return bool(label.any() and (np.abs(price[label != 0]) > BY_HALF).mean() >= MOSTLY)


def is_cost_of_a_single(prices: Floats, costs: Floats, packs: Floats) -> bool | None:
    """Whether price over cost is in proportion to the pack's size, so that the cost is a single unit's."""
    rows = (prices > 0) & (costs > 0) & (packs > 0) & np.isfinite(packs)
    markups, sizes = np.log(prices[rows] / costs[rows]), np.log(packs[rows])
    if not sizes.any() or np.median((markups - sizes)[sizes != 0]) < -0.2:  # it would all sell at a loss
        return False
    if np.ptp(sizes) and np.std(markups - sizes) < np.std(markups) / 2:
        return True
    return None if np.median(sizes[sizes != 0]) >= np.log(LARGE_PACK) else False


def _proportion(products: Ints, amounts: Floats, quantities: Floats) -> Proportion:
    found = Proportion()
    found.add(products, amounts, quantities)
    return found
