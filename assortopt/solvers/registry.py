"""Which methods solve which kind of problem. The first method of each kind is its default."""

from collections.abc import Callable

from assortopt.errors import InputError, did_you_mean
from assortopt.model import Problem
from assortopt.model.instance import Instance
from assortopt.model.mnl import Mask
from assortopt.solvers.contract import Answer, Options, Pick
from assortopt.solvers.customers import rounding as customers
from assortopt.solvers.framing import layouts as framing
from assortopt.solvers.mixture import method as mixture
from assortopt.solvers.randomized import columns
from assortopt.solvers.randomized.pair_lp import pair_lp
from assortopt.solvers.segments import approximations, milp, search
from assortopt.solvers.single import dinkelbach, greedy
from assortopt.solvers.single.bicriteria import bicriteria
from assortopt.solvers.single.probability_lp import probability_lp

Method = Callable[[Instance, Options], Answer]


def _bounded_by_lp(algorithm: Callable[[Instance], Mask]) -> Method:
    def method(instance: Instance, options: Options) -> Answer:
        chosen = algorithm(instance.whole())
        return Answer([Pick(chosen)], dinkelbach.relaxed(instance, options).bound)

    return method


def _bounded_by_randomized(algorithm: Callable[[Instance, Options], Mask]) -> Method:
    def method(instance: Instance, options: Options) -> Answer:
        return search.as_answer(
            algorithm(instance, options), columns.exact(instance, options.for_subproblem()).bound
        )

    return method


METHODS: dict[str, dict[str, Method]] = {
    "one assortment": {
        "exact": dinkelbach.exact,
        "lp": probability_lp,
        "greedy": _bounded_by_lp(greedy.greedy),
        "heuristic-1": _bounded_by_lp(greedy.heuristic_1),
        "heuristic-2": _bounded_by_lp(greedy.heuristic_2),
    },
    "max_products": {"exact": dinkelbach.exact, "lp": probability_lp, "bicriteria": bicriteria},
    "maximums": {"exact": dinkelbach.exact, "lp": probability_lp},
    "amounts": {"exact": dinkelbach.exact},
    "randomized": {"exact": columns.exact, "lp": pair_lp},
    "segments": {
        "local-search": search.local_search,
        "exact": milp.exact,
        "grid": _bounded_by_randomized(approximations.grid),
        "one-segment": _bounded_by_randomized(approximations.one_segment),
    },
    "one_assortment": {"exact": mixture.exact},
    "customers": {"local-search": customers.local_search, "rounding": customers.rounding},
    "browsing": {"local-search": framing.local_search, "candidates": framing.candidates},
}
# Features that can stand together. The first one decides the kind.
RULE_FEATURES = {"amounts", "maximums", "max_products"}
COMBINATIONS = [{"randomized", "segments"}, {"one_assortment", *RULE_FEATURES}]


def features(problem: Problem, randomized: bool) -> list[str]:
    present = {
        "randomized": randomized,
        "one_assortment": problem.one_assortment,
        "segments": problem.segments is not None and not problem.one_assortment,
        "customers": problem.customers is not None,
        "browsing": problem.browsing is not None,
        "amounts": any(category.amounts is not None for category in problem.categories),
        "maximums": any(category.maximum is not None for category in problem.categories),
        "max_products": problem.max_products is not None,
    }
    return [name for name, is_present in present.items() if is_present]


def supported(names: list[str]) -> bool:
    return len(names) <= 1 or any(combination.issuperset(names) for combination in COMBINATIONS)


def choose(problem: Problem, randomized: bool, method: str | None) -> tuple[str, Method]:
    names = features(problem, randomized)
    if not supported(names):
        if problem.one_assortment:  # it goes with every kind of rule, so none is to blame
            names = [name for name in names if name not in RULE_FEATURES]
        raise InputError(
            f"No method solves a problem that combines {', '.join(names[:-1])} and {names[-1]}, "
            "so leave one of them out."
        )
    kind = names[0] if names else "one assortment"
    methods = METHODS[kind]
    name = next(iter(methods)) if method is None else method
    if name not in methods:
        known = any(name in others for others in METHODS.values())
        hint = "" if known else did_you_mean(str(name), methods)
        raise InputError(
            f"Method {name!r} does not solve this kind of problem ({kind}), so use one of: "
            f"{', '.join(methods)}.{hint}"
        )
    return name, methods[name]
