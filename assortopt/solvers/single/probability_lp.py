"""The paper's LP for one assortment. It is an independent check of the default method, and far slower."""

import numpy as np

from assortopt.errors import InputError, SolveError
from assortopt.model.instance import Instance
from assortopt.solvers.contract import Answer, Options, Pick
from assortopt.solvers.lp.backend import optimize
from assortopt.solvers.lp.program import Outcome, Program
from assortopt.solvers.single import dinkelbach
from assortopt.solvers.single.duals import dual_bound

MAX_PRODUCTS = 20_000


def probability_lp(instance: Instance, options: Options) -> Answer:
    """The LP in purchase probabilities of Sumida et al. (2021). Exact if the rules are totally unimodular."""
    instance, n, membership = instance.whole(), instance.size, instance.membership
    if n > MAX_PRODUCTS:
        raise InputError(f"Method 'lp' takes at most {MAX_PRODUCTS:,} products, not {n:,}. Use 'exact'.")
    weights, products, rules = instance.weights[0], np.arange(n), np.arange(len(instance.lower))
    program = Program(np.append(instance.prices * weights, 0), upper=np.inf)  # x_0 comes last
    counts = (membership.rows, membership.cols, 1)
    program.add_rows(len(rules), counts, (rules, n, -instance.lower), lower=0)
    program.add_rows(len(rules), counts, (rules, n, -np.minimum(instance.upper, membership.sizes)), upper=0)
    # Scaled so that x_0 is at least 1, which keeps it clear of the solver's tolerance.
    total = 1 + weights.sum()
    program.add_rows(1, (0, products, weights), (0, n, 1), lower=total, upper=total)
    program.add_at_most(products, n)
    outcome = solved(program, instance, options)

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


def solved(program: Program, instance: Instance, options: Options) -> Outcome:
    outcome = optimize(program, options)
    if outcome.status == "infeasible" and instance.capped:
        # Extreme weights can make this LP look infeasible, so the exact method has the last word. It raises.
        dinkelbach.exact(instance, options)
    if outcome.status != "optimal":
        cause = options.cause_of_stop
        raise SolveError(f"{cause} before method 'lp' found an answer. Use method 'exact'.")
    return outcome
