"""Finds the revenue among an export's columns: what the customer paid, less tax.

Arithmetic decides, and headers only suggest. Where the columns leave the answer open, a `Doubt` is raised.
"""

from collections.abc import Iterable
from itertools import permutations

import numpy as np

from assortopt.errors import plural, some
from assortopt.files.header import name_key
from assortopt.model.arrays import Floats
from assortopt.sales.infer import evidence
from assortopt.sales.infer.draft import Doubt, Draft
from assortopt.sales.infer.identities import BROKEN_ROWS, CENT, Amount, Figure, group_amounts, steps_of
from assortopt.sales.infer.profiles import MOSTLY, SURE, ColumnProfile
from assortopt.sales.log_settings import AMOUNT_ROLES

MOST_AMOUNTS, MOST_UNNAMED = 6, 3  # the columns that are searched for identities
LEAST_ROUNDED, LEAST_ROUNDED_TOTAL = 200, 20  # the median from which whole amounts count as rounded
NEAR = 0.35  # the share by which discounts or tax commonly move an amount
# The role that takes a figure off an amount, by the figure's kind and form.
_ROLES = {
    ("discount", "line"): "discount",
    ("discount", "unit"): "unit_discount",
    ("discount", "rate"): "discount_rate",
    ("tax", "line"): "tax",
    ("tax", "rate"): "tax_rate",
}
_CASES = {"line": "If it is money off the line", "rate": "If it is a percentage", "unit": "If it is per unit"}
Deductions = dict[Figure, str]  # with the form of each


