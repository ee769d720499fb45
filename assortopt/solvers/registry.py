"""Which methods solve which kind of problem. The first method of each kind is its default."""

from collections.abc import Callable
from pkgutil import resolve_name

from assortopt.errors import InputError, did_you_mean
from assortopt.model import Problem
from assortopt.model.instance import Instance
from assortopt.solvers.contract import Answer, Options

Method = Callable[[Instance, Options], Answer]

COMBINED = " under combined rules"
# By module and name, so that a solve loads only its own method.
METHODS: dict[str, dict[str, str]] = {
    "one assortment": {
        "exact": "single.dinkelbach:exact",
        "lp": "single.probability_lp:probability_lp",
        "greedy": "single.greedy:cover_and_expand",
        "heuristic-1": "single.greedy:heuristic_1",
        "heuristic-2": "single.greedy:heuristic_2",
    },
    "max_products": {
        "exact": "single.dinkelbach:exact",
        "lp": "single.probability_lp:probability_lp",
        "bicriteria": "single.greedy:bicriteria",
    },
    "maximums": {"exact": "single.dinkelbach:exact", "lp": "single.probability_lp:probability_lp"},
    "amounts": {"exact": "single.dinkelbach:exact"},
    "randomized": {"exact": "randomized.raoc:exact", "lp": "randomized.compact_lp:pair_lp"},
    "segments": {
        "local-search": "segments.heuristics:local_search",
        "exact": "segments.cutting_planes:exact",
        "grid": "segments.heuristics:grid",
        "one-segment": "segments.heuristics:one_segment",
    },
    "one_assortment": {"exact": "mixture.one_assortment:exact"},
    "listing_costs": {"exact": "listing_costs:exact"},
    "customers": {
        "local-search": "customers:local_search",
        "rounding": "customers:rounding",
    },
    "browsing": {"local-search": "framing.layouts:local_search", "candidates": "framing.layouts:candidates"},
    "randomized" + COMBINED: {"exact": "combined.methods:mix"},
    "segments" + COMBINED: {
        "local-search": "combined.methods:segments",
        "exact": "combined.methods:segments_exactly",
    },
    "customers" + COMBINED: {"local-search": "combined.methods:customers"},
    "browsing" + COMBINED: {"local-search": "framing.layouts:listed_or_searched"},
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
    *(("listing_costs", form) for form in ("randomized", "segments", "customers", "browsing")),
]


def features(problem: Problem, randomized: bool) -> list[str]:
    """What the problem has beyond the paper's DAOC, forms before rules. The first decides its kind."""
    forms = {
        "listing_costs": problem.listing_costs is not None,
        "randomized": randomized,
        "one_assortment": problem.one_assortment,
        "segments": problem.segments is not None and not problem.one_assortment,
        "customers": problem.customers is not None,
        "browsing": problem.browsing is not None,
    }
    # `always` changes nothing where there is only one assortment.
    can_vary = any(forms[name] for name in ("randomized", "segments", "customers", "browsing"))
    rules = {
        "amounts": any(category.amounts is not None for category in problem.categories),
        "maximums": any(category.maximum is not None for category in problem.categories),
        "max_products": problem.max_products is not None,
        "always": can_vary and any(category.always for category in problem.categories),
    }
    return [name for name, is_present in (forms | rules).items() if is_present]


def has_several_assortments(problem: Problem, randomized: bool) -> bool:
    """Whether the answer may differ between visits, segments or customers."""
    return not {"randomized", "segments", "customers"}.isdisjoint(features(problem, randomized))


def kind_of(problem: Problem, randomized: bool) -> str:
    """The problem's key in `METHODS`."""
    names = features(problem, randomized)
    for first, second in REFUSED:
        if first in names and second in names:
            other_way = ", or add one_assortment" if (first, second) == ("listing_costs", "segments") else ""
            raise InputError(
                f"No method solves a problem that combines {first} and {second}, "
                f"so leave one of them out{other_way}."
            )
    if not names:
        return "one assortment"
    combined_kind = names[0] + COMBINED
    return combined_kind if combined_kind in METHODS and names[-1] in RULE_FEATURES else names[0]


def uses_solver(problem: Problem, randomized: bool) -> bool:
    """Whether a proof can rest on the user's solver. The other kinds run in HiGHS."""
    kind = kind_of(problem, randomized)
    return kind not in ("one_assortment", "listing_costs") and not kind.endswith(COMBINED)


def choose(problem: Problem, randomized: bool, method: str | None) -> tuple[str, Method]:
    """The name and the function of `method`, or of the problem's default method."""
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
    return name, resolve_name(f"{__package__}.{methods[name]}")
