"""The paper's algorithm for framing, and the bound that both methods report."""

from dataclasses import replace

import numpy as np

from assortopt.model import mnl
from assortopt.model.arrays import Ints, Mask
from assortopt.model.instance import Instance
from assortopt.model.membership import Membership
from assortopt.model.mnl import EMPTY
from assortopt.solvers.contract import Options
from assortopt.solvers.single import dinkelbach
from assortopt.solvers.single.greedy import greedy

MAX_BOUND_LPS = 30


def best_candidate(instance: Instance, heads: list[Ints], options: Options) -> Ints | None:
    """The best layout with a size-limited optimum first and the greedy assortment last, if any fits.

    Guarantee: at least 1 / (2 log₂ 8n) of the optimum, if the browsing probabilities never rise and there
    are at least 3n positions. A product that is in both parts keeps its first position.
    """
    positions, cover = len(instance.browsing), in_order(instance, greedy(instance))
    best, most = None, -np.inf
    for head in heads:
        if best is not None and options.with_grace().expired:
            break
        tail = cover[~np.isin(cover, head)]
        empty = positions - len(head) - len(tail)
        if empty < 0:
            continue
        layout = np.concatenate([head, np.full(empty, EMPTY), tail])
        revenue = layout_revenue(instance, layout)
        if revenue > most:
            best, most = layout, revenue
    return best


def failed_assumptions(instance: Instance) -> list[str]:
    failed = []
    if (np.diff(instance.browsing) > 1e-12).any():
        failed.append("the browsing probabilities rise somewhere")
    if len(instance.browsing) < 3 * instance.size:
        failed.append(
            f"there are {len(instance.browsing)} positions, fewer than 3 for each of {instance.size} products"
        )
    return [f"The guarantee of this method does not apply: {' and '.join(failed)}."] if failed else []


def size_limited_optima(instance: Instance, options: Options) -> list[Ints]:
    """The best assortment of at most 1, 2, ... products, until more would not fit or not help."""
    prices, weights = instance.prices, instance.weights[0]
    heads: list[Ints] = []
    for size in range(1, len(instance.browsing) + 1):
        best = mnl.expand_by_at_most(prices, weights, instance.nothing(), size)
        heads.append(in_order(instance, best))
        if len(heads[-1]) < size or options.expired:
            break
    return heads


def in_order(instance: Instance, chosen: Mask) -> Ints:
    """Products that add most to the assortment's revenue first."""
    products, level = np.flatnonzero(chosen), instance.revenue(chosen)
    gains = instance.weights[0][products] * (instance.prices[products] - level)
    return products[np.argsort(-gains, kind="stable")]


def layout_revenue(instance: Instance, layout: Ints) -> float:
    weights = np.where(layout == EMPTY, 0, instance.weights[0][layout])
    return float((mnl.prefix_revenues(instance.prices[layout], weights)[1:] * instance.browsing).sum())


def upper_bound(instance: Instance, heads: list[Ints], options: Options) -> float:
    """Bound each customer by the best that g positions can show, while the later ones complete a cover."""
    positions, n = len(instance.browsing), instance.size
    best = np.full(positions, instance.unconstrained_revenue())
    for g, head in enumerate(heads):
        best[g] = mnl.prefix_revenues(instance.prices[head], instance.weights[0][head])[-1]

    doubled = _with_unseen_copies(instance)
    # Minimums alone bind only the customers who leave too few positions unseen to hold a cover.
    free = max(positions - int(instance.lower.sum()), 0) if instance.has_only_minimums else 0
    crowded = np.arange(free, positions)
    for block in np.array_split(crowded, MAX_BOUND_LPS)[::-1]:
        if instance.browsing[block].any() and not options.expired:
            seen = doubled.with_rule(np.arange(n), block[-1] + 1)
            seen_and_unseen = seen.with_rule(np.arange(n, 2 * n), positions - block[0] - 1)
            best[block] = np.minimum(best[block], dinkelbach.relaxed(seen_and_unseen, options).bound)
    return float((best * instance.browsing).sum())


def _with_unseen_copies(instance: Instance) -> Instance:
    """A weightless copy of each product stands for placing it where the customer does not look."""
    n = instance.size
    members = [np.concatenate([indices, indices + n]) for indices in instance.membership.members]
    amounts = [row if row is None else np.tile(row, 2) for row in instance.membership.amounts]
    return replace(
        instance,
        prices=np.tile(instance.prices, 2),
        weights=np.append(instance.weights[0], np.zeros(n))[None],
        membership=Membership(members, 2 * n, amounts),
    )