class Revenue:
    """Chooses the price or the total. Its methods name it in the draft, with what comes off it.

    What the user has named stays, and is checked against the other `figures`.

    Attributes:
        rows: The rows that are sales.
        proven: The step of each figure that is in an identity.
        group: The amounts that identities join to the chosen one. `profits` has the profits among them.
        amount: The chosen price or total.
        paid: Each row's amount after its discount.
        values: That after tax.
    """

    def __init__(self, draft: Draft, figures: list[Figure]) -> None:
        self.draft, self.figures, self.quantity = draft, figures, draft.quantities()
        self.products = draft.codes(draft.roles.get("product"))
        self.rows = draft.sales() & (self.quantity > 0)
        amounts = self._amounts()
        self.rows &= ~(amounts[0].values < 0)
        steps = steps_of(_searched(figures), self.quantity if (self.quantity[self.rows] != 1).any() else None)
        groups, identities = group_amounts(amounts, steps, self.rows)
        self.proven = {step.figure: step for identity in identities for step in identity.steps}
        self.is_broken = any(identity.share < 1 for identity in identities)
        self.profits: list[Amount] = []
        self.group = self._main_group([sold for group in groups if (sold := _without_profits(group))])
        self.profits = [
            amount
            for group in groups
            if self.group[0] in group
            for amount in group
            if amount.role == "profit"
        ]

        self.identities = [identity for identity in identities if identity.start in self.group]
        self.proven = {step.figure: step for identity in self.identities for step in identity.steps}
        draft.explained |= set(_columns([*self.proven, *self.group, *self.profits]))
        draft.guess.remarks += [f"Found: {identity}." for identity in self.identities]
        self.amount = self._chosen(self.group)
        self._refuse_blanks(self.amount, amounts)
        self.paid = self.values = self.amount.values
        self._refuse_the_rest()

    def name_discount(self) -> None:
        """Names the amount, and the discount that has yet to come off it."""
        draft, amount = self.draft, self.amount
        proven = {figure: step.form for figure, step in self.proven.items() if figure.kind == "discount"}
        discounts = _of_kind(self._pending(amount, self.group), "discount")
        if not proven and draft.may_name("discount"):
            discounts = self._unproven_discounts()
        role = "gross" if amount.role == "total" and discounts else amount.role
        if draft.is_open(*AMOUNT_ROLES):
            draft.name(role, amount.column, "for one unit" if role == "price" else "for the whole line")
        elif role == "gross" and "total" in draft.roles:
            answer = draft.answer(gross=amount.column, **{_role(discounts): _columns(discounts)})
            question = f"{amount.text!r} is before the discount in {_names(discounts)}."
            raise Doubt(question, "gross", {"To take that off": answer})
        if role == "total" and _have_roles(proven) and not draft.is_checking:
            self._name(proven, "it is already off the total, and shows in the ledger")
        self._name(discounts, "it is taken off")
        if "total" not in draft.roles:
            self.paid = self._less(self._named("discount"), self.paid)

    def name_tax(self) -> None:
        """Names the tax, if what was paid includes it."""
        taxes = _of_kind(self._pending(self.amount, self.group), "tax")
        if self.draft.may_name("tax") and not any(figure.kind == "tax" for figure in self.proven):
            taxes = self._unproven_taxes()
        self._name(taxes, "it is in what was paid, and is taken off")
        self.values = self._less(self._named("tax"), self.paid)

    def is_at_list_prices(self) -> bool:
        """Whether the lines come to a price times their quantity, as they do before an order's discount."""
        prices = [amount for amount in self.group if amount.role == "price"]
        return "total" not in self.draft.roles or any(
            evidence.agree(price.values, self.amount.values, self.rows, price.slack) for price in prices
        )

    # What each column says that a line came to

    def _is_named(self, column: ColumnProfile) -> bool:
        return any(self.draft.roles.get(role) is column for role in AMOUNT_ROLES)

    def _amounts(self) -> list[Amount]:
        """The readings of what each line came to, the likeliest first."""
        of_line = [figure for figure in self.figures if not figure.is_of_order]
        of_sale = [f for f in of_line if f.column not in self.draft.of_product or self._is_named(f.column)]
        unnamed = [figure for figure in of_sale if figure.kind == "other" and figure.column.looks_like_money]
        found = [figure for figure in of_sale if figure.kind == "amount"] or [
            self._only_price(of_line, unnamed)
        ]
        found.sort(key=lambda figure: (not self._is_named(figure.column), -_trust(figure.column)))
        found = found[:MOST_AMOUNTS] + [figure for figure in unnamed if figure not in found][:MOST_UNNAMED]
        profits = [figure for figure in of_line if figure.kind == "profit" and figure.column.fit("profit")]
        amounts = [self._amount(figure, found) for figure in found]
        return amounts + [Amount(f.column, "profit", f.column.name, f.values) for f in profits[:2]]

    def _only_price(self, figures: list[Figure], unnamed: list[Figure]) -> Figure:
        """For a log with no column that is called an amount. WooCommerce calls the price "Item Cost"."""
        found = [
            f for f in figures if name_key(f.column.name) == "itemcost" and f.column.table is self.draft.log
        ]
        found = found or [f for f in figures if f.kind == "amount" and f.column.fit("price", "list_price")]
        if not found and len(unnamed) != 1:
            choices = f" It may be one of {_names(unnamed)}." if unnamed else ""
            question = (
                f"Which column has the price?{choices} If it is in a product table, give that file too."
            )
            raise Doubt(question, "price", self._unit_or_line(unnamed[0].column if unnamed else "COLUMN"))
        price = max(found or unnamed, key=lambda figure: _trust(figure.column))
        price.kind = "amount"
        return price

    def _amount(self, figure: Figure, beside: list[Figure]) -> Amount:
        column, values, roles = figure.column, figure.values, self.draft.roles
        rest = [other for other in beside if other is not figure]
        is_factor = any(evidence.agree(values * self.quantity, other.values, self.rows) for other in rest)
        if self._is_named(column):
            basis = "unit" if roles.get("price") is column else "line"
        elif is_factor and (self.quantity[self.rows] > 1).mean() > BROKEN_ROWS:
            basis = "unit"
        else:
            basis = evidence.basis(self.products, values, self.quantity) or self._basis_by_name(column)
        if not basis and figure is beside[0] and not any(_trust(other.column) for other in rest):
            question = f"Is {column.name!r} ({column.shown()}) the price of one unit, or the line's amount?"
            raise Doubt(question, "price", self._unit_or_line(column))
        # Amounts in yen or pesos are rounded to whole numbers. So is a whole total beside prices with cents.
        has_cents = basis != "unit" and any(f.column.fit("price") and not f.column.is_whole for f in rest)
        least = LEAST_ROUNDED_TOTAL if has_cents else LEAST_ROUNDED
        slack = 0.5 if column.is_whole and np.median(figure.sizes) >= least else CENT / 2
        if basis != "unit":
            return Amount(column, "total", column.name, values, slack)
        text = f"{column.name} * {roles['quantity'].name}" if "quantity" in roles else column.name
        return Amount(column, "price", text, values * self.quantity, slack * np.abs(self.quantity))

    def _basis_by_name(self, column: ColumnProfile) -> str:
        # Amazon's reports call a line's amount "item-price".
        keys = list(map(name_key, column.table.sample.header))
        is_amazon = any("amazon" in key or key == "quantitypurchased" for key in keys)
        if column.fit("total") >= max(SURE, column.fit("price")) or (
            is_amazon and name_key(column.name) == "itemprice"
        ):
            return "line"
        is_single = np.nanmax(np.abs(self.quantity), initial=0) <= 1
        return "unit" if column.fit("price", "list_price") or is_single else ""

    def _unit_or_line(self, column: ColumnProfile | str) -> dict[str, str]:
        answer = self.draft.answer
        return {"For one unit's": answer(price=column), "For the line's": answer(total=column)}

    # Which amount is nearest to the revenue

    def _main_group(self, groups: list[list[Amount]]) -> list[Amount]:
        """The group that says what was paid. Where groups disagree, only their names can explain it."""
        named = [group for group in groups if any(self._is_named(amount.column) for amount in group)]
        rivals = [group for group in groups if group in named or any(map(_claims_payment, group))]
        rivals += [
            group
            for group in groups
            if rivals and group not in rivals and self._is_near(group[0], rivals[0][0])
        ]
        if any({"price", "total"} <= {amount.role for amount in group} for group in rivals):
            rivals = [group for group in rivals if any(amount.role == "total" for amount in group)]
        rivals = [group for group in rivals if not any(self._explains(other, group) for other in rivals)]
        main = (named or rivals or groups)[0]
        for rival in (group for group in rivals if group is not main):
            ours, theirs = self._chosen(main), self._chosen(rival)
            # A total that the user has named may well lie below its price.
            if not (named and (ours.role, theirs.role) == ("total", "price") and self._is_less(ours, theirs)):
                self._refuse_blanks(theirs, [ours])
                self._refuse_blanks(ours, [theirs])
                raise self._disagreement({ours: rival, theirs: main})
        return main

    def _explains(self, lower: list[Amount], higher: list[Amount]) -> bool:
        """Whether it is called net and is less, or the other is called gross and is more."""
        if lower is higher or not any(self._is_less(one, higher[0]) for one in lower):
            return False
        is_net = any(a.column.fit("net", "without_tax") for a in lower)
        is_gross = all(a.column.fit("gross", "subtotal", "with_tax", "list_price") for a in higher)
        return (is_net and not any(a.column.fit("net") for a in higher)) or is_gross

    def _is_near(self, amount: Amount, paid: Amount) -> bool:
        """Whether a column whose name claims little, such as "Value", is so close that it may be revenue.

        One whose name says nothing must equal `paid` on some rows, and be below it on the others.
        """
        rows = self.rows & (paid.values > 0) & np.isfinite(amount.values)
        if not rows.any() or amount.column.fit("list_price"):
            return False
        gaps = np.abs(amount.values[rows] / paid.values[rows] - 1)
        is_lowered = (gaps < 1e-3).mean() > BROKEN_ROWS and self._is_less(amount, paid)
        return bool((gaps < NEAR).mean() >= MOSTLY and (_trust(amount.column) or is_lowered))

    def _is_less(self, one: Amount, other: Amount) -> bool:
        rows = self.rows & np.isfinite(one.values + other.values)
        is_above = (one.values > other.values + CENT + other.slack)[rows]
        return bool(rows.any() and is_above.mean() <= BROKEN_ROWS)

    def _disagreement(self, rivals: dict[Amount, list[Amount]]) -> Doubt:
        """`rivals` has two amounts, each with those that speak against it."""
        amounts, answers = sorted(rivals, key=lambda amount: amount.role == "price"), {}
        for amount in amounts:
            options = [self.draft.answer(**{amount.role: amount.column})] * (
                not self._is_named(amount.column)
            )
            answers[f"For {amount.text}"] = " ".join(
                [*options, self.draft.ignoring(*_columns(rivals[amount]))]
            )
        rows = self.rows & np.isfinite(amounts[0].values + amounts[1].values)
        sums = evidence.sums({amount.text: amount.values[rows] for amount in amounts}, self.draft.log)
        question = f"The columns disagree: {sums}, and no other column says why. Which is the revenue?"
        return Doubt(question, "total", answers)

    def _refuse_blanks(self, amount: Amount, others: list[Amount]) -> None:
        """Stops if many sales lack the amount and have another, as with a price for promotions alone."""
        if not self.draft.is_open(*AMOUNT_ROLES):
            return
        for other in (other for other in others if other.role != "profit" and _trust(other.column)):
            lost = int((self.rows & np.isnan(amount.values) & (other.values > 0)).sum())
            if lost > BROKEN_ROWS * self.rows.sum():
                name = other.column.name
                question = (
                    f"{amount.column.name!r} is blank for {plural(lost, 'sale')} with a figure in {name!r}. "
                    "If it is what was paid, fill its blanks in the file."
                )
                options = [
                    self.draft.answer(**{other.role: other.column}),
                    self.draft.ignoring(amount.column),
                ]
                raise Doubt(question, amount.role, {f"Or, to use {name} throughout": " ".join(options)})

    def _pending(self, amount: Amount, group: list[Amount]) -> Deductions:
        """The figures that identities show to lie between an amount and the revenue."""
        return {
            figure: step.form
            for figure, step in self.proven.items()
            if amount.levels.get(figure, 0) != _right_level(figure, group, self.profits)
        }

    def _chosen(self, group: list[Amount]) -> Amount:
        return next((amount for amount in group if self._is_named(amount.column)), None) or self._best(group)

    def _best(self, group: list[Amount]) -> Amount:
        def faults(amount: Amount) -> tuple[float, ...]:
            pending, trust, is_price = (
                self._pending(amount, group),
                _trust(amount.column),
                amount.role == "price",
            )
            blanks = np.isnan(amount.values[self.rows]).sum() * 100 // max(self.rows.sum(), 1)
            is_overruled = is_price and self.is_broken  # where some rows differ, the total is what was paid
            return not _have_roles(pending), blanks, not trust, is_overruled, len(pending), is_price, -trust

        return min(group, key=faults)

    def _refuse_the_rest(self) -> None:
        """Stops if what stands between the amount and the revenue is more than the settings can take off."""
        amount, draft, best = self.amount, self.draft, self._best(self.group)
        pending = self._pending(amount, self.group)
        is_passed_over = "total" in draft.roles and best is not amount and _of_kind(pending, "discount")
        if _have_roles(pending) and not is_passed_over:
            return
        answers = {f"To use {best.text}": draft.answer(**{best.role: best.column})}
        if best is amount:
            rest = [other.column for other in (*self.group, *self.profits) if other is not amount]
            answers = {"Add a column of the revenue. Or, to use it as it is": draft.ignoring(*rest)}
        raise Doubt(
            f"{amount.text} is not the revenue, as {'; '.join(map(str, self.identities))}.", "total", answers
        )

    # What comes off it

    def _unproven_discounts(self) -> Deductions:
        """A discount comes off a price and not off a total, unless their values or names say otherwise."""
        draft, amount = self.draft, self.amount
        if not (found := self._distinct_discounts()):
            return {}
        first, form = next(iter(found.items()))
        forms = [form] if form else ["line", "rate"]
        signs = [self._is_before(first, form) for form in forms]
        is_before = False if False in signs else signs[0]
        finals = [a for a in self.group if a.role == "total" and not a.column.fit("gross", "subtotal")]
        has_price = any(other.role == "price" for other in self.group)
        is_final = any(final.column.fit("net") or not has_price for final in finals)
        if is_before is False or (is_before is None and is_final):
            verb = "is taken to be" if is_before is None else "is already"
            draft.explain(_columns(found), f"{amount.text} {verb} after {_names(found)}.")
            return {}
        is_plain = (
            first.column.fit("discount", "discount_rate") >= SURE
            and not finals
            and not amount.column.fit("net")
        )
        if len(found) == 1 and form and (is_before or is_plain):
            return found
        base = {} if amount.role == "price" else {"gross": amount.column}
        answers = {
            _CASES[form]: draft.answer(
                **base, **{_ROLES["discount", form]: _columns(found)[: None if form == "line" else 1]}
            )
            for form in forms
        }
        question = f"Has {_names(found)} ({first.column.shown()}) yet to come off {amount.text}?"
        raise Doubt(question, "discount", answers | {"If not": draft.ignoring(*_columns(found))})

    def _distinct_discounts(self) -> Deductions:
        """The lines' discounts and their forms. Of one that is given as a rate and as money, the money."""
        values = self.amount.values
        found = {f: evidence.discount_form(f, values, self.rows) for f in self._of_the_line("discount")}
        for figure in list(found):  # a flag says only that there was one, and a coupon's number says less
            is_too_large = (
                found[figure] == "line"
                and (figure.sizes > values + CENT)[self.rows].sum() > self.rows.sum() / 2
            )
            if is_too_large or (
                figure.sizes.max() == 1 and figure.column.is_whole and found[figure] != "line"
            ):
                del found[figure]
        for rate, money in permutations(list(found), 2):
            bases = (values, values + money.sizes) if money in found else ()
            if any(
                evidence.agree(rate.rates * base, money.sizes, self.rows & (money.sizes > 0))
                for base in bases
            ):
                found = {figure: form for figure, form in found.items() if figure is not rate} | {
                    money: "line"
                }
                self.draft.explained.add(rate.column)
        return found

    def _is_before(self, discount: Figure, form: str) -> bool | None:
        """Whether a product keeps its price when its discount changes, or keeps it with that undone."""
        values = self.amount.values
        with np.errstate(divide="ignore", invalid="ignore"):
            undone = 2 * values - self._less({discount: form}, values)
            undone = values / (1 - discount.rates) if form == "rate" else undone
            return evidence.is_steadier(
                self.products, values / self.quantity, undone / self.quantity, self.rows
            )

    def _unproven_taxes(self) -> Deductions:
        """Its size says whether a tax is included, or else the headers do."""
        draft, amount = self.draft, self.amount
        if not (figures := self._of_the_line("tax")):
            return {}
        rates = [figure for figure in figures if self._is_tax_rate(figure)]
        parts = evidence.distinct_taxes([figure for figure in figures if figure not in rates], self.rows)
        taxes = dict.fromkeys(parts, "line") or {rates[0]: "rate"}
        sizes, stated = self.paid - self._less(taxes, self.paid), rates[0].rates if len(rates) == 1 else None
        is_included = evidence.is_tax_included(sizes, self.paid, self.rows, stated) if parts else None
        alike = _columns([*(other for other in self.group if other.levels == amount.levels), *figures])
        if is_included is None and any(column.fit("with_tax", "without_tax", "net") for column in alike):
            is_included = any(column.fit("with_tax") for column in alike)
        if is_included is False:
            draft.explain(_columns(figures), f"{_names(taxes)} comes on top of {amount.text}.")
            return {}
        fix = draft.answer(**{_role(taxes): _columns(taxes)})
        if parts and evidence.basis(self.products, sizes, self.quantity) == "unit":
            fix = "it is for one unit, so add a column of its rate, and name that as `columns.tax_rate`."
        elif is_included:
            draft.explained.update(_columns(figures))
            return taxes
        question = f"Does {amount.text} include the tax in {_names(taxes)} ({_columns(taxes)[0].shown()})?"
        answers = {"If so": fix, "If it comes on top": draft.ignoring(*_columns(figures))}
        raise Doubt(question, "tax", answers, is_contradiction=False)

    def _is_tax_rate(self, figure: Figure) -> bool:
        """A rate has fewer values than its ratio to the amount has. Money grows with the quantity."""
        if evidence.basis(self.products, figure.sizes, self.quantity) == "line":
            return False
        rows = self.rows & (self.paid > 0)
        ratios = np.round(figure.sizes[rows] / self.paid[rows], 3)
        is_few = len(np.unique(figure.sizes[rows])) < len(np.unique(ratios)) and evidence.may_be_rate(figure)
        is_money = evidence.is_tax_included(figure.sizes, self.paid, self.rows) is not None
        return evidence.says_rate(figure) or (is_few and not is_money)

    def _of_the_line(self, kind: str) -> list[Figure]:
        return [figure for figure in self.figures if figure.kind == kind and not figure.is_of_order]

    def _name(self, deductions: Deductions, note: str) -> None:
        if deductions and self.draft.may_name(_role(deductions)):
            self.draft.name(_role(deductions), _columns(deductions), note)

    def _named(self, kind: str) -> Deductions:
        forms = {role: form for (own, form), role in _ROLES.items() if own == kind}
        return {
            f: form
            for role, form in forms.items()
            for f in self.figures
            if f.column in self.draft.all_of(role)
        }

    def _less(self, deductions: Deductions, amounts: Floats) -> Floats:
        for figure, form in deductions.items():
            if form != "rate":
                amounts = amounts - figure.sizes * (self.quantity if form == "unit" else 1)
            else:
                amounts = (
                    amounts / (1 + figure.rates) if figure.kind == "tax" else amounts * (1 - figure.rates)
                )
        return amounts


