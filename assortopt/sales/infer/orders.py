"""Accounts for the figures that an export gives once for an order: its totals, its discount and its tax."""

from dataclasses import replace

import numpy as np
import pandas as pd

from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.sales.infer import evidence
from assortopt.sales.infer.draft import Doubt
from assortopt.sales.infer.identities import BROKEN_ROWS, CENT, Amount, Figure, find_identity, steps_of
from assortopt.sales.infer.profiles import SURE, ColumnProfile
from assortopt.sales.infer.revenue import Revenue


class Orders:
    """Compares each order's own figures with the sum of its lines.

    Args:
        revenue: The lines, with their own discounts taken off.
        order: Each row's order, numbered from 0 as they come.
        keys: The columns that give it.
    """

    def __init__(self, revenue: Revenue, order: Ints, keys: list[ColumnProfile]) -> None:
        self.revenue, self.draft, self.order, self.keys = revenue, revenue.draft, order, keys
        firsts = ~pd.Index(order).duplicated()
        own = [figure for figure in revenue.figures if figure.is_of_order and figure not in revenue.proven]
        added = [f for f in revenue.figures if not f.is_of_order and f.kind in ("tax", "charge")]
        self.figures = [replace(figure, values=figure.values[firsts]) for figure in own]
        self.figures += [replace(figure, values=self._summed(figure.sizes)) for figure in added]
        slack = self._summed(np.abs(revenue.quantity)) * CENT / 2
        self.lines = Amount(keys[0], "price", "the sum of the lines", self._summed(revenue.paid), slack)
        self.line_discounts = self._summed(revenue.amount.values - revenue.paid)
        self.rows = (self.lines.values > 0) & (self._summed(revenue.quantity < 0) == 0)

        self.totals = [Amount(f.column, "total", f.column.name, f.values) for f in self._of("amount")]
        self.subtotal = next(filter(self._is_subtotal, self.totals), None)
        self.paid, steps = self.subtotal or self.lines, steps_of(self.figures, None)
        found = [
            find_identity(self.paid, end, steps, self.rows) for end in self.totals if end is not self.paid
        ]
        self.identities = list(filter(None, found))
        self.proven = {step.figure: step for identity in self.identities for step in identity.steps}
        # Then the identity holds all that the customer paid, so what is not in it is in the lines.
        self.has_final_total = any(not identity.end.column.fit("subtotal") for identity in self.identities)
        self.draft.guess.remarks += [f"Found, for each order: {identity}." for identity in self.identities]
        self.draft.explained |= {f.column for f in self.proven} | {i.end.column for i in self.identities}

    def name_discount(self) -> None:
        """Names the order's total or discount, if the lines are before it, and takes it off them."""
        discounts, values = self._of("discount"), self.paid.values
        if self.subtotal:
            self.draft.explained |= {figure.column for figure in discounts}
            self._name("order_total", self.subtotal.column, "what an order's lines came to, after discounts")
        elif discounts:
            values = self._after_discount(discounts)
        self.paid = replace(self.paid, values=values)
        if not self.subtotal and not self.identities:
            self._refuse_lower_totals()
        shares = np.divide(values, self.lines.values, out=np.ones(len(values)), where=self.lines.values > 0)
        self.revenue.paid = self.revenue.paid * np.nan_to_num(shares, nan=1)[self.order]

    def name_tax(self) -> None:
        """Names the order's tax, if the prices include it."""
        taxes = self._of("tax")
        if not taxes or not self.draft.may_name("order_tax"):
            return
        tax = max(taxes, key=lambda figure: figure.sizes.sum())
        step = next((step for figure, step in self.proven.items() if figure.kind == "tax"), None)
        is_included = (
            step.sign < 0 if step else evidence.is_tax_included(tax.sizes, self.paid.values, self.rows)
        )
        if is_included is None and not self.has_final_total:
            raise Doubt(
                f"Do the prices include the tax in {tax.column.name!r} ({tax.column.shown()})?",
                "order_tax",
                {
                    "If so": self.draft.answer(order=self.keys, order_tax=tax.column),
                    "If it comes on top": self.draft.ignoring(*(figure.column for figure in taxes)),
                },
                is_contradiction=False,
            )
        self.draft.explained |= {figure.column for figure in taxes}
        if is_included is not False:
            self._name("order_tax", tax.column, "it is in the prices, and is shared among the order's lines")

    def _is_subtotal(self, total: Amount) -> bool:
        """Whether it is the lines less the order's discount. Some discounts are off the shipping instead."""
        off, slack = self.lines.values - total.values, self.lines.slack + CENT
        rows = self.rows & np.isfinite(off)
        lowered = rows & (off > slack)
        for discount in self._of("discount") if lowered.any() else ():
            is_within = (off >= -slack) & (off <= discount.sizes + slack)
            gaps = [np.abs(off + own - discount.sizes) for own in (0, self.line_discounts)]
            if min(is_within[rows].mean(), (np.minimum(*gaps) <= slack)[lowered].mean()) >= 1 - BROKEN_ROWS:
                return True
        return total.column is self.draft.roles.get("order_total")

    def _after_discount(self, discounts: list[Figure]) -> Floats:
        draft, lines = self.draft, self.lines.values
        named = [figure for figure in discounts if figure.column is draft.roles.get("order_discount")]
        figure = (named or [figure for figure in discounts if figure in self.proven] or discounts)[0]
        step, column = self.proven.get(figure), figure.column
        after = np.asarray(lines - np.maximum(figure.sizes - self.line_discounts, 0))
        if named:
            return after
        if step.sign > 0 if step else self.has_final_total or evidence.agree(after, lines, figure.sizes > 0):
            draft.explain([column], f"The lines are already after {column.name!r}.")
            return lines
        if step and step.form == "rate" and draft.may_name("discount_rate"):
            draft.name("discount_rate", column, "the same on all the lines of an order")
            return step.after(lines)
        is_money = len(discounts) == 1 and evidence.discount_form(figure, lines, self.rows) == "line"
        if not step and not (is_money and self.revenue.is_at_list_prices()):
            answer = draft.answer(order=self.keys, order_discount=column)
            raise Doubt(
                f"Is {column.name!r} ({column.shown()}) money that has yet to come off its whole order?",
                "order_discount",
                {"If so": answer, "If not": draft.ignoring(column)},
            )
        self._name("order_discount", column, "it is shared among the order's lines")
        return after

    def _refuse_lower_totals(self) -> None:
        """A total above its lines may hold shipping. One below them holds a discount that no column gives."""
        for total in (total for total in self.totals if total.column.fit("total") >= SURE):
            rows = self.rows & np.isfinite(total.values)
            if (total.values < self.paid.values - self.paid.slack - CENT)[
                rows
            ].sum() > BROKEN_ROWS * rows.sum():
                sums = evidence.sums({a.text: a.values[rows] for a in (total, self.paid)}, self.draft.log)
                answer = self.draft.answer(order=self.keys, order_total=total.column)
                raise Doubt(
                    f"The columns disagree: {sums}. Which did customers pay for the goods?",
                    "order_total",
                    {f"For {total.text}": answer, "For the lines": self.draft.ignoring(total.column)},
                )

    def _of(self, kind: str) -> list[Figure]:
        return [figure for figure in self.figures if figure.kind == kind and figure.is_of_order]

    def _summed(self, values: Floats | Mask) -> Floats:
        return np.asarray(np.bincount(self.order, np.nan_to_num(values)), dtype=np.float64)

    def _name(self, role: str, column: ColumnProfile, note: str) -> None:
        if self.draft.may_name(role):
            self.draft.name("order", self.keys)
            self.draft.name(role, column, note)
