"""The MNL with product costs: one assortment, each of whose products costs c to list.

    maximise Σ_g θ_g R_g(S) − Σ c over S, under the rules, for segments g with shares θ

Unlike the plain MNL it is NP-hard even with one segment and no rules, and the best assortment need not be
revenue-ordered. See Kunnumkal and Martínez-de-Albéniz, "Tractable Models and Algorithms for Assortment
Planning with Product Costs". It is a sum of ratios plus a linear term, which `mixture/` solves.
"""

from dataclasses import replace

import numpy as np

from assortopt.model.instance import Instance
from assortopt.model.mnl import beyond_rounding
from assortopt.solvers.contract import Answer, Options, Pick
from assortopt.solvers.mixture.branch_and_bound import maximize
from assortopt.solvers.mixture.objective import LinearRules
from assortopt.solvers.mixture.one_assortment import NO_RULES_TIME, NO_RULES_WORK, revenue_of
from assortopt.solvers.single.set_cover import without_idle

NOTHING_PAYS = (
    "No assortment that keeps the rules earns more than its listing costs. "
    "Check that those are per customer, as the revenue is."
)
UNPROVEN = "The net revenue with no rules is the best that was found. It could be as high as {:.6g}."


def exact(instance: Instance, options: Options) -> Answer:
    """Proven optimal under any rules, unless the time limit stops it."""
    instance, costs = instance.whole(), instance.listing_costs
    assert costs is not None
    objective = replace(revenue_of(instance), linear=-costs)

    # Nobody reads the revenue with no rules of a subproblem, such as one that `explain` makes.
    if options.reports and (instance.capped or instance.lower.any()):
        no_rules = _rules_of(instance.only(np.arange(0)))
        free = maximize(
            objective, no_rules, options.for_subproblem().part(NO_RULES_TIME), max_work=NO_RULES_WORK
        )
        best = free
        if not (free.proven and instance.allows(free.chosen)):
            best = maximize(objective, _rules_of(instance), options, start=free.chosen)
    else:
        best = free = maximize(objective, _rules_of(instance), options)

    notes = [NOTHING_PAYS] if best.proven and not best.chosen.any() else []
    if not free.proven:
        notes.append(UNPROVEN.format(free.bound))
    # A product that nobody buys and that costs nothing changes no figure, so only a rule keeps it in.
    matters = instance.weights.any(axis=0) | (costs != 0)
    trimmed = without_idle(instance, best.chosen, np.where(matters, -1.0, 0.0))
    chosen = trimmed if instance.allows(trimmed) else best.chosen
    picks = [Pick(chosen, segment=segment) for segment in range(len(instance.shares))]
    unconstrained = beyond_rounding(free.value, objective.turnover(free.chosen))
    return Answer(picks, best.bound, unconstrained=unconstrained, notes=notes)


def _rules_of(instance: Instance) -> LinearRules:
    return LinearRules(instance.membership, instance.lower, instance.upper)
