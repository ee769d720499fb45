"""The methods that the registry offers, and the test that the search for conflicts uses."""

from contextlib import suppress

from assortopt.errors import InputError, SolveError
from assortopt.model.instance import Instance
from assortopt.model.tolerances import OPTIMAL_GAP
from assortopt.solvers.combined import general_pricing
from assortopt.solvers.combined.assignment import AssignmentSearch
from assortopt.solvers.combined.decomposition import Decomposition, without_revenue
from assortopt.solvers.combined.two_phase import MixSearch
from assortopt.solvers.contract import Answer, NoFeasibleAssortment, Options

UNFINISHED = "The proof was given up after a set amount of work. The bound still holds."


def mix(instance: Instance, options: Options) -> Answer:
    """The best mix, proven unless its pricing problems are too hard."""
    search = MixSearch(instance, options.in_process())
    search.solve()
    notes = [] if search.is_within(OPTIMAL_GAP) or options.expired else [UNFINISHED]
    return Answer(search.picks, search.bound, search.rules.by_rule(search.duals), notes=notes)


def customers(instance: Instance, options: Options) -> Answer:
    """Bounded by the best mix, and within a few customers' revenue of it. For few products, as `segments`."""
    search = AssignmentSearch(instance, options.in_process())
    search.solve()
    return Answer(search.picks, search.bound)


def segments(instance: Instance, options: Options, exhaustive: bool = False) -> Answer:
    """Bounded by the best mix. For few products it is usually proven optimal."""
    search = AssignmentSearch(instance, options.in_process())
    search.solve(exhaustive)
    return Answer([pick._replace(customers=None) for pick in search.picks], search.bound)


def segments_exactly(instance: Instance, options: Options) -> Answer:
    """`segments`, whose proof goes on to its end."""
    rules = Decomposition.of(instance)
    if len(rules.linking.lower) and not general_pricing.can_enumerate(rules):
        raise InputError(
            f"Under these rules, method 'exact' lists every assortment, and {instance.size:,} products have "
            "too many. Use the default method, which gives a bound."
        )
    return segments(instance, options, exhaustive=True)


def is_infeasible(instance: Instance, randomized: bool, options: Options) -> bool:
    """Whether it is proven that no answer keeps the rules."""
    blank = without_revenue(instance.segment(0) if randomized else instance)
    with suppress(SolveError):
        try:
            (MixSearch if randomized else AssignmentSearch)(blank, options.for_subproblem()).solve()
        except NoFeasibleAssortment:
            return True
    return False