def _searched(figures: Iterable[Figure]) -> list[Figure]:
    """Those that may change a line's amount. Of those whose names say nothing, only the likeliest few."""
    found = [figure for figure in figures if not figure.is_of_order or not np.isnan(figure.values).any()]
    unnamed = sorted(
        (f for f in found if f.kind == "other"), key=lambda f: f.column.is_whole and f.sizes.all()
    )
    return [figure for figure in found if figure not in unnamed[MOST_UNNAMED:]]


def _right_level(figure: Figure, group: list[Amount], profits: list[Amount]) -> int:
    """How many times a figure is in the revenue. Most are in it as few times as in any amount."""
    levels = {amount: amount.levels.get(figure, 0) for amount in group}
    lowest, highest = min(levels.values()), max(levels.values())
    if figure.kind == "cost":
        return highest
    if figure.kind == "pack":
        return next((level for amount, level in levels.items() if amount.role == "total"), lowest)
    if figure.kind == "charge":  # no price includes one, and a fee that is taken off leaves a payout
        is_net = min(levels, key=levels.__getitem__).column.fit("net") or np.nansum(figure.values) < 0
        otherwise = highest if is_net and figure.column.fit("fee") else lowest
        return next((level for amount, level in levels.items() if amount.role == "price"), otherwise)
    if figure.kind == "other":  # it may be a cost, unless it leads to what is called a total
        return min((level for amount, level in levels.items() if _trust(amount.column)), default=highest)
    return min([lowest, *(profit.levels.get(figure, 0) for profit in profits)])


