"""A problem in the user's terms: product ids, named categories and segments."""

import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from assortopt.errors import InputError, some
from assortopt.model import validation
from assortopt.model.arrays import Floats, Ints
from assortopt.model.instance import Instance
from assortopt.model.membership import Membership

SIZE_RULE = "max_products"
MAX_CUSTOMERS = 10**9


@dataclass(frozen=True, init=False)
class Category:
    """A rule: offer at least `minimum` and at most `maximum` of `products` (C_k and ℓ_k in the paper).

    With `amounts`, a number of 0 or more for each of `products`, the limits are on the sum of the offered
    products' amounts, such as their widths on a shelf.

    Where several assortments are offered, the limits are on the expected, share-weighted or total count.
    With `always`, they hold in each assortment.
    """

    name: str
    products: tuple[Hashable, ...]
    minimum: float
    maximum: float | None
    amounts: tuple[float, ...] | None = field(default=None, repr=False)
    always: bool = field(default=False, repr=False)

    def __init__(
        self,
        name: str,
        products: Iterable[Hashable],
        minimum: float = 0,
        maximum: float | None = None,
        amounts: ArrayLike | None = None,
        always: bool = False,
    ) -> None:
        validation.limit(minimum, f"The minimum of category {name!r}")
        if maximum is not None:
            validation.limit(maximum, f"The maximum of category {name!r}")
        listed = validation.ids(products, f"The products of category {name!r}")
        if amounts is not None and isinstance(products, set | frozenset):
            raise InputError(f"Category {name!r} has amounts, so its products need an order. Give a list.")
        vars(self).update(
            name=str(name),
            products=tuple(dict.fromkeys(listed)),
            minimum=minimum,
            maximum=maximum,
            amounts=None if amounts is None else _amounts(name, listed, amounts),
            always=validation.flag(always, f"`always` of category {name!r}"),
        )


def _amounts(name: str, listed: tuple[Hashable, ...], amounts: ArrayLike) -> tuple[float, ...]:
    """An amount for each distinct product. One that is listed twice counts once, as in any rule."""
    numbers = validation.per_product(amounts, listed, f"amounts of category {name!r}").tolist()
    by_product = dict(zip(listed, numbers, strict=True))
    unclear = [product for product, n in zip(listed, numbers, strict=True) if by_product[product] != n]
    if unclear:
        raise InputError(f"Category {name!r} gives {some(unclear)} two different amounts. List it once.")
    return tuple(by_product.values())


