"""The rules as a sparse matrix: a rule is a row."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from assortopt.model.arrays import Floats, Ints, Mask


class Membership:
    """What each product adds to each rule's count: 1, or its amount where the rule is on a sum.

    The matrix is held by entry, in `rows`, `cols` and `coefficients`. Every coefficient is above 0.
    """

    def __init__(self, members: list[Ints], products: int, amounts: Sequence[Floats | None] = ()) -> None:
        self.members = members
        self.products = products
        self.amounts = list(amounts) or [None] * len(members)
        self.sizes = np.array([len(indices) for indices in members], dtype=np.int64)
        self.rows = np.repeat(np.arange(len(members)), self.sizes)
        self.cols = np.concatenate([np.zeros(0, dtype=np.int64), *members])
        self.is_sum: Mask = np.array([row is not None for row in self.amounts], dtype=bool)
        self.sums = [(rule, row) for rule, row in enumerate(self.amounts) if row is not None]
        self.has_amounts = bool(self.sums)

    @cached_property
    def coefficients(self) -> Floats:
        """Each entry's value, in the order of `rows` and `cols`."""
        coefficients = np.ones(len(self.rows))
        for rule, amounts in self.sums:
            coefficients[self.rows == rule] = amounts
        return coefficients

    @cached_property
    def totals(self) -> Floats:
        """Each rule's count when every product is offered."""
        return self.counts(np.ones(self.products))

    def with_row(self, products: Ints) -> "Membership":
        """The same rules, and last one that counts `products`."""
        return Membership([*self.members, products], self.products, [*self.amounts, None])

    def only(self, rules: Ints) -> "Membership":
        """These rules alone, in this order."""
        members, amounts = [self.members[rule] for rule in rules], [self.amounts[rule] for rule in rules]
        return Membership(members, self.products, amounts)

    def counts(self, offered: Mask | Floats | Ints) -> Floats:
        """For each rule, the sum over its products of `offered` times the coefficient."""
        if offered.dtype == bool:  # three times as quick
            before = offered[self.cols].nonzero()[0].searchsorted(self._edges)
            counts: Floats = (before[1:] - before[:-1]).astype(np.float64)
        else:
            counts = np.bincount(self.rows, offered[self.cols], len(self.members)).astype(np.float64)
        for rule, amounts in self.sums:
            # `sum` adds in pairs, so its error stays far inside AMOUNT_SLACK however many products there are.
            counts[rule] = (amounts * offered[self.members[rule]]).sum()
        return counts

    def credit(self, values: Mask | Floats) -> Floats:
        """For each product, the sum over its rules of `values` times the coefficient."""
        by_entry = values[self.rows] * self.coefficients if self.has_amounts else values[self.rows]
        return np.bincount(self.cols, by_entry, self.products).astype(np.float64)

    def largest(self, values: Floats, default: float) -> Floats:
        """For each product, the largest of `values` over its rules."""
        result = np.full(self.products, default, dtype=np.float64)
        np.maximum.at(result, self.cols, values[self.rows])
        return result

    def exceeding(self, room: Floats) -> Mask:
        """The products that by themselves add more to some rule than its `room`."""
        exceeds = np.zeros(self.products, dtype=bool)
        exceeds[self.cols[self.coefficients > room[self.rows]]] = True
        return exceeds

    def making_up(self, missing: Floats) -> Mask:
        """The products that by themselves add all that is `missing` from every rule."""
        short = missing > 0
        enough = short[self.rows]
        if self.has_amounts:
            enough &= self.coefficients >= missing[self.rows]
        return np.asarray(np.bincount(self.cols, enough, self.products) == short.sum())

    def categories_of(self, product: int) -> Ints:
        """The rules that a product adds to."""
        rows, _, starts = self._by_product
        return rows[starts[product] : starts[product + 1]]

    def coefficients_of(self, product: int) -> Floats:
        """What a product adds to each rule of `categories_of`."""
        _, coefficients, starts = self._by_product
        return coefficients[starts[product] : starts[product + 1]]

    def entries(self, products: Ints) -> tuple[Ints, Ints]:
        """The columns of `products`: each entry's rule, and its product's position in `products`."""
        places, owner = self._places(products)
        return self._by_product[0][places], owner

    def terms(self, products: Ints) -> tuple[Ints, Ints, Floats]:
        """`entries`, with each one's coefficient."""
        rows, coefficients, _ = self._by_product
        places, owner = self._places(products)
        return rows[places], owner, coefficients[places]

    @cached_property
    def patterns(self) -> Ints:
        """A label per product, equal for products in exactly the same rules. Amounts play no part."""
        labels = np.zeros(self.products, dtype=np.int64)
        used = 1
        for indices in self.members:
            kinds, split = np.unique(labels[indices], return_inverse=True)
            labels[indices] = used + split
            used += len(kinds)
        return labels

    def ranks(self, products: Ints, costs: Floats) -> Ints:
        """Each product's place, from 0 and cheapest first, among those of `products` with its pattern."""
        labels = self.patterns[products]
        order = np.lexsort((costs, labels))
        first_of_pattern = np.searchsorted(labels[order], labels[order])
        ranks = np.empty(len(products), dtype=np.int64)
        ranks[order] = np.arange(len(products)) - first_of_pattern
        return ranks

    def _places(self, products: Ints) -> tuple[Ints, Ints]:
        starts = self._by_product[2]
        lengths = starts[products + 1] - starts[products]
        owner = np.repeat(np.arange(len(products)), lengths)
        offsets = starts[products] - (np.cumsum(lengths) - lengths)
        return np.arange(len(owner)) + offsets[owner], owner

    @cached_property
    def _edges(self) -> Ints:
        """Where each rule's entries start, and where the last one's end."""
        return np.concatenate([[0], self.sizes.cumsum()])

    @cached_property
    def _by_product(self) -> tuple[Ints, Floats, Ints]:
        """The entries' rules and coefficients, sorted by product, and where each product's start."""
        order = np.argsort(self.cols, kind="stable")
        lengths = np.bincount(self.cols, minlength=self.products)
        return self.rows[order], self.coefficients[order], np.concatenate([[0], np.cumsum(lengths)])
