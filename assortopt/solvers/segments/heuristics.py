"""The methods for segments that give no proof. Their bound is the best mix, of which an assignment is one."""

from assortopt.model.arrays import Mask
from assortopt.model.instance import Instance
from assortopt.model.tolerances import SUM_ROUNDING, TARGET_GAP
from assortopt.solvers.column_generation import as_picks, offer_chances
from assortopt.solvers.contract import Answer, Options
from assortopt.solvers.randomized import raoc
from assortopt.solvers.segments import approximations
from assortopt.solvers.segments.assignment_milp import AssignmentModel
from assortopt.solvers.segments.iterated_local_search import AssignmentAscent


def local_search(instance: Instance, options: Options) -> Answer:
    """Never worse than either published algorithm, since it starts from both and from the best mix."""
    mix = raoc.exact(instance, options.part(0.5).for_subproblem())
    options.report(bound=mix.bound)
    enough = mix.bound - TARGET_GAP * abs(mix.bound)
    search = AssignmentAscent(AssignmentModel.of(instance), enough, options.in_process(), options.report)
    start, chances = approximations.one_segment(instance, options), offer_chances(instance, mix.picks)
    search.restart(start)
    search.restart(chances > SUM_ROUNDING)
    search.perturb()
    search.round(chances)
    if not search.done and approximations.grid_fits(instance, options):
        search.restart(approximations.grid(instance, options))
    return Answer(as_picks(start if search.best is None else search.best), mix.bound)


def grid(instance: Instance, options: Options) -> Answer:
    """`approximations.grid`, with a bound."""
    return _with_bound(approximations.grid(instance, options), instance, options)


def one_segment(instance: Instance, options: Options) -> Answer:
    """`approximations.one_segment`, with a bound."""
    return _with_bound(approximations.one_segment(instance, options), instance, options)


def _with_bound(assignment: Mask, instance: Instance, options: Options) -> Answer:
    return Answer(as_picks(assignment), raoc.exact(instance, options.for_subproblem()).bound)
