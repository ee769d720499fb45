"""The paper's compact LP for the best mix (RAOC-LP): an independent check of `raoc.py`, and far slower.

    max Σ r_i v_i x_i   s.t.   x_0 + Σ v_i x_i = 1,   0 ≤ x_i ≤ x_0,   y_ij ≤ x_i,   y_ij ≤ x_j,
                               Σ_{i ∈ C_k} (x_i + Σ_j v_j y_ij) ≥ ℓ_k

Product i sells with probability v_i x_i, and in a nested mix is offered with x_i + Σ_j v_j min(x_i, x_j).
"""

import math

import numpy as np

from assortopt.errors import InputError
from assortopt.model.arrays import Floats, Ints
from assortopt.model.instance import Instance
from assortopt.model.tolerances import TARGET_GAP
from assortopt.solvers.column_generation import ColumnGeneration, Effort, as_picks
from assortopt.solvers.contract import Answer, Options
from assortopt.solvers.lp.program import Program
from assortopt.solvers.randomized.knapsack_pricing import MAX_STEPS, KnapsackPricer
from assortopt.solvers.randomized.nested import best_nested_mix
from assortopt.solvers.single.probability_lp import solved

# The LP has two rows for each pair of products in each segment: 500 products in one segment.
MAX_PAIRS = 125_000


def pair_lp(instance: Instance, options: Options) -> Answer:
    """RAOC-LP, or m-RAOC-LP with segments, with one y for each unordered pair. Exact for any categories."""
    segments = len(instance.shares)
    pairs = segments * math.comb(instance.size, 2)
    if pairs > MAX_PAIRS:
        raise InputError(
            f"Method 'lp' takes at most {MAX_PAIRS:,} pairs of products over all segments "
            f"(500 products in one), not {pairs:,}. Use 'exact'."
        )
    program, xs = _program(instance)
    outcome = solved(program, instance, options)

    # The order of x gives the nested assortments. Their probabilities are solved again, at full precision.
    search = ColumnGeneration(instance, KnapsackPricer(instance), options.with_grace())
    search.consider(as_picks(np.ones(xs.shape, dtype=bool)))
    search.consider(best_nested_mix(instance, _ranks(outcome.values[xs]), search.options))
    duals = np.maximum(outcome.duals[: len(instance.lower)], 0)
    search.price(duals, Effort(0.1 * TARGET_GAP * abs(search.revenue), MAX_STEPS))
    return Answer(search.picks, search.bound, search.duals)


def _program(instance: Instance) -> tuple[Program, Ints]:
    """The LP, and the variable x of each segment and product."""
    n, m = instance.size, len(instance.shares)
    membership, weights, shares = instance.membership, instance.weights, instance.shares[:, None]
    first, second = np.triu_indices(n, 1)
    width = n + 1 + len(first)  # x, x_0 and y of one segment
    variables = np.arange(m * width).reshape(m, width)
    xs, no_purchase, ys = variables[:, :n], variables[:, n : n + 1], variables[:, n + 1 :]
    gains = np.zeros(m * width)
    gains[xs] = shares * instance.prices * weights
    program = Program(gains, upper=np.inf)

    # y_ii is x_i itself.
    terms = [(membership.rows, xs[:, membership.cols], shares * (1 + weights[:, membership.cols]))]
    for own, other in ((first, second), (second, first)):
        rows, pair = membership.entries(own)
        terms.append((rows, ys[:, pair], shares * weights[:, other[pair]]))
    program.add_rows(len(instance.lower), *terms, lower=instance.lower)
    segments = np.arange(m)[:, None]
    program.add_rows(m, (segments, xs, weights), (segments, no_purchase, 1), lower=1, upper=1)
    program.add_at_most(xs, no_purchase)
    program.add_at_most(ys, xs[:, first])
    program.add_at_most(ys, xs[:, second])
    return program, xs


def _ranks(values: Floats) -> Floats:
    """Scores in the order of `values` with ties broken, since 8 printed digits can hide a difference."""
    return np.argsort(np.argsort(values, axis=1, kind="stable"), axis=1).astype(np.float64)