def _without_profits(group: list[Amount]) -> list[Amount]:
    return [amount for amount in group if amount.role != "profit"]


def _columns(parts: Iterable[Figure | Amount]) -> list[ColumnProfile]:
    return [part.column for part in parts]


def _names(parts: Iterable[Figure]) -> str:
    return some(part.column.name for part in parts)


def _of_kind(deductions: Deductions, kind: str) -> Deductions:
    return {figure: form for figure, form in deductions.items() if figure.kind == kind}


def _role(deductions: Deductions) -> str:
    figure, form = next(iter(deductions.items()))
    return _ROLES[figure.kind, form]


def _have_roles(deductions: Deductions) -> bool:
    """Whether settings can take them all off. Only amounts for the line can be added up under one role."""
    forms = [set(own.values()) for kind in ("discount", "tax") if len(own := _of_kind(deductions, kind)) > 1]
    return all((f.kind, form) in _ROLES for f, form in deductions.items()) and all(
        own == {"line"} for own in forms
    )


def _claims_payment(amount: Amount) -> bool:
    """Whether its name says outright that it is what was paid, so that it cannot be passed over."""
    column = amount.column
    return column.fit("price", "total") >= SURE and not column.fit("list_price")


def _trust(column: ColumnProfile) -> float:
    """How surely its name says that it is what was paid. A price list comes last."""
    fit = 1 if column.fit("list_price") else column.fit("price", "total")
    return (fit + bool(fit and column.fit("net", "without_tax"))) * (1 if column.filled >= MOSTLY else 0.5)
