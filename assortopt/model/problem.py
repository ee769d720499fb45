"""A problem in the user's terms: product ids, named categories and segments."""

import math
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from assortopt.errors import InputError, some
from assortopt.model.instance import Instance, Membership
from assortopt.model.mnl import Floats, Ints, Mask

SIZE_RULE = "max_products"
MAX_CUSTOMERS = 10**9
# Products of two such numbers, summed over all products, stay far from overflow.
MAX_MAGNITUDE = 1e50


@dataclass(frozen=True, init=False)
class Category:
    """A rule: offer at least `minimum` and at most `maximum` of `products` (C_k and ℓ_k in the paper)."""

    name: str
    products: tuple[Hashable, ...]
    minimum: float
    maximum: float | None

    def __init__(
        self, name: str, products: Iterable[Hashable], minimum: float = 0, maximum: float | None = None
    ) -> None:
        _check_limit(minimum, f"The minimum of category {name!r}")
        if maximum is not None:
            _check_limit(maximum, f"The maximum of category {name!r}")
        members = tuple(dict.fromkeys(_ids(products, f"The products of category {name!r}")))
        vars(self).update(name=str(name), products=members, minimum=minimum, maximum=maximum)


class Problem:
    """Products with prices and MNL weights, and the rules that an assortment must keep.

    Args:
        products: Distinct ids.
        prices: Revenue or margin per sale, in the order of `products`. Any sign is allowed.
        weights: MNL weights, relative to a no-purchase weight of 1. With `segments`, a mapping from each
            segment to its weights.
        categories: The rules.
        max_products: The most products that the assortment may hold.
        segments: Each customer segment's share. Rules then apply to the share-weighted counts.
        customers: A number of customers, who each get an assortment. Minimums are then totals over them.
        browsing: The chance that a customer stops at each position of a list (product framing).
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
    ) -> None:
        self.products = _ids(products, "products")
        self._index = {product: index for index, product in enumerate(self.products)}
        if not self.products:
            raise InputError("A problem needs at least one product.")
        _check_distinct(self.products, len(self._index), "Product ids")
        self.categories = (categories,) if isinstance(categories, Category) else tuple(categories or ())
        if not all(isinstance(category, Category) for category in self.categories):
            raise InputError("Each item of categories must be a Category(name, products, minimum).")
        self.max_products = _whole(max_products, SIZE_RULE, 0, math.inf)
        self.customers = _whole(customers, "customers", 1, MAX_CUSTOMERS)
        self.browsing = None if browsing is None else _distribution(browsing, "browsing probabilities")
        self.prices = self._per_product(prices, "prices")

        shares, rows = self._segment_weights(weights, segments)
        self.segments = None if segments is None else dict(zip(segments, shares.tolist(), strict=True))
        self.weights = rows[0] if segments is None else dict(zip(segments, rows, strict=True))

        # A size limit is one more rule, over all products.
        limit = [] if max_products is None else [Category(SIZE_RULE, self.products, 0, max_products)]
        self._rules = rules = (*self.categories, *limit)
        names = [rule.name for rule in rules]
        _check_distinct(names, len(set(names)), "Category names")
        members = [self._indices(rule.products, f"Category {rule.name!r}") for rule in rules]
        self._instance = Instance(
            self.prices,
            np.array(rows),
            shares,
            Membership(members, len(self.products)),
            np.array([rule.minimum for rule in rules], dtype=float),
            np.array([np.inf if rule.maximum is None else rule.maximum for rule in rules], dtype=float),
            self.customers or 1,
            np.ones(1) if self.browsing is None else self.browsing,
        )

    def __repr__(self) -> str:
        return f"Problem({len(self.products)} products, {len(self.categories)} categories)"

    def _named(self, chosen: Mask) -> tuple[Hashable, ...]:
        return tuple(map(self.products.__getitem__, np.flatnonzero(chosen).tolist()))

    def _indices(self, products: Iterable[Hashable], owner: str) -> Ints:
        try:
            return np.fromiter(map(self._index.__getitem__, products), dtype=np.int64)
        except KeyError:
            unknown = [product for product in products if product not in self._index]
            raise InputError(
                f"{owner} lists {some(unknown)}, not among the products. Correct the id or add the product."
            ) from None

    def _per_product(self, values: ArrayLike, what: str, signed: bool = True) -> Floats:
        labels: Any = getattr(values, "index", None)
        # A pandas column of text labels is taken in its order, which must then be that of the products.
        order = (
            tuple(labels.tolist())
            if hasattr(labels, "tolist") and labels.dtype.kind == "O"
            else self.products
        )
        if order != self.products and set(order) == set(self.products):
            raise InputError(f"The {what} are labelled by product, but in another order. Use .loc[products].")
        numbers = _numbers(values, what)
        if len(numbers) != len(self.products):
            raise InputError(f"There are {len(self.products)} products but {len(numbers)} {what}.")
        wrong = ~(np.abs(numbers) <= MAX_MAGNITUDE) | ((numbers < 0) & (not signed))
        if wrong.any():
            allowed = f"from {-MAX_MAGNITUDE if signed else 0:g} to {MAX_MAGNITUDE:g}"
            raise InputError(f"The {what} must be numbers {allowed}. Correct {some(self._named(wrong))}.")
        return numbers

    def _segment_weights(
        self, weights: ArrayLike | Mapping[str, ArrayLike], segments: Mapping[str, float] | None
    ) -> tuple[Floats, list[Floats]]:
        if segments is None:
            if isinstance(weights, Mapping):
                raise InputError("Give weights in the order of the products, or add segments with shares.")
            return np.ones(1), [self._per_product(weights, "weights", signed=False)]
        if not isinstance(segments, Mapping):
            raise InputError("segments must map each segment's name to its share.")
        if not isinstance(weights, Mapping) or set(weights) != set(segments):
            raise InputError(f"With segments, weights must map each of {some(segments)} to its weights.")
        shares = _distribution(list(segments.values()), "segment shares")
        if not shares.all():
            raise InputError("Every segment needs a share above 0. Leave out a segment with no customers.")
        return shares, [self._per_product(weights[s], f"weights of {s!r}", signed=False) for s in segments]


def _ids(values: Iterable[Hashable], what: str) -> tuple[Hashable, ...]:
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise InputError(f"{what} must be a list of ids, not {values!r}.")
    # Arrays and pandas columns give plain Python values this way.
    return tuple(values.tolist() if hasattr(values, "tolist") else values)


def _check_distinct(values: Iterable[Hashable], distinct: int, what: str) -> None:
    listed = list(values)
    if distinct < len(listed):
        repeated = [value for value, times in Counter(listed).items() if times > 1]
        raise InputError(f"{what} must be distinct, but there is more than one {some(repeated)}.")


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _check_limit(value: float, what: str) -> None:
    if not _is_number(value) or value < 0:
        raise InputError(f"{what} must be a number, 0 or more, not {value!r}.")


def _whole(value: int | None, what: str, least: int, most: float) -> int | None:
    if value is None:
        return None
    if not _is_number(value) or value != int(value) or not least <= value <= most:
        allowed = f"{least} or more" if most == math.inf else f"from {least} to {most:,}"
        raise InputError(f"{what} must be a whole number, {allowed}, not {value!r}.")
    return int(value)


def _numbers(values: ArrayLike, what: str) -> Floats:
    try:
        numbers = np.array(values, dtype=np.float64)
    except (TypeError, ValueError):
        numbers = None
    if numbers is None or numbers.ndim != 1:
        raise InputError(f"The {what} must be a flat list of numbers.")
    numbers.flags.writeable = False
    return numbers


def _distribution(values: ArrayLike, what: str) -> Floats:
    numbers = _numbers(values, what)
    if not (numbers >= 0).all():
        raise InputError(f"The {what} must be numbers, 0 or more.")
    if abs(numbers.sum() - 1) > 1e-6:
        raise InputError(f"The {what} add up to {numbers.sum():.7g}. They must add up to 1.")
    return _numbers(numbers / numbers.sum(), what)
