"""Which methods solve which kind of problem. The first method of each kind is its default."""

from collections.abc import Callable

from assortopt.errors import InputError, did_you_mean
from assortopt.model import Problem
from assortopt.model.instance import Instance
from assortopt.model.mnl import Mask
from assortopt.solvers.combined import methods as combined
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


COMBINED = " under combined rules"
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
    "randomized" + COMBINED: {"exact": combined.mix},
    "segments" + COMBINED: {"local-search": combined.segments, "exact": combined.segments_exactly},
    "customers" + COMBINED: {"local-search": combined.customers},
    "browsing" + COMBINED: {"local-search": framing.listed_or_searched},
}
# With these, the kind of problem has other methods.
RULE_FEATURES = ("amounts", "maximums", "max_products", "always")
# Every other pair of features goes together.
REFUSED = [
    ("randomized", "one_assortment"),
    ("randomized", "customers"),
    ("randomized", "browsing"),
    ("one_assortment", "customers"),
    ("one_assortment", "browsing"),
    ("segments", "customers"),
    ("segments", "browsing"),
    ("customers", "browsing"),
    ("browsing", "always"),
]


def features(problem: Problem, randomized: bool) -> list[str]:
    """The first one decides the kind. `always` is none where there is only one assortment."""
    forms = {
        "randomized": randomized,
        "one_assortment": problem.one_assortment,
        "segments": problem.segments is not None and not problem.one_assortment,
        "customers": problem.customers is not None,
        "browsing": problem.browsing is not None,
    }
    can_vary = any(forms.values()) and not problem.one_assortment
    rules = {
        "amounts": any(category.amounts is not None for category in problem.categories),
        "maximums": any(category.maximum is not None for category in problem.categories),
        "max_products": problem.max_products is not None,
        "always": can_vary and any(category.always for category in problem.categories),
    }
    return [name for name, is_present in (forms | rules).items() if is_present]


def has_several_assortments(problem: Problem, randomized: bool) -> bool:
    return not {"randomized", "segments", "customers"}.isdisjoint(features(problem, randomized))


def kind_of(problem: Problem, randomized: bool) -> str:
    """The problem's key in `METHODS`."""
    names = features(problem, randomized)
    for first, second in REFUSED:
        if first in names and second in names:
            raise InputError(
                f"No method solves a problem that combines {first} and {second}, so leave one of them out."
            )
    if not names:
        return "one assortment"
    combined_kind = names[0] + COMBINED
    return combined_kind if combined_kind in METHODS and names[-1] in RULE_FEATURES else names[0]


def uses_solver(problem: Problem, randomized: bool) -> bool:
    """Whether a proof can rest on the user's solver. The other kinds run in HiGHS."""
    kind = kind_of(problem, randomized)
    return kind != "one_assortment" and not kind.endswith(COMBINED)


def choose(problem: Problem, randomized: bool, method: str | None) -> tuple[str, Method]:
    kind = kind_of(problem, randomized)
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
