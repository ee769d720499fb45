"""The LP in purchase probabilities of Sumida et al. (2021), which the paper uses for one assortment.

    maximise Σ r v x  subject to  x_0 + Σ v x = 1,  x ≤ x_0,  lower · x_0 ≤ A x ≤ upper · x_0

Product i is offered if x_i = x_0. It is an independent check of the default method, and far slower.
"""

import numpy as np

from assortopt.errors import InputError, SolveError
from assortopt.model.instance import Instance
from assortopt.model.tolerances import RATIO_SLACK
from assortopt.solvers.contract import Answer, Options, Pick
from assortopt.solvers.lp.backend import optimize
from assortopt.solvers.lp.program import Program, ProgramResult
from assortopt.solvers.single import dinkelbach
from assortopt.solvers.single.lagrangian import dual_bound

MAX_PRODUCTS = 20_000  # a larger problem is refused


def probability_lp(instance: Instance, options: Options) -> Answer:
    """Optimal if the rules are totally unimodular. A fractional answer is refused."""
    instance = instance.whole()
    if instance.size > MAX_PRODUCTS:
        raise InputError(
            f"Method 'lp' takes at most {MAX_PRODUCTS:,} products, not {instance.size:,}. Use 'exact'."
        )
    result = solved(_program(instance), instance, options)
    offered = result.values[:-1] / result.values[-1]
    chosen = offered > 0.5
    if np.abs(offered - chosen).max() > RATIO_SLACK or not instance.allows(chosen):
        raise InputError(
            "Method 'lp' needs totally unimodular rules, such as brands and price bands, "
            "and its answer for these is fractional. Use method 'exact'."
        )
    of_minimums, of_maximums = result.duals[: 2 * len(instance.lower)].reshape(2, -1)
    duals = of_minimums + np.where(instance.can_bind, of_maximums, 0)
    return Answer([Pick(chosen)], min(dual_bound(instance, duals), instance.unconstrained_revenue()))


def _program(instance: Instance) -> Program:
    """A variable for each product, and last x_0, for no purchase."""
    membership, weights = instance.membership, instance.weights[0]
    products, no_purchase = np.arange(instance.size), instance.size
    rules = np.arange(len(instance.lower))
    program = Program(np.append(instance.prices * weights, 0), upper=np.inf)
    counts = (membership.rows, membership.cols, 1)
    maximums = np.minimum(instance.upper, membership.sizes)
    program.add_rows(len(rules), counts, (rules, no_purchase, -instance.lower), lower=0)
    program.add_rows(len(rules), counts, (rules, no_purchase, -maximums), upper=0)
    # Scaled so that x_0 is at least 1, which keeps it clear of the solver's tolerance.
    total = 1 + weights.sum()
    program.add_rows(1, (0, products, weights), (0, no_purchase, 1), lower=total, upper=total)
    program.add_at_most(products, no_purchase)
    return program


def solved(program: Program, instance: Instance, options: Options) -> ProgramResult:
    """The optimum of one of the paper's LPs, which have no answer to give before they end."""
    result = optimize(program, options)
    if result.status == "infeasible" and instance.capped:
        # Extreme weights can make this LP look infeasible, so the exact method has the last word. It raises.
        dinkelbach.exact(instance, options)
    if result.status != "optimal":
        cause = options.cause_of_stop
        raise SolveError(f"{cause} before method 'lp' found an answer. Use method 'exact'.")
    return result
