"""The best mix of assortments (RAOC), exactly, by column generation, for one segment or several."""

import numpy as np

from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.model.instance import Instance
from assortopt.solvers.column_generation import Master
from assortopt.solvers.contract import Answer, Options, Pick, closed
from assortopt.solvers.randomized import box_step
from assortopt.solvers.randomized.nested import best_chain
from assortopt.solvers.randomized.progress import WORTH_MIXING, Progress, offer_chances
from assortopt.solvers.single import dinkelbach

GAP = 1e-8
# Pricing at a point this far from the master's duals toward the best ones so far damps their swings.
SMOOTHING = 0.5
# A round costs about products + categories². After this much work, layers are the faster way.
WORK = 600_000
CYCLES = 5


def exact(instance: Instance, options: Options) -> Answer:
    """Proven optimal, as nested assortments. There are at most as many as categories plus segments."""
    instance = instance.with_limits(np.minimum(instance.lower, instance.membership.sizes))
    seeds, duals = _best_single_assortments(instance, options)
    progress = Progress(instance, [Pick(seed, 1.0, j) for j, seed in enumerate(seeds)], options)
    master = _first_master(instance, seeds, options)
    rounds = max(4, WORK // (instance.weights.size + len(duals) ** 2))
    for cycle in range(CYCLES):
        _generate(master, progress, duals, rounds * 2**cycle, options)
        if not closed(master.revenue, progress.revenue, WORTH_MIXING):
            chances = offer_chances(instance, master.picks())
            progress.consider(best_chain(instance, chances, options.with_grace()))
        if not closed(progress.bound, progress.revenue, box_step.GAP) and not options.expired:
            with np.errstate(all="ignore"):  # it only proposes, and what it proposes is checked
                box_step.refine(progress, options)
        if closed(progress.bound, progress.revenue, box_step.GAP) or options.expired:
            break
        for pick in progress.picks:
            master.add(pick.segment, [pick.chosen])
        duals = progress.duals
    return progress.answer()


def _best_single_assortments(instance: Instance, options: Options) -> tuple[Mask, Floats]:
    """For each segment an assortment that keeps the rules by itself, and a first guess at the duals."""
    seeds = np.zeros(instance.weights.shape, dtype=bool)
    duals = np.zeros((len(seeds), len(instance.lower)))
    for j in range(len(seeds)):
        if j and options.expired:
            seeds[j] = seeds[0]
            continue
        search = dinkelbach.relaxed(instance.segment(j), options.part(0.5))
        seeds[j] = search.assortment()
        duals[j] = np.maximum(search.duals, 0)
    # A product's cost in a Dinkelbach step is its cost in revenue times 1 + V.
    totals = 1 + (instance.weights * seeds).sum(axis=1)
    return seeds, instance.shares @ (duals / totals[:, None])


def _first_master(instance: Instance, seeds: Mask, options: Options) -> Master:
    master = Master(instance, seeds)
    for j, seed in enumerate(seeds):
        if options.expired:
            break
        master.add(j, [seed, ~instance.nothing(), instance.unconstrained[j]])
        master.add_neighbours(j, _marginal_products(instance, j, seed))
    return master


def _generate(master: Master, progress: Progress, duals: Floats, rounds: int, options: Options) -> None:
    """Add columns, pricing first at `duals`, until the bound meets the master."""
    if options.expired or not master.solve(options):
        return
    smoothing = SMOOTHING
    for _ in range(rounds):
        if closed(progress.bound, master.revenue, GAP) or options.expired:
            return
        least_gain = 0.1 * GAP * abs(master.revenue)
        # A rough bound is enough while the gap is wide.
        tolerance = max(0.05 * (progress.bound - master.revenue), least_gain)
        priced = progress.price(duals, tolerance, options)
        if priced is None:
            return
        if master.add_useful(priced.sets, least_gain):
            if not master.solve(options):
                return
            options.report(master.revenue)
            smoothing = SMOOTHING
        elif smoothing <= -SMOOTHING * 2:
            return  # rounding in the master's duals hides what is left of the gap
        else:
            smoothing -= SMOOTHING / 2
        duals = master.duals + max(smoothing, 0) * (progress.duals - master.duals)


def _marginal_products(instance: Instance, segment: int, seed: Mask) -> Ints:
    """The seed's dearest forced products, and the cheapest absent one of each membership pattern."""
    membership = instance.membership
    costs = instance.weights[segment] * (instance.revenue(seed, segment) - instance.prices)
    tight = membership.credit(membership.counts(seed) < instance.lower + 1) > 0
    forced = np.flatnonzero(seed & tight & (costs > 0))
    absent = np.flatnonzero(~seed & tight)
    dearest = forced[membership.ranks(forced, -costs[forced]) < 2]
    cheapest = absent[membership.ranks(absent, costs[absent]) == 0]
    return np.concatenate([dearest, cheapest])
