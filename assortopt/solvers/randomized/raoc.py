"""The paper's RAOC, for one segment or several: the best mix whose expected counts reach the minimums.

Column generation (`column_generation.py`) starts from the best single assortment, and prices by
`knapsack_pricing.py`. On a small problem, heuristic pricing finds the columns, and exact pricing the proof.
Where it converges slowly, it alternates with the box-step method (`box_step.py`). The mix is then made nested
(`nested.py`).
"""

import numpy as np

from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.model.instance import Instance
from assortopt.model.tolerances import COLUMN_GAIN, TARGET_GAP
from assortopt.solvers.column_generation import (
    ColumnGeneration,
    GenerationParameters,
    RestrictedMaster,
    as_picks,
    by_segment,
    offer_chances,
)
from assortopt.solvers.contract import Answer, Options, closed
from assortopt.solvers.randomized import box_step
from assortopt.solvers.randomized.knapsack_pricing import MAX_STEPS, KnapsackPricer
from assortopt.solvers.randomized.nested import best_nested_mix
from assortopt.solvers.single import dinkelbach

PARAMETERS = GenerationParameters(gap=TARGET_GAP / 10, smoothing=0.5, accuracy=0.05, steps=(MAX_STEPS,) * 7)
WORK = 600_000  # a round costs about products + categories². Past this much, the box-step method is faster
CYCLES = 5  # of both methods. Each gets twice the rounds of the last
SMALL = 15  # a problem with so many rounds for each category starts with heuristic pricing
MAX_GUESSES = 40  # rounds of it. They have no smoothing, so a slow problem is better off without them


def exact(instance: Instance, options: Options) -> Answer:
    """The optimal mix, as nested assortments. There are at most as many as categories plus segments."""
    instance = instance.with_limits(np.minimum(instance.lower, instance.membership.sizes))
    seeds, duals = _best_single_assortments(instance, options)
    pricer = KnapsackPricer(instance)
    search = ColumnGeneration(instance, pricer, options)
    search.consider(as_picks(seeds))
    master = _first_master(instance, seeds, options)
    rounds = max(4, WORK // (instance.weights.size + len(duals) ** 2))
    parameters = PARAMETERS
    if rounds >= SMALL * len(duals) and _guess_columns(master, pricer, options):
        duals, parameters = (
            master.duals,
            PARAMETERS._replace(accuracy=0),
        )  # most likely only the proof is left
    for cycle in range(CYCLES):
        for number in search.rounds(master, duals, parameters):
            options.report(master.revenue)
            if number == rounds * 2**cycle:
                break
        if not closed(master.revenue, search.revenue, COLUMN_GAIN):
            chances = offer_chances(instance, master.picks())
            search.consider(best_nested_mix(instance, chances, options.with_grace()))
        if not search.is_within(box_step.GAP) and not options.expired:
            with np.errstate(all="ignore"):  # it only proposes, and what it proposes is checked
                box_step.close_gap(search)
        if search.is_within(box_step.GAP) or options.expired:
            break
        for pick in search.picks:
            master.add(pick.segment, [pick.chosen])
        duals = search.duals
    return Answer(search.picks, search.bound, search.duals)


def _guess_columns(master: RestrictedMaster, pricer: KnapsackPricer, options: Options) -> bool:
    """Add columns by heuristic pricing. True if it finds no more within `MAX_GUESSES` rounds."""
    for _ in range(MAX_GUESSES):
        if options.expired or not master.solve(options):
            break
        credit = master.instance.membership.credit(master.duals)
        known = by_segment(master.instance, master.picks())
        if not master.add_improving([pricer.guess(j, credit, sets) for j, sets in enumerate(known)]):
            return True
    return False


def _best_single_assortments(instance: Instance, options: Options) -> tuple[Mask, Floats]:
    """For each segment an assortment that keeps the rules by itself, and a first guess at the duals."""
    seeds = np.zeros(instance.weights.shape, dtype=bool)
    duals = np.zeros((len(seeds), len(instance.lower)))
    for j in range(len(seeds)):
        if j and options.expired:
            seeds[j] = seeds[0]
            continue
        single = options.start or dinkelbach.first_answer(instance.segment(j), options.part(0.5))
        seeds[j], duals[j] = single.picks[0].chosen, single.duals
    # A product's cost in a Dinkelbach step is its cost in revenue times 1 + V.
    totals = 1 + (instance.weights * seeds).sum(axis=1)
    return seeds, instance.shares @ (np.maximum(duals, 0) / totals[:, None])


def _first_master(instance: Instance, seeds: Mask, options: Options) -> RestrictedMaster:
    master = RestrictedMaster(instance, seeds)
    for j, seed in enumerate(seeds):
        if options.expired:
            break
        master.add(j, [seed, ~instance.nothing(), instance.unconstrained[j]])
        master.add_neighbours(j, _marginal_products(instance, j, seed))
    return master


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
