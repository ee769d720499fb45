"""Checks on the values that a `Problem` or a `Category` is given. `what` names them in the `InputError`."""

import math
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from itertools import compress
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from assortopt.errors import InputError, some
from assortopt.model.arrays import Floats
from assortopt.model.tolerances import SHARE_SLACK

# Products of two such numbers, summed over all products, stay far from overflow.
MAX_MAGNITUDE = 1e50


def ids(values: Iterable[Hashable], what: str) -> tuple[Hashable, ...]:
    """Any collection of ids, as a tuple of plain Python values."""
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise InputError(f"{what} must be a list of ids, not {values!r}.")
    return tuple(values.tolist() if hasattr(values, "tolist") else values)


def distinct(values: Sequence[Hashable], what: str) -> None:
    """Refuse values that repeat."""
    if len(set(values)) < len(values):
        repeated = [value for value, times in Counter(values).items() if times > 1]
        raise InputError(f"{what} must be distinct, but there is more than one {some(repeated)}.")


def limit(value: float, what: str) -> None:
    """Refuse a rule's limit that is not a finite number of 0 or more."""
    if not _is_number(value) or value < 0:
        raise InputError(f"{what} must be a number, 0 or more, not {value!r}.")


def flag(value: object, what: str) -> bool:
    """True or False, and nothing that merely converts to one."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{what} must be True or False, not {value!r}.")
    return bool(value)


def whole(value: int | None, what: str, least: int, most: float) -> int | None:
    """A whole number from `least` to `most`, or None."""
    if value is None:
        return None
    if not _is_number(value) or value != int(value) or not least <= value <= most:
        allowed = f"{least} or more" if most == math.inf else f"from {least} to {most:,}"
        raise InputError(f"{what} must be a whole number, {allowed}, not {value!r}.")
    return int(value)


def per_product(values: ArrayLike, products: tuple[Hashable, ...], what: str, signed: bool = False) -> Floats:
    """A number for each of `products`, in their order."""
    if _labelled_in_another_order(values, products):
        raise InputError(f"The {what} are labelled by product, but in another order. Use .loc[products].")
    numbers = _numbers(values, what)
    if len(numbers) != len(products):
        raise InputError(f"There are {len(products)} products but {len(numbers)} {what}.")
    least = -MAX_MAGNITUDE if signed else 0
    valid = (numbers >= least) & (numbers <= MAX_MAGNITUDE)
    if not valid.all():
        wrong = some(compress(products, ~valid))
        raise InputError(f"The {what} must be numbers from {least:g} to {MAX_MAGNITUDE:g}. Correct {wrong}.")
    return numbers


def distribution(values: ArrayLike, what: str) -> Floats:
    """Shares of 0 or more, scaled to remove the rounding in their total of 1."""
    numbers = _numbers(values, what)
    if not (numbers >= 0).all():
        raise InputError(f"The {what} must be numbers, 0 or more.")
    if abs(numbers.sum() - 1) > SHARE_SLACK:
        raise InputError(f"The {what} add up to {numbers.sum():.7g}. They must add up to 1.")
    return _numbers(numbers / numbers.sum(), what)


def _labelled_in_another_order(values: ArrayLike, products: tuple[Hashable, ...]) -> bool:
    """A pandas column of text labels is taken in its order, which must then be that of the products."""
    labels: Any = getattr(values, "index", None)
    if not hasattr(labels, "tolist") or labels.dtype.kind != "O":
        return False
    order = tuple(labels.tolist())
    return order != products and set(order) == set(products)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _numbers(values: ArrayLike, what: str) -> Floats:
    try:
        numbers = np.array(values, dtype=np.float64)
    except (TypeError, ValueError):
        numbers = None
    if numbers is None or numbers.ndim != 1:
        raise InputError(f"The {what} must be a flat list of numbers.")
    numbers.flags.writeable = False
    return numbers
