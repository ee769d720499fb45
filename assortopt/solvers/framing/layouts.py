"""The methods for framing."""

import numpy as np

from assortopt.errors import SolveError
from assortopt.model.arrays import Ints, Mask
from assortopt.model.instance import Instance
from assortopt.model.mnl import EMPTY
from assortopt.solvers.contract import Answer, Options, Pick
from assortopt.solvers.framing import subsets
from assortopt.solvers.framing.candidates import (
    best_candidate,
    failed_assumptions,
    in_order,
    layout_revenue,
    size_limited_optima,
    upper_bound,
)
from assortopt.solvers.framing.sequences import Scored, Sequences
from assortopt.solvers.single import dinkelbach
from assortopt.solvers.single.subproblem import presolve

MAX_NODES = 200
HEADS = 6  # lengths of the list's top that are kept while the rest is chosen again


def candidates(instance: Instance, options: Options) -> Answer:
    """The paper's algorithm: see `best_candidate` for its guarantee."""
    instance = instance.whole()
    heads = size_limited_optima(instance, options)
    layout = best_candidate(instance, heads, options)
    if layout is None:
        _best_that_fits(instance, options)  # raises if the positions are too few for any cover
        raise SolveError(
            f"Method 'candidates' assumes 3 positions for each product, and none of its layouts fits in "
            f"{len(instance.browsing)}. Use the default method."
        )
    answer = _answer(instance, layout, heads, options)
    answer.notes = failed_assumptions(instance)
    return answer


def local_search(instance: Instance, options: Options) -> Answer:
    """Never worse than `candidates`, and it needs only enough positions for some cover."""
    instance = instance.whole()
    whole_list = in_order(instance, _best_that_fits(instance, options.part(0.5)))
    heads = size_limited_optima(instance, options.part(0.3))
    paper = best_candidate(instance, heads, options) if instance.has_only_minimums else None
    sequences = Sequences(instance, options.part(0.7))
    starts = [whole_list] if paper is None else [paper[paper != EMPTY], whole_list]
    found = [sequences.improve(start) for start in starts]
    options.report(max(scored.revenue for scored in found))

    # Changing one product at a time cannot reach another cover when the list is full.
    for size in _spread(len(heads)):
        found += _completed(instance, sequences, heads[size - 1], whole_list)
    best = _best_of(found)
    for size in _spread(len(best)):
        found += _completed(instance, sequences, best[: size - 1], best)
    layout = sequences.layout(_best_of(found))
    if paper is not None and layout_revenue(instance, paper) > layout_revenue(instance, layout):
        layout = paper
    options.report(layout_revenue(instance, layout))
    return _answer(instance, layout, heads, options)


def listed_or_searched(instance: Instance, options: Options) -> Answer:
    """Optimal for few products, and otherwise `local_search`. The rules are on the whole list."""
    if not subsets.fits(instance):
        return local_search(instance, options)
    layout, unconstrained = subsets.best_layout(instance)
    picks = [Pick(_mask(instance, layout))]
    return Answer(picks, layout_revenue(instance, layout), layout=layout, unconstrained=unconstrained)


def _best_of(found: list[Scored]) -> Ints:
    return max(found, key=lambda scored: scored.revenue).sequence


def _best_that_fits(instance: Instance, options: Options) -> Mask:
    """A very good assortment for a customer who sees the whole list."""
    search = dinkelbach.relaxed(_fitting(instance), options)
    search.branch(None if search.best is None else MAX_NODES)
    return search.assortment()


def _fitting(instance: Instance) -> Instance:
    return instance.with_rule(np.arange(instance.size), len(instance.browsing))


def _spread(count: int) -> list[int]:
    return [int(size) for size in np.unique(np.linspace(1, count, HEADS).round())] if count else []


def _completed(instance: Instance, sequences: Sequences, head: Ints, like: Ints) -> list[Scored]:
    """The improved list that starts with `head` and goes on with the cheapest cover that fits, if any."""
    if sequences.exhausted:
        return []
    step = presolve(_fitting(instance), instance.revenue(_mask(instance, like)), None)
    step.fixed[head] = True
    step.open = np.setdiff1d(step.open, head)
    outcome = step.solve(sequences.options.in_process(), integer=True, max_nodes=MAX_NODES)
    if not outcome.found or not step.instance.allows(outcome.values > 0.5):
        return []
    chosen = in_order(instance, outcome.values > 0.5)
    return [sequences.improve(np.concatenate([head, chosen[~np.isin(chosen, head)]]))]


def _answer(instance: Instance, layout: Ints, heads: list[Ints], options: Options) -> Answer:
    bound = upper_bound(instance, heads, options.part(0.5))
    # The revenue under no rules is a framing problem too, so it is the best that the same search finds.
    free = Sequences(instance.only(np.arange(0)), options)
    shown = layout[layout != EMPTY]
    unconstrained = max(free.improve(start).revenue for start in (heads[-1], shown))
    return Answer([Pick(_mask(instance, shown))], bound, layout=layout, unconstrained=unconstrained)


def _mask(instance: Instance, products: Ints) -> Mask:
    return np.isin(np.arange(instance.size), products)
