"""Assortment customization: an assortment for each of T customers, with minimums on the totals.

    maximise Σ_t R(S_t) / T  subject to  Σ_t |S_t ∩ C_k| ≥ ℓ_k for each category k

The problem and `rounding` are from the paper's appendix. Some optimum is nested, so an answer is given by
its `views`: the number of customers who see each product.
"""

import numpy as np

from assortopt.model.arrays import Ints
from assortopt.model.instance import Instance
from assortopt.model.mnl import expanded_levels
from assortopt.model.tolerances import IMPROVEMENT_GAP, REVENUE_ROUNDING
from assortopt.solvers.column_generation import mix_revenue, offer_chances
from assortopt.solvers.contract import Answer, Options, Pick, closed
from assortopt.solvers.randomized import raoc
from assortopt.solvers.single import dinkelbach

MAX_RESOLVES = 200  # customers that the local search solves again
MAX_NODES = 200  # of each such MILP


def rounding(instance: Instance, options: Options) -> Answer:
    """Round the nested randomized optimum for minimums ℓ / T upward, toward the larger assortments.

    Guarantee: at least 1 − (n v_max + 1) / (T v_min) of the optimum, if every price is positive.
    """
    instance, customers = instance.whole(), instance.customers
    mixed = raoc.exact(instance.with_limits(instance.lower / customers), options.for_subproblem())
    wanted = customers * offer_chances(instance, mixed.picks)[0]
    views = np.minimum(np.ceil(wanted * (1 - REVENUE_ROUNDING)), customers).astype(np.int64)
    return Answer(_picks(instance, _topped_up(instance, views)), mixed.bound)


def local_search(instance: Instance, options: Options) -> Answer:
    """`rounding`, after which one customer at a time gets the best assortment that the others leave open."""
    if instance.customers == 1:
        answer = dinkelbach.exact(instance, options)
        return Answer([answer.picks[0]._replace(customers=1)], answer.bound)
    answer = rounding(instance, options)
    instance = instance.whole()
    waiting = list(answer.picks)
    for _ in range(MAX_RESOLVES):
        revenue = mix_revenue(instance, answer.picks)
        options.report(revenue, answer.bound)
        if not waiting or closed(answer.bound, revenue) or options.expired:
            break
        picks = _with_one_served_again(instance, answer.picks, waiting.pop(), options)
        if not closed(mix_revenue(instance, picks), revenue, IMPROVEMENT_GAP):
            answer.picks, waiting = picks, list(picks)
    return answer


def _with_one_served_again(instance: Instance, picks: list[Pick], one: Pick, options: Options) -> list[Pick]:
    """`picks`, after a customer of `one` is given the best assortment that the others leave open."""
    views = sum((pick.customers or 0) * pick.chosen for pick in picks)
    others = views - one.chosen.astype(int)
    left = instance.with_limits(instance.lower - instance.membership.counts(others))
    search = dinkelbach.relaxed(left, options)
    search.branch(MAX_NODES)
    return _picks(instance, others + search.assortment())


def _topped_up(instance: Instance, views: Ints) -> Ints:
    """With a huge T, a few views are within an LP's tolerance. Add those on the lightest products."""
    for rule in np.flatnonzero(instance.membership.counts(views) < instance.lower):
        members = instance.membership.members[rule]
        for product in members[np.argsort(instance.weights[0][members])]:
            missing = int(instance.lower[rule]) - int(views[members].sum())
            if missing <= 0:
                break
            views[product] = min(views[product] + missing, instance.customers)
    return views


def _picks(instance: Instance, views: Ints) -> list[Pick]:
    """The nested assortments that give at least these views, each expanded optimally."""
    levels, _ = expanded_levels(instance.prices, instance.weights[0], views.astype(np.float64))
    served = -np.diff(np.concatenate([[instance.customers], np.unique(views)[::-1], [0]]))
    # Two levels are the same assortment if the second adds only what the first one's expansion holds.
    every = np.arange(len(served))
    adds_a_product = np.isin(every, levels)
    merged = np.maximum.accumulate(np.where(adds_a_product, every, 0))
    served = np.bincount(merged, served).astype(np.int64)
    return [
        Pick(levels <= level, int(served[level]) / instance.customers, customers=int(served[level]))
        for level in np.flatnonzero(served)
    ]
