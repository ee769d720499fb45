"""The methods for framing: the paper's candidate layouts, a local search from them, and their bound."""

from dataclasses import replace

import numpy as np

from assortopt.errors import SolveError
from assortopt.model import mnl
from assortopt.model.arrays import Ints, Mask
from assortopt.model.instance import Instance
from assortopt.model.membership import Membership
from assortopt.model.mnl import EMPTY
from assortopt.model.tolerances import CANCELLATION_ROUNDING
from assortopt.solvers.contract import Answer, Options, Pick
from assortopt.solvers.framing import dynamic_program
from assortopt.solvers.framing.sequence_search import ScoredSequence, SequenceSearch
from assortopt.solvers.single import dinkelbach
from assortopt.solvers.single.set_cover import greedy
from assortopt.solvers.single.subproblem import presolve

MAX_NODES = 200  # of each MILP that looks for a cover
MAX_BOUND_LPS = 30  # the bound solves one for each block of positions
HEADS = 6  # lengths of the list's top that are kept while the rest is chosen again


def candidates(instance: Instance, options: Options) -> Answer:
    """The paper's algorithm: a size-limited optimum first, the greedy assortment last, for the best size.

    Guarantee: at least 1 / (2 log₂ 8n) of the optimum, if the browsing probabilities never rise and there
    are at least 3n positions.
    """
    instance = instance.whole()
    heads = _size_limited_optima(instance, options)
    layout = _best_candidate(instance, heads, options)
    if layout is None:
        _best_that_fits(instance, options)  # raises if the positions are too few for any cover
        raise SolveError(
            f"Method 'candidates' assumes 3 positions for each product, and none of its layouts fits in "
            f"{len(instance.browsing)}. Use the default method."
        )
    answer = _answer(instance, layout, heads, options)
    answer.notes = _failed_assumptions(instance)
    return answer


def local_search(instance: Instance, options: Options) -> Answer:
    """Never worse than `candidates`, and it needs only enough positions for some cover."""
    instance = instance.whole()
    whole_list = _in_order(instance, _best_that_fits(instance, options.part(0.5)))
    heads = _size_limited_optima(instance, options.part(0.3))
    paper = _best_candidate(instance, heads, options) if instance.has_only_minimums else None
    search = SequenceSearch(instance, options.part(0.7))
    starts = [whole_list] if paper is None else [paper[paper != EMPTY], whole_list]
    found = [search.improve(start) for start in starts]
    options.report(max(scored.revenue for scored in found))

    # Changing one product at a time cannot reach another cover when the list is full.
    for size in _spread(len(heads)):
        found += _completed(instance, search, heads[size - 1], whole_list)
    best = _best_of(found)
    for size in _spread(len(best)):
        found += _completed(instance, search, best[: size - 1], best)
    layout = search.layout(_best_of(found))
    if paper is not None and _layout_revenue(instance, paper) > _layout_revenue(instance, layout):
        layout = paper
    options.report(_layout_revenue(instance, layout))
    return _answer(instance, layout, heads, options)


def listed_or_searched(instance: Instance, options: Options) -> Answer:
    """Optimal for few products, and otherwise `local_search`. The rules are on the whole list."""
    if not dynamic_program.fits(instance):
        return local_search(instance, options)
    layout, unconstrained = dynamic_program.best_layout(instance)
    picks = [Pick(_mask(instance, layout))]
    return Answer(picks, _layout_revenue(instance, layout), layout=layout, unconstrained=unconstrained)


def _best_of(found: list[ScoredSequence]) -> Ints:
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


def _completed(instance: Instance, search: SequenceSearch, head: Ints, like: Ints) -> list[ScoredSequence]:
    """The improved list that starts with `head` and goes on with the cheapest cover that fits, if any."""
    if search.exhausted:
        return []
    step = presolve(_fitting(instance), instance.revenue(_mask(instance, like)), None)
    step.fixed[head] = True
    step.open = np.setdiff1d(step.open, head)
    result = step.solve(search.options.in_process(), integer=True, max_nodes=MAX_NODES)
    if not result.found or not step.instance.allows(result.values > 0.5):
        return []
    chosen = _in_order(instance, result.values > 0.5)
    return [search.improve(np.concatenate([head, chosen[~np.isin(chosen, head)]]))]


def _answer(instance: Instance, layout: Ints, heads: list[Ints], options: Options) -> Answer:
    bound = _upper_bound(instance, heads, options.part(0.5))
    # The revenue under no rules is a framing problem too, so it is the best that the same search finds.
    free = SequenceSearch(instance.only(np.arange(0)), options)
    shown = layout[layout != EMPTY]
    unconstrained = max(free.improve(start).revenue for start in (heads[-1], shown))
    return Answer([Pick(_mask(instance, shown))], bound, layout=layout, unconstrained=unconstrained)


def _mask(instance: Instance, products: Ints) -> Mask:
    return np.isin(np.arange(instance.size), products)


def _best_candidate(instance: Instance, heads: list[Ints], options: Options) -> Ints | None:
    """The paper's best layout that fits, if any. A product in both parts keeps its first position."""
    positions, cover = len(instance.browsing), _in_order(instance, greedy(instance))
    best, most = None, -np.inf
    for head in heads:
        if best is not None and options.with_grace().expired:
            break
        tail = cover[~np.isin(cover, head)]
        empty = positions - len(head) - len(tail)
        if empty < 0:
            continue
        layout = np.concatenate([head, np.full(empty, EMPTY), tail])
        revenue = _layout_revenue(instance, layout)
        if revenue > most:
            best, most = layout, revenue
    return best


def _failed_assumptions(instance: Instance) -> list[str]:
    failed = []
    if (np.diff(instance.browsing) > CANCELLATION_ROUNDING).any():
        failed.append("the browsing probabilities rise somewhere")
    if len(instance.browsing) < 3 * instance.size:
        failed.append(
            f"there are {len(instance.browsing)} positions, fewer than 3 for each of {instance.size} products"
        )
    return [f"The guarantee of this method does not apply: {' and '.join(failed)}."] if failed else []


def _size_limited_optima(instance: Instance, options: Options) -> list[Ints]:
    """The best assortment of at most 1, 2, ... products, until more would not fit or not help."""
    prices, weights = instance.prices, instance.weights[0]
    heads: list[Ints] = []
    for size in range(1, len(instance.browsing) + 1):
        best = mnl.expand_by_at_most(prices, weights, instance.nothing(), size)
        heads.append(_in_order(instance, best))
        if len(heads[-1]) < size or options.expired:
            break
    return heads


def _in_order(instance: Instance, chosen: Mask) -> Ints:
    """Products that add most to the assortment's revenue first."""
    products, level = np.flatnonzero(chosen), instance.revenue(chosen)
    gains = instance.weights[0][products] * (instance.prices[products] - level)
    return products[np.argsort(-gains, kind="stable")]


def _layout_revenue(instance: Instance, layout: Ints) -> float:
    weights = np.where(layout == EMPTY, 0, instance.weights[0][layout])
    return float((mnl.prefix_revenues(instance.prices[layout], weights)[1:] * instance.browsing).sum())


def _upper_bound(instance: Instance, heads: list[Ints], options: Options) -> float:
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