class Problem:
    """Products with prices and MNL weights, and the rules that an assortment must keep.

    Args:
        products: Distinct ids.
        prices: Revenue or margin per sale, in the order of `products`. Any sign is allowed.
        weights: MNL weights, relative to a no-purchase weight of 1. With `segments`, a mapping from each
            segment to its weights.
        categories: The rules.
        max_products: The most products that any assortment may hold.
        segments: Each customer segment's share. Rules then apply to the share-weighted counts.
        customers: A number of customers, who each get an assortment. Rules then apply to the totals.
        browsing: The chance that a customer stops at each position of a list (product framing).
        one_assortment: All `segments` see the same assortment (the mixture of MNLs), which keeps every rule.
        listing_costs: What offering each product costs, sold or not, in revenue per customer and in the order
            of `products`. A negative cost is a payment, such as a supplier's. For one assortment only.
    """

    def __init__(
        self,
        products: Iterable[Hashable],
        prices: ArrayLike,
        weights: ArrayLike | Mapping[str, ArrayLike],
        categories: Iterable[Category] = (),
        *,
        max_products: int | None = None,
        segments: Mapping[str, float] | None = None,
        customers: int | None = None,
        browsing: ArrayLike | None = None,
        one_assortment: bool = False,
        listing_costs: ArrayLike | None = None,
    ) -> None:
        self.products = validation.ids(products, "products")
        self._index = {product: index for index, product in enumerate(self.products)}
        if not self.products:
            raise InputError("A problem needs at least one product.")
        if len(self._index) < len(self.products):
            validation.distinct(self.products, "Product ids")
        self.categories = _categories(categories)
        self.max_products = validation.whole(max_products, SIZE_RULE, 0, math.inf)
        self.customers = validation.whole(customers, "customers", 1, MAX_CUSTOMERS)
        self.browsing = (
            None if browsing is None else validation.distribution(browsing, "browsing probabilities")
        )
        self.prices = validation.per_product(prices, self.products, "prices", signed=True)
        self.listing_costs = None
        if listing_costs is not None:
            self.listing_costs = validation.per_product(
                listing_costs, self.products, "listing_costs", signed=True
            )

        shares, rows = self._segment_weights(weights, segments)
        self.segments = None if segments is None else dict(zip(segments, shares.tolist(), strict=True))
        self.weights = rows[0] if segments is None else dict(zip(segments, rows, strict=True))
        self.one_assortment = _one_assortment(one_assortment, segments)

        # A size limit is one more rule, over all products.
        self._rules = self.categories
        if max_products is not None:
            self._rules += (Category(SIZE_RULE, self.products, 0, max_products, always=True),)
        validation.distinct([rule.name for rule in self._rules], "Category names")
        self._instance = self._as_arrays(shares, np.array(rows))

    def __repr__(self) -> str:
        return f"Problem({len(self.products)} products, {len(self.categories)} categories)"

    def _as_arrays(self, shares: Floats, weights: Floats) -> Instance:
        rows = [self._row(rule) for rule in self._rules]
        members = [indices for indices, _ in rows]
        amounts = [values for _, values in rows]
        maximums = [np.inf if rule.maximum is None else rule.maximum for rule in self._rules]
        return Instance(
            self.prices,
            weights,
            shares,
            Membership(members, len(self.products), amounts),
            lower=np.array([rule.minimum for rule in self._rules], dtype=float),
            upper=np.array(maximums, dtype=float),
            customers=self.customers or 1,
            browsing=np.ones(1) if self.browsing is None else self.browsing,
            always_rows=tuple(row for row, rule in enumerate(self._rules) if rule.always),
            listing_costs=self.listing_costs,
        )

    def _row(self, rule: Category) -> tuple[Ints, Floats | None]:
        """The products that add to the rule, and their amounts if it has any."""
        members = self._indices(rule.products, f"Category {rule.name!r}")
        if rule.amounts is None:
            return members, None
        amounts = np.array(rule.amounts, dtype=np.float64)
        return members[amounts > 0], amounts[amounts > 0]

    def _indices(self, products: Iterable[Hashable], owner: str) -> Ints:
        try:
            return np.fromiter(map(self._index.__getitem__, products), dtype=np.int64)
        except KeyError:
            unknown = [product for product in products if product not in self._index]
            raise InputError(
                f"{owner} lists {some(unknown)}, not among the products. Correct the id or add the product."
            ) from None

    def _segment_weights(
        self, weights: ArrayLike | Mapping[str, ArrayLike], segments: Mapping[str, float] | None
    ) -> tuple[Floats, list[Floats]]:
        if segments is None:
            if isinstance(weights, Mapping):
                raise InputError("Give weights in the order of the products, or add segments with shares.")
            return np.ones(1), [validation.per_product(weights, self.products, "weights")]
        if not isinstance(segments, Mapping):
            raise InputError("segments must map each segment's name to its share.")
        if not isinstance(weights, Mapping) or set(weights) != set(segments):
            raise InputError(f"With segments, weights must map each of {some(segments)} to its weights.")
        shares = validation.distribution(list(segments.values()), "segment shares")
        if not shares.all():
            raise InputError("Every segment needs a share above 0. Leave out a segment with no customers.")
        rows = [
            validation.per_product(weights[name], self.products, f"weights of {name!r}") for name in segments
        ]
        return shares, rows


def _one_assortment(given: object, segments: Mapping[str, float] | None) -> bool:
    if validation.flag(given, "one_assortment") and segments is None:
        raise InputError(
            "one_assortment is about segments, and there are none. Add segments, or leave it out."
        )
    return bool(given)


def _categories(given: Iterable[Category]) -> tuple[Category, ...]:
    categories = (given,) if isinstance(given, Category) else tuple(given or ())
    if not all(isinstance(category, Category) for category in categories):
        raise InputError("Each item of categories must be a Category(name, products, minimum).")
    return categories
