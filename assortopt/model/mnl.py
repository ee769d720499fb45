"""The multinomial logit (MNL) model. With prices r and weights v, and weight 1 for not buying:

    P(i | S) = v_i / (1 + V(S)),  where V(S) = Σ v over the assortment S
    R(S) = Σ r_i P(i | S)

Adding a product raises R(S) exactly when its price is above R(S). So with no rules the best assortment is
revenue-ordered: it holds the dearest few products (Talluri and van Ryzin, 2004).
"""

import numpy as np

from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.model.tolerances import REVENUE_ROUNDING

EMPTY = -1  # in a layout, a position with no product


def revenue(prices: Floats, weights: Floats, chosen: Mask) -> float:
    """Expected revenue per customer, R(S)."""
    places = chosen.nonzero()  # a long mask is several times slower as an index
    offered = weights[places]
    return float((offered * prices[places]).sum() / (1 + offered.sum()))


def beyond_rounding(net: float, turnover: float) -> float:
    """A net revenue, or 0 if it is only the rounding error of terms whose sizes add up to `turnover`."""
    return net if abs(net) > REVENUE_ROUNDING * turnover else 0.0


def purchase_probabilities(weights: Floats, chosen: Mask) -> Floats:
    """P(i | S) for each product, which is 0 outside `chosen`."""
    offered = weights * chosen
    return np.asarray(offered / (1 + offered.sum()))


def contributions(prices: Floats, weights: Floats, chosen: Mask) -> Floats:
    """What each product of `chosen` adds to its revenue: R(S) less R(S without it)."""
    offered = weights * chosen
    level = revenue(prices, weights, chosen)
    # A very heavy product can pull the revenue up to its own price, to the last digit.
    margins = prices - level + REVENUE_ROUNDING * abs(level)
    return np.asarray(offered * margins / np.maximum(1 + offered.sum() - offered, 1))


def layout_probabilities(weights: Floats, layout: Ints, browsing: Floats) -> Floats:
    """Each product's chance of a sale, if customers stop at the positions of `layout` as `browsing` says."""
    filled = layout != EMPTY
    shown = np.where(filled, weights[layout], 0)
    by_stop = browsing / (1 + np.cumsum(shown))
    # A product can sell to everyone who stops at its position or later.
    reach = np.cumsum(by_stop[::-1])[::-1]
    sold = np.zeros(len(weights))
    sold[layout[filled]] = (shown * reach)[filled]
    return sold


def prefix_revenues(prices: Floats, weights: Floats, earned: float = 0.0, weight: float = 1.0) -> Floats:
    """Revenue of each prefix, the empty one first, on top of a base with Σ r·v and 1 + Σ v as given."""
    top = np.cumsum(np.concatenate([[earned], prices * weights]))
    return np.asarray(top / np.cumsum(np.concatenate([[weight], weights])), dtype=np.float64)


def expand(prices: Floats, weights: Floats, forced: Mask) -> Mask:
    """The best assortment that contains `forced`: the paper's optimal expansion."""
    earned = float((prices * weights)[forced].sum())
    weight = 1 + float(weights[forced].sum())
    useful = np.flatnonzero(~forced & (prices > earned / weight))
    order = useful[np.argsort(-prices[useful])]
    level = float(prefix_revenues(prices[order], weights[order], earned, weight).max())
    # A very heavy product can pull the revenue up to its own price, to the last digit. It must stay in.
    return forced | ((prices > level - REVENUE_ROUNDING * abs(level)) & (weights > 0))


def expanded_levels(prices: Floats, weights: Floats, scores: Floats) -> tuple[Ints, Floats]:
    """Expand each level set of `scores`: the first one that holds each product, and each one's revenue.

    Level 0 is the empty set, and level g holds the g highest scores. Dinkelbach's iteration does all at once.
    """
    distinct, group = np.unique(-scores, return_inverse=True)
    count, levels = len(distinct) + 1, group + 1
    floor = np.full(count, -np.inf)
    while True:
        earned = np.cumsum(np.bincount(levels, prices * weights, count))
        revenues = earned / (1 + np.cumsum(np.bincount(levels, weights, count)))
        # A set's expansion earns at least as much as that of any larger set.
        raised = np.maximum(floor, np.maximum.accumulate(revenues[::-1])[::-1])
        if (raised == floor).all():
            return levels, revenues
        floor = raised
        joins = np.searchsorted(REVENUE_ROUNDING * np.abs(floor) - floor, -prices, side="right")
        levels = np.where(weights > 0, np.minimum(group + 1, joins), group + 1)


def expand_by_at_most(prices: Floats, weights: Floats, forced: Mask, extra: int) -> Mask:
    """The best assortment that adds at most `extra` products to `forced`, by Dinkelbach's iteration."""
    best, level = forced, revenue(prices, weights, forced)
    while True:
        gains = np.where(forced, 0, weights * (prices - level))
        added = np.flatnonzero(gains > 0)
        if len(added) > extra:
            added = added[np.argpartition(-gains[added], extra)[:extra]]
        chosen = forced.copy()
        chosen[added] = True
        reached = revenue(prices, weights, chosen)
        if reached <= level:
            return best
        best, level = chosen, reached
