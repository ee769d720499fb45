"""The best assortment for all segments together, and the two revenues that it is compared with."""

from dataclasses import replace

import numpy as np

from assortopt.model.arrays import Mask
from assortopt.model.instance import Instance
from assortopt.model.membership import Membership
from assortopt.solvers.contract import Answer, Options, Pick
from assortopt.solvers.mixture import moves
from assortopt.solvers.mixture.personalized import Personalized
from assortopt.solvers.mixture.ratios import credits_of
from assortopt.solvers.mixture.search import Search
from assortopt.solvers.single import dinkelbach

# Shares of the time that is left.
START_TIME, PERSONALIZED_TIME, NO_RULES_TIME = 0.5, 0.3, 0.2
# The proof under no rules gets as much work as the main proof took, or this much: about a second's.
NO_RULES_WORK = 300_000


def exact(instance: Instance, options: Options) -> Answer:
    """Proven optimal under any rules, unless the time limit stops it."""
    instance, options = instance.whole(), options.in_process()
    search = Search(instance, options, _first_assortment(instance, options.for_subproblem()))

    own = Personalized(instance, search.best)
    own.relax(options.part(PERSONALIZED_TIME))
    search.improve(max(own.assortments, key=lambda chosen: moves.revenue(instance, chosen)))

    free = _search_without_rules(search)
    search.prove(credits_of(instance, own.duals) if own.duals.any() else None)

    own.consider(search.best)
    if _is_read(options):
        own.branch(options.part(0.5))
    notes = [] if free is search else _finish_without_rules(free, search)
    if not own.done:
        notes.append(_unproven("with an assortment for each segment", own.bound))

    chosen = moves.without_idle(instance, search.best)
    picks = [Pick(chosen, segment=j) for j in range(len(instance.shares))]
    return Answer(picks, search.bound, unconstrained=free.revenue, personalized=own.revenue, notes=notes)


def _first_assortment(instance: Instance, options: Options) -> Mask:
    """The best for one customer with the mean weights, or failing that any that keeps the rules."""
    mean = replace(instance, weights=(instance.shares @ instance.weights)[None], shares=np.ones(1))
    search = dinkelbach.relaxed(mean, options.part(START_TIME))
    if search.best is None:
        search = dinkelbach.relaxed(replace(mean, prices=np.zeros(instance.size)), options)
        search.branch()
    return search.assortment()


def _is_read(options: Options) -> bool:
    """Nobody reads the comparisons of a subproblem, such as one that `explain` makes."""
    return options.reports


def _search_without_rules(search: Search) -> Search:
    """A start on the revenue that the loss is measured against. It is `search` if that is the same."""
    instance, options = search.instance, search.options
    if not _is_read(options) or not (instance.capped or instance.lower.any()):
        return search
    no_rules = replace(
        instance, membership=Membership([], instance.size), lower=np.zeros(0), upper=np.zeros(0)
    )
    free = Search(no_rules, options.for_subproblem().part(NO_RULES_TIME), search.best)
    search.consider(free.best)
    return free


def _finish_without_rules(free: Search, search: Search) -> list[str]:
    """Try for a proof with what `search` has left of its time. The note says if there is none."""
    free.options = search.options.for_subproblem().part(0.5)
    free.consider(search.best)
    free.prove(max_work=max(search.work, NO_RULES_WORK))
    return [] if free.done else [_unproven("with no rules", free.bound)]


def _unproven(which: str, bound: float) -> str:
    return f"The revenue {which} is the best that was found. It could be as high as {bound:.6g}."
