"""`solve`: a problem in, a checked solution out."""

import math
import time

from assortopt.errors import InputError
from assortopt.model import Offer, Problem, Solution
from assortopt.model.internal import ids_of, instance_of, rules_of, segment_names
from assortopt.model.mnl import EMPTY
from assortopt.solvers import conflicts, registry
from assortopt.solvers.contract import Answer, NoFeasibleAssortment, Options
from assortopt.solvers.lp.backend import proves, usable_solver

UNPROVEN = (
    "Solver {} does not tell us whether it finished its search, so its word is not taken as a proof. "
    "For one, use cbc or highs."
)


def solve(
    problem: Problem,
    *,
    randomized: bool = False,
    method: str | None = None,
    solver: str = "cbc",
    time_limit: float | None = None,
    epsilon: float = Options.epsilon,
) -> Solution:
    """Find the assortment, or with `randomized` the mix of assortments, that earns most under the rules.

    Args:
        problem: The products and rules.
        randomized: Let the assortment vary between visits, so that rules hold on average, unless `always`.
        method: The algorithm. The default is the best one for this kind of problem.
        solver: "cbc", "highs", or the PuLP name of an installed solver, for the one-shot LPs and MILPs.
        time_limit: Seconds after which the best answer so far is returned, with its bound.
        epsilon: The grid step of the methods "grid" and "bicriteria".

    Raises:
        InfeasibleError: The rules conflict. Its `rules` names a small set of them.
        InputError: An argument is wrong, or no method solves this combination.
        SolveError: No answer was found in time, or none that passes its checks.
    """
    return solve_with(problem, checked_options(solver, time_limit, epsilon), randomized, method)


def checked_options(
    solver: str = "cbc", time_limit: float | None = None, epsilon: float = Options.epsilon
) -> Options:
    """The arguments of `solve`, checked. The clock starts now."""
    if time_limit is not None and not time_limit > 0:
        raise InputError(f"The time limit must be above 0 seconds, not {time_limit}.")
    if not 1e-6 <= epsilon <= 100:
        raise InputError(f"epsilon must be from 1e-6 to 100, not {epsilon}.")
    solver = usable_solver(solver)
    seconds = time_limit or math.inf
    return Options(solver, time.monotonic() + seconds, epsilon, time_limit=seconds)


def solve_with(
    problem: Problem, options: Options, randomized: bool = False, method: str | None = None
) -> Solution:
    """`solve`, for a caller that monitors the search, or shares one time limit among several."""
    if not isinstance(problem, Problem):
        raise InputError("solve takes a Problem. Build one, or read a problem file with load_problem(path).")
    name, run = registry.choose(problem, randomized, method)
    started = time.monotonic()
    conflicts.check_each_rule(problem, randomized)
    try:
        answer = run(instance_of(problem), options)
    except NoFeasibleAssortment:
        raise conflicts.conflict(problem, randomized, options) from None
    if options.monitor.stopped:
        answer.notes.append("The search was interrupted. This is the best answer so far.")
    elif options.expired:
        answer.notes.append(f"The search stopped at the time limit of {options.time_limit:g} s.")
    solution = _solution(problem, answer, name, time.monotonic() - started)
    rests_on_solver = name == "exact" and registry.uses_solver(problem, randomized)
    if solution.status != "optimal" and rests_on_solver and not proves(options.solver):
        solution.notes += (UNPROVEN.format(options.solver),)
    return solution


def _solution(problem: Problem, answer: Answer, method: str, seconds: float) -> Solution:
    segments = segment_names(problem)
    picks = sorted(answer.picks, key=lambda pick: (pick.segment, pick.chosen.sum()))
    offers = [
        Offer(ids_of(problem, pick.chosen), pick.probability, segments[pick.segment], pick.customers)
        for pick in picks
    ]
    layout = shadow_prices = None
    if answer.layout is not None:
        layout = [None if index == EMPTY else problem.products[index] for index in answer.layout.tolist()]
    if answer.duals is not None:
        duals = zip(rules_of(problem), answer.duals.tolist(), strict=True)
        shadow_prices = {rule.name: abs(dual) for rule, dual in duals if not rule.always}
    return Solution(
        problem,
        offers,
        bound=answer.bound,
        method=method,
        seconds=seconds,
        layout=layout,
        shadow_prices=shadow_prices,
        notes=answer.notes,
        _personalized=answer.personalized,
        _unconstrained=answer.unconstrained,
        _may_exceed_size=answer.may_exceed_size,
    )
