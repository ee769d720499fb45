"""Whether the segments' shares can make a count between two close limits.

That is a subset sum, on which a MILP's branching is lost. Listing each half's sums is quick.
"""

from collections.abc import Iterable

import numpy as np

from assortopt.model.arrays import Floats
from assortopt.model.instance import Instance
from assortopt.solvers.contract import Options

MAX_SUMS = 2_000_000
ROUNDING = 1e-13


def has_unreachable_rule(shared: Instance, options: Options) -> bool:
    """Whether it is proven that one of the rules cannot hold, even by itself."""
    membership, seen = shared.membership, set()
    for rule in np.flatnonzero((shared.lower > 0) & np.isfinite(shared.upper)).tolist():
        amounts = membership.amounts[rule]
        amounts = np.ones(membership.sizes[rule]) if amounts is None else amounts
        least, most = shared.least[rule] * (1 - ROUNDING), shared.most[rule] * (1 + ROUNDING)
        # Adding one product at a time cannot step over a wider range.
        is_narrow = most - least < shared.shares.max() * amounts.max(initial=0)
        key = least, most, amounts.tobytes()
        if is_narrow and key not in seen and not options.expired:
            seen.add(key)
            if _is_unreachable(amounts, shared.shares, least, most):
                return True
    return False


def _is_unreachable(amounts: Floats, shares: Floats, least: float, most: float) -> bool:
    sizes, times = np.unique(amounts, return_counts=True)
    steps = (size * np.arange(count + 1) for size, count in zip(sizes, times, strict=True))
    own = _sums(steps, most / shares.min())
    if own is None:
        return False
    shares = np.sort(shares)
    first, second = (_sums((share * own for share in half), most) for half in (shares[::2], shares[1::2]))
    if first is None or second is None:
        return False
    matches = np.searchsorted(second, most - first, side="right") - np.searchsorted(second, least - first)
    return not (matches > 0).any()


def _sums(choices: Iterable[Floats], most: float) -> Floats | None:
    """The sorted sums, up to `most`, of a number from each of `choices`. None if they are too many."""
    sums, work = np.zeros(1), 0
    for numbers in choices:
        numbers = numbers[numbers <= most]
        work += len(sums) * len(numbers)
        if work > MAX_SUMS:
            return None
        sums = (sums[:, None] + numbers).ravel()
        sums = np.unique(sums[sums <= most])
    return sums
