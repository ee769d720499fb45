"""An assortment for each of T customers, with minimums on the totals.

Some best plan is nested, so a plan is just how many customers see each product, whatever T is.
"""

import numpy as np

from assortopt.model.instance import Instance
from assortopt.model.mnl import Ints, expanded_levels
from assortopt.solvers.contract import Answer, Options, Pick, closed
from assortopt.solvers.randomized import columns
from assortopt.solvers.randomized.progress import offer_chances, plan_revenue
from assortopt.solvers.single import dinkelbach

MAX_RESOLVES = 200
MAX_NODES = 200


def rounding(instance: Instance, options: Options) -> Answer:
    """Round the nested randomized optimum for minimums ℓ / T upward, toward the larger assortments.

    Guarantee: at least 1 − (n v_max + 1) / (T v_min) of the optimum, if every price is positive.
    """
    instance, customers = instance.whole(), instance.customers
    mixed = columns.exact(instance.with_limits(instance.lower / customers), options)
    wanted = customers * offer_chances(instance, mixed.picks)[0]
    views = np.minimum(np.ceil(wanted * (1 - 1e-14)), customers).astype(np.int64)
    return Answer(_picks(instance, _topped_up(instance, views)), mixed.bound)


def local_search(instance: Instance, options: Options) -> Answer:
    """`rounding`, after which one customer at a time gets the best assortment that the others leave open."""
    if instance.customers == 1:
        answer = dinkelbach.exact(instance, options)
        return Answer([answer.picks[0]._replace(customers=1)], answer.bound)
    answer = rounding(instance, options)
    instance, tried = instance.whole(), 0
    waiting = list(answer.picks)
    while waiting and tried < MAX_RESOLVES and not options.expired:
        revenue = plan_revenue(instance, answer.picks)
        if closed(answer.bound, revenue):
            break
        others = sum(
            (pick.customers or 0) * pick.chosen for pick in answer.picks
        ) - waiting.pop().chosen.astype(int)
        search = dinkelbach.relaxed(
            instance.with_limits(instance.lower - instance.membership.counts(others)), options
        )
        search.branch(MAX_NODES)
        picks = _picks(instance, others + search.answer().picks[0].chosen)
        if not closed(plan_revenue(instance, picks), revenue, 1e-12):
            answer.picks, waiting = picks, list(picks)
        tried += 1
    return answer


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
    levels, _ = expanded_levels(instance.prices, instance.weights[0], views.astype(np.float64))
    served = -np.diff(np.concatenate([[instance.customers], np.unique(views)[::-1], [0]]))
    # Two levels are the same assortment if the second adds only what the first one's expansion holds.
    merged = np.maximum.accumulate(
        np.where(np.isin(np.arange(len(served)), levels), np.arange(len(served)), 0)
    )
    served = np.bincount(merged, served).astype(np.int64)
    return [
        Pick(levels <= level, int(served[level]) / instance.customers, customers=int(served[level]))
        for level in np.flatnonzero(served)
    ]
