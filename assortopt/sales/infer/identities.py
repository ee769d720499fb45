"""Finds the accounting identities among columns of money, such as total = price × quantity − discount.

Each way in which a column can change an amount x is an affine step, x → scale · x + shift: it is added or
taken off, for the line or for each unit, or it is a rate. An identity is a chain of steps, each of another
column, that leads from one amount to another on nearly every row. All short chains are tried on a few rows,
and the best on all. Amounts that identities join form a group, in which each is known to lie before or after
each column's step. The revenue is the amount that is after discounts and before tax.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import permutations

import numpy as np

from assortopt.model.arrays import Floats, Mask
from assortopt.sales.infer.profiles import ColumnProfile

MOST_STEPS = 4  # in one identity
MOST_CHAINS = 50_000  # beyond this, further columns only start new chains or lengthen the shortest
ROWS_TRIED = 24  # of those where two amounts differ, and as many of all
CHAINS_CHECKED = 8  # on every row
BROKEN_ROWS = 0.1  # the share of rows that may break an identity, as rows typed by hand do
BROKEN_MONEY = 0.05  # and the share of the money by which they may miss it
CENT = 0.0101  # what two roundings may leave
# The kinds of column that change an amount, in the order in which a till applies them.
KINDS = ("pack", "discount", "refund", "tax", "charge", "cost", "other")


@dataclass(eq=False)
class Figure:
    """A column of numbers, with a value for each row or each order. `kind` is what its name says."""

    column: ColumnProfile
    kind: str
    values: Floats
    is_of_order: bool = False  # it is given once for an order, and not for each line

    @cached_property
    def sizes(self) -> Floats:
        """Its values without their signs, and 0 for a blank."""
        return np.abs(np.nan_to_num(self.values))

    @property
    def rates(self) -> Floats:
        """Its sizes as shares, where 10 and 10% are 0.1."""
        return self.sizes / (100 if self.column.has_percent_signs or self.sizes.max(initial=0) > 1 else 1)


@dataclass(frozen=True, eq=False)
class AffineStep:
    """How a figure changes an amount. `form` is "line", "unit" or "rate", and `sign` is 1 if it adds."""

    figure: Figure
    form: str
    sign: int
    text: str
    scale: Floats | float = 1.0
    shift: Floats | float = 0.0

    def after(self, amounts: Floats, rows: Mask | slice = slice(None)) -> Floats:
        """The amounts of `rows`, once it is applied."""
        scale, shift = (part if isinstance(part, float) else part[rows] for part in (self.scale, self.shift))
        return np.asarray(amounts * scale + shift)


@dataclass(eq=False)
class Amount:
    """What a column says that each line came to. `role` is "price", "total" or "profit".

    Attributes:
        slack: How far rounding may have moved each value.
        levels: For each figure, how many times it is in this amount, beside the first amount of its group.
    """

    column: ColumnProfile
    role: str
    text: str
    values: Floats
    slack: Floats | float = 0.0
    levels: dict[Figure, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Identity:
    """`end` is `start` after the `steps`, on `share` of the rows."""

    start: Amount
    steps: tuple[AffineStep, ...]
    end: Amount
    share: float

    @property
    def is_backwards(self) -> bool:
        """Whether a person would write it the other way round."""
        return self.end.role == "price" or any(s.figure.kind == "discount" and s.sign > 0 for s in self.steps)

    def __str__(self) -> str:
        text = self.start.text
        for at, step in enumerate(self.steps):
            is_after_sum = step.form == "rate" and any(before.form != "rate" for before in self.steps[:at])
            text = f"({text}){step.text}" if is_after_sum else text + step.text
        rows = "" if self.share == 1 else f", on {min(self.share, 0.999):.1%} of the rows"
        return f"{self.end.text} = {text}{rows}"


def steps_of(figures: Sequence[Figure], quantity: Floats | None) -> list[list[AffineStep]]:
    """For each figure, the ways in which one of its kind may change an amount. Rates come before sums."""
    changing = sorted(
        (f for f in figures if f.kind in KINDS), key=lambda f: (KINDS.index(f.kind), f.sizes.max() > 100)
    )
    return [_steps(figure, quantity) for figure in changing]


def _steps(figure: Figure, quantity: Floats | None) -> list[AffineStep]:
    name, kind, sizes = figure.column.name, figure.kind, figure.sizes
    if kind == "pack":
        packs = np.where(sizes > 0, sizes, 1)
        return [
            AffineStep(figure, "rate", 1, f" * {name}", packs),
            AffineStep(figure, "rate", -1, f" / {name}", 1 / packs),
        ]
    signs = {-1: "-"} if kind in ("cost", "refund") else {-1: "-", 1: "+"}
    steps = [
        AffineStep(figure, "line", sign, f" {mark} {name}", shift=sign * sizes)
        for sign, mark in signs.items()
    ]
    if quantity is not None and kind in ("discount", "tax", "cost"):
        for sign, mark in signs.items():
            steps.append(
                AffineStep(figure, "unit", sign, f" {mark} {name} * quantity", shift=sign * sizes * quantity)
            )
    if kind in ("discount", "tax", "other") and sizes.max(initial=0) <= 100:
        rates = figure.rates
        steps += [AffineStep(figure, "rate", -1, f" * (1 - {name})", 1 - rates)] * (kind != "tax")
        steps += [AffineStep(figure, "rate", 1, f" * (1 + {name})", 1 + rates)] * (kind != "discount")
        steps += [AffineStep(figure, "rate", -1, f" / (1 + {name})", 1 / (1 + rates))] * (kind == "tax")
    return steps


def find_identity(
    start: Amount, end: Amount, steps: Sequence[list[AffineStep]], rows: Mask
) -> Identity | None:
    """The chain that holds on most of `rows`, and the shortest such. `steps` has a list for each figure."""
    rows = rows & np.isfinite(start.values) & np.isfinite(end.values)
    if not end.values[rows].any():
        return None
    slack = CENT + 2e-4 * np.abs(end.values) + start.slack + end.slack
    differs = rows & (np.abs(start.values - end.values) > slack)
    tried = _spread(rows) | _spread(differs)
    chains: list[tuple[AffineStep, ...]] = [()]
    reached = start.values[None, tried]
    for options in steps if differs.any() else ():
        longest = MOST_STEPS if len(chains) < MOST_CHAINS else 2
        short = [at for at, chain in enumerate(chains) if len(chain) < longest]
        reached = np.vstack([reached, *(step.after(reached[short], tried) for step in options)])
        chains += [(*chains[at], step) for step in options for at in short]
    hits = (np.abs(reached - end.values[tried]) <= slack[tried]).sum(axis=1)

    def misses(chain: tuple[AffineStep, ...]) -> Floats:
        values = start.values[rows]
        for step in chain:
            values = step.after(values, rows)
        gaps = np.abs(values - end.values[rows])
        return np.asarray(gaps[gaps > slack[rows]])

    likely = [chains[at] for at in np.lexsort((list(map(len, chains)), -hits))[:CHAINS_CHECKED]]
    best = min([(), *likely], key=lambda chain: (len(misses(chain)), len(chain)))
    missed, count = misses(best), int(rows.sum())
    if len(missed) > BROKEN_ROWS * count or missed.sum() > BROKEN_MONEY * np.abs(end.values[rows]).sum():
        return None
    return Identity(start, best, end, 1 - len(missed) / count)


def group_amounts(
    amounts: Sequence[Amount], steps: Sequence[list[AffineStep]], rows: Mask
) -> tuple[list[list[Amount]], list[Identity]]:
    """The groups that identities join, and a spanning tree of those, the surest first. It sets `levels`."""
    found = [
        identity
        for start, end in permutations(amounts, 2)
        if start.role != "profit"
        and (identity := find_identity(start, end, [s for s in steps if _may_join(s[0], start, end)], rows))
    ]
    found.sort(key=lambda link: (-link.share, len(link.steps), link.is_backwards))
    groups, tree = {amount: [amount] for amount in amounts}, []
    for identity in found:
        ours, theirs = groups[identity.start], groups[identity.end]
        if ours is theirs:
            continue
        levels = identity.start.levels | {
            step.figure: identity.start.levels.get(step.figure, 0) + step.sign for step in identity.steps
        }
        before = identity.end.levels
        moves = {figure: levels.get(figure, 0) - before.get(figure, 0) for figure in levels | before}
        for amount in theirs:
            amount.levels = amount.levels | {f: amount.levels.get(f, 0) + by for f, by in moves.items()}
            groups[amount] = ours
        ours += theirs
        tree.append(identity)
    return [group for amount, group in groups.items() if group[0] is amount], tree


def _may_join(step: AffineStep, start: Amount, end: Amount) -> bool:
    """A cost is taken off only for a profit, or for a figure such as "Net" that may be one.

    A figure that has no telling name joins only amounts that have one.
    """
    if step.figure.kind == "other":
        return all(a.role == "profit" or a.column.fit("total", "price") for a in (start, end))
    return step.figure.kind != "cost" or end.role == "profit" or end.column.fit("total") == 2


def _spread(rows: Mask) -> Mask:
    """A few of the rows, from first to last."""
    at, chosen = np.flatnonzero(rows), np.zeros(len(rows), dtype=bool)
    chosen[at[:: max(len(at) // ROWS_TRIED, 1)]] = True
    return chosen
