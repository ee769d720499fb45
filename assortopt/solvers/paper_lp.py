"""The paper's two one-shot LPs. They are independent checks of the default methods, and far slower."""

import numpy as np

from assortopt.errors import InputError, SolveError
from assortopt.model.instance import Instance
from assortopt.model.mnl import Floats
from assortopt.solvers.contract import TARGET_GAP, Answer, Options, Pick
from assortopt.solvers.lp.backend import optimize
from assortopt.solvers.lp.program import Outcome, Program
from assortopt.solvers.randomized.chain import best_chain
from assortopt.solvers.randomized.progress import Progress
from assortopt.solvers.single import dinkelbach
from assortopt.solvers.single.step import dual_bound

MAX_DETERMINISTIC_PRODUCTS = 20_000
# The randomized LP has two rows for each pair of products in each segment: 500 products in one segment.
MAX_RANDOMIZED_PAIRS = 125_000


def deterministic(instance: Instance, options: Options) -> Answer:
    """The LP in purchase probabilities of Sumida et al. (2021). Exact if the rules are totally unimodular."""
    instance, n, membership = instance.whole(), instance.size, instance.membership
    if n > MAX_DETERMINISTIC_PRODUCTS:
        raise InputError(
            f"Method 'lp' takes at most {MAX_DETERMINISTIC_PRODUCTS:,} products, not {n:,}. Use 'exact'."
        )
    weights, products, rules = instance.weights[0], np.arange(n), np.arange(len(instance.lower))
    program = Program(np.append(instance.prices * weights, 0), upper=np.inf)  # x_0 comes last
    counts = (membership.rows, membership.cols, 1)
    program.add_rows(len(rules), counts, (rules, n, -instance.lower), lower=0)
    program.add_rows(len(rules), counts, (rules, n, -np.minimum(instance.upper, membership.sizes)), upper=0)
    # Scaled so that x_0 is at least 1, which keeps it clear of the solver's tolerance.
    total = 1 + weights.sum()
    program.add_rows(1, (0, products, weights), (0, n, 1), lower=total, upper=total)
    program.add_at_most(products, n)
    outcome = _solved(program, instance, options)

    offered = outcome.values[:n] / outcome.values[n]
    chosen = offered > 0.5
    if np.abs(offered - chosen).max() > 1e-4 or not instance.allows(chosen):
        raise InputError(
            "Method 'lp' needs totally unimodular rules, such as brands and price bands, "
            "and its answer for these is fractional. Use method 'exact'."
        )
    at_least, at_most = outcome.duals[: 2 * len(rules)].reshape(2, -1)
    duals = at_least + np.where(instance.upper < membership.sizes, at_most, 0)
    return Answer([Pick(chosen)], min(dual_bound(instance, duals), instance.unconstrained_revenue()))


def randomized(instance: Instance, options: Options) -> Answer:
    """RAOC-LP, or m-RAOC-LP with segments, with one y for each unordered pair. Exact for any categories."""
    n, m, membership = instance.size, len(instance.shares), instance.membership
    if m * n * (n - 1) // 2 > MAX_RANDOMIZED_PAIRS:
        raise InputError(
            f"Method 'lp' takes at most {MAX_RANDOMIZED_PAIRS:,} pairs of products over all segments "
            f"(500 products in one), not {m * n * (n - 1) // 2:,}. Use 'exact'."
        )
    first, second = np.triu_indices(n, 1)
    width = n + 1 + len(first)  # x, x_0 and y of one segment
    xs = np.arange(m)[:, None] * width + np.arange(n)
    ys = xs[:, :1] + n + 1 + np.arange(len(first))
    gains = np.zeros(m * width)
    gains[xs] = instance.shares[:, None] * instance.prices * instance.weights
    program = Program(gains, upper=np.inf)

    # Product i is offered with probability x_i + Σ_j v_j y_ij, where y_ii = x_i.
    shares, weights, cols = instance.shares[:, None], instance.weights, membership.cols
    terms = [(membership.rows, xs[:, cols], shares * (1 + weights[:, cols]))]
    for own, other in ((first, second), (second, first)):
        rows, pair = membership.entries(own)
        terms.append((rows, ys[:, pair], shares * weights[:, other[pair]]))
    program.add_rows(len(instance.lower), *terms, lower=instance.lower)
    segments, no_purchase = np.arange(m)[:, None], xs[:, :1] + n
    program.add_rows(m, (segments, xs, weights), (segments, no_purchase, 1), lower=1, upper=1)
    program.add_at_most(xs, no_purchase)
    program.add_at_most(ys, xs[:, first])
    program.add_at_most(ys, xs[:, second])
    outcome = _solved(program, instance, options)

    # The order of x gives the nested assortments. Their probabilities are solved again, at full precision.
    progress = Progress(instance, [Pick(~instance.nothing(), 1.0, j) for j in range(m)])
    progress.offer(best_chain(instance, _ranks(outcome.values[xs]), Options()) or progress.picks)
    progress.price(
        np.maximum(outcome.duals[: len(instance.lower)], 0), 0.1 * TARGET_GAP * abs(progress.revenue)
    )
    return progress.answer()


def _ranks(values: Floats) -> Floats:
    """Scores in the order of `values` with ties broken, since 8 printed digits can hide a difference."""
    return np.argsort(np.argsort(values, axis=1, kind="stable"), axis=1).astype(np.float64)


def _solved(program: Program, instance: Instance, options: Options) -> Outcome:
    outcome = optimize(program, options)
    if outcome.status == "infeasible" and instance.capped:
        # Extreme weights can make this LP look infeasible, so the exact method has the last word. It raises.
        dinkelbach.exact(instance, options)
    if outcome.status != "optimal":
        cause = "The time limit ran out" if options.expired else "The solver lost precision"
        raise SolveError(f"{cause} before method 'lp' found an answer. Use method 'exact'.")
    return outcome
