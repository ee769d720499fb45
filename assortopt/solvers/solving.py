"""`solve`: a problem in, a checked solution out."""

import math
import time

from assortopt.errors import InputError
from assortopt.model import Offer, Problem, Solution
from assortopt.model.internal import (
    ids_of,
    instance_of,
    rules_of,
)
from assortopt.solvers import conflicts, registry
from assortopt.solvers.contract import Answer, NoFeasibleAssortment, Options
from assortopt.solvers.lp.backend import usable_solver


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
        randomized: Let the assortment vary between visits, so that minimums hold on average.
        method: The algorithm. The default is the best one for this kind of problem.
        solver: "cbc", "highs", or the PuLP name of an installed solver, for the one-shot LPs and MILPs.
        time_limit: Seconds after which the best answer so far is returned, with its bound.
        epsilon: The grid step of the methods "grid" and "bicriteria".

    Raises:
        InfeasibleError: The rules conflict. Its `rules` names a small set of them.
        InputError: An argument is wrong, or no method solves this combination.
        SolveError: No answer was found in time, or none that passes its checks.
    """
    if not isinstance(problem, Problem):
        raise InputError("solve takes a Problem. Build one, or read a problem file with load_problem(path).")
    if time_limit is not None and not time_limit > 0:
        raise InputError(f"The time limit must be above 0 seconds, not {time_limit}.")
    if not 1e-6 <= epsilon <= 100:
        raise InputError(f"epsilon must be from 1e-6 to 100, not {epsilon}.")
    name, run = registry.choose(problem, randomized, method)
    solver = usable_solver(solver)
    started = time.monotonic()
    options = Options(solver, started + (time_limit or math.inf), epsilon)
    conflicts.check_each_rule(problem)
    try:
        answer = run(instance_of(problem), options)
    except NoFeasibleAssortment:
        raise conflicts.conflict(problem, options) from None
    if options.expired:
        answer.notes.append(f"The search stopped at the time limit of {time_limit:g} s.")
    return _solution(problem, answer, name, time.monotonic() - started)


def _solution(problem: Problem, answer: Answer, method: str, seconds: float) -> Solution:
    segments: list[str | None] = list(problem.segments or [None])
    picks = sorted(answer.picks, key=lambda pick: (pick.segment, pick.chosen.sum()))
    offers = [
        Offer(ids_of(problem, p.chosen), p.probability, segments[p.segment], p.customers) for p in picks
    ]
    layout = duals = None
    if answer.layout is not None:
        layout = [None if index < 0 else problem.products[index] for index in answer.layout.tolist()]
    if answer.duals is not None:
        duals = {rule.name: dual for rule, dual in zip(rules_of(problem), answer.duals.tolist(), strict=True)}
    return Solution(
        problem,
        offers,
        bound=answer.bound,
        method=method,
        seconds=seconds,
        layout=layout,
        shadow_prices=duals,
        notes=answer.notes,
        _unconstrained=answer.unconstrained,
        _may_exceed_size=answer.may_exceed_size,
    )
