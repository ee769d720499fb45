"""The best randomized plan (RAOC), exactly, by column generation, for one segment or several."""

import numpy as np

from assortopt.model.instance import Instance
from assortopt.model.mnl import Floats, Ints, Mask
from assortopt.solvers.contract import Answer, Options, Pick, closed
from assortopt.solvers.randomized import refine
from assortopt.solvers.randomized.chain import best_chain
from assortopt.solvers.randomized.master import Master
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
    starts = [dinkelbach.relaxed(instance.segment(j), options.part(0.5)) for j in range(len(instance.shares))]
    seeds = np.array([start.answer().picks[0].chosen for start in starts])
    progress = Progress(instance, [Pick(seed, 1.0, j) for j, seed in enumerate(seeds)])
    master = Master(instance, seeds)
    for j, seed in enumerate(seeds):
        master.add(j, [seed, ~instance.nothing(), instance.expand(instance.nothing(), j)])
        master.add_neighbours(j, _marginal_products(instance, j, seed))
    # A product's cost in a Dinkelbach step is its cost in revenue times 1 + V.
    totals = 1 + (instance.weights * seeds).sum(axis=1)
    duals = instance.shares @ (np.array([np.maximum(start.duals, 0) for start in starts]) / totals[:, None])

    rounds = max(4, WORK // (instance.weights.size + len(duals) ** 2))
    for cycle in range(CYCLES):
        _generate(master, progress, duals, rounds * 2**cycle, options)
        if not closed(master.revenue, progress.revenue, WORTH_MIXING):
            progress.offer(
                best_chain(instance, offer_chances(instance, master.picks()), Options()) or progress.picks
            )
        if not closed(progress.bound, progress.revenue, refine.GAP):
            with np.errstate(all="ignore"):  # it only proposes, and what it proposes is checked
                refine.refine(progress, options)
        if closed(progress.bound, progress.revenue, refine.GAP) or options.expired:
            break
        for pick in progress.picks:
            master.add(pick.segment, [pick.chosen])
        duals = progress.duals
    return progress.answer()


def _generate(master: Master, progress: Progress, duals: Floats, rounds: int, options: Options) -> None:
    """Add columns, pricing first at `duals`, until the bound meets the master."""
    master.solve()
    smoothing = SMOOTHING
    for _ in range(rounds):
        if closed(progress.bound, master.revenue, GAP) or options.expired:
            return
        floor = 0.1 * GAP * abs(master.revenue)
        # A rough bound is enough while the gap is wide.
        _, candidates = progress.price(duals, max(0.05 * (progress.bound - master.revenue), floor))
        credit = master.instance.membership.credit(master.duals)
        useful = [[s for s in sets if master.gain(j, s, credit) > floor] for j, sets in enumerate(candidates)]
        if sum(master.add(j, sets) for j, sets in enumerate(useful)):
            master.solve()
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
    forced, absent = np.flatnonzero(seed & tight & (costs > 0)), np.flatnonzero(~seed & tight)
    dearest = forced[membership.ranks(forced, -costs[forced]) < 2]
    return np.concatenate([dearest, absent[membership.ranks(absent, costs[absent]) == 0]])
