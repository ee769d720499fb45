"""One assortment for all segments, against enumeration."""

import itertools

import numpy as np
import pytest

from assortopt import Category, InfeasibleError, InputError, Problem, explain, solve
from assortopt.model.internal import instance_of
from assortopt.solvers.contract import Options
from assortopt.solvers.mixture import branch_and_bound, local_search, presolve, relaxation
from assortopt.solvers.mixture.branch_and_bound import BranchAndBound
from assortopt.solvers.mixture.cuts import DenominatorRange, Denominators, credited, tangent_cuts
from assortopt.solvers.mixture.objective import LinearRules
from assortopt.solvers.mixture.one_assortment import Personalized, revenue_of
from assortopt.solvers.mixture.restriction import Restriction
from assortopt.solvers.solving import solve_with
from tests.enumeration import minimums, shares, tables
from tests.seeds import seeds

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

# Each gives prices, and weights with a row for each segment.
STYLES = {
    "plain": lambda rng, m, n: (rng.exponential(1, n), rng.uniform(0.1, 3, (m, n))),
    "awkward": lambda rng, m, n: (rng.choice([-2.0, 0, 1, 1, 3, 5], n), rng.choice([0, 0.5, 0.5, 2], (m, n))),
    "twins": lambda rng, m, n: (
        rng.uniform(0.2, 1, n),
        rng.lognormal(0, 3, (m, 2))[:, rng.integers(0, 2, n)],
    ),
    "wild": lambda rng, m, n: (
        10 ** rng.uniform(-12, 12, n) * rng.choice([1, 1, -1], n),
        10 ** rng.uniform(-14, 14, (m, n)) * (rng.random((m, n)) < 0.8),
    ),
    "unlike segments": lambda rng, m, n: (
        rng.normal(1, 1, n),
        rng.lognormal(0, 2, (m, n)) * 10 ** rng.uniform(-12, 12, (m, 1)),
    ),
    "far units": lambda rng, m, n: (
        rng.uniform(1, 3, n) * 10 ** rng.uniform(-45, 45),
        rng.lognormal(0, 2, (m, n)) * 10 ** rng.uniform(-45, 45),
    ),
}


def mixture(prices, weights, categories=(), segment_shares=None, **extra):
    names = [f"s{j}" for j in range(len(weights))]
    segment_shares = np.full(len(names), 1 / len(names)) if segment_shares is None else segment_shares
    return Problem(
        range(len(prices)),
        prices,
        dict(zip(names, weights, strict=True)),
        categories,
        segments=dict(zip(names, segment_shares, strict=True)),
        **{"one_assortment": True} | extra,
    )


def random_rule(rng, name, kept):
    """Its limits are on or near the count of `kept`, so that most sets of rules can hold."""
    members = np.flatnonzero(rng.random(len(kept)) < rng.choice([0.4, 1]))
    kinds = None, None, rng.integers(0, 4, len(members)) / 10, 10 ** rng.uniform(-6, 6, len(members))
    amounts = kinds[rng.integers(len(kinds))]
    count = float((kept[members] * (1 if amounts is None else amounts)).sum())
    count *= rng.uniform(0.5, 1.5) if rng.random() < 0.1 else 1
    minimum = count * rng.choice([0, 1, rng.random()])
    return Category(name, members, minimum, (None, count, 1.3 * count)[rng.integers(3)], amounts=amounts)


def random_mixture(seed, style):
    rng = np.random.default_rng([seed, list(STYLES).index(style)])
    n, m = int(rng.integers(2, 13)), int(rng.integers(1, 6))
    kept = rng.random(n) < rng.random()
    rules = [random_rule(rng, f"c{k}", kept) for k in range(rng.integers(0, 5))]
    limit = int(kept.sum() + rng.integers(0, 3)) if rng.random() < 0.5 else None
    segment_shares = rng.dirichlet(np.full(m, rng.choice([0.2, 3]))) + 1e-15
    return mixture(*STYLES[style](rng, m, n), rules, segment_shares, max_products=limit)


def enumerated(problem):
    """Every assortment, its revenue in each segment, and whether it keeps the rules."""
    sets, revenues, counts = tables(problem)
    maximums = np.array([np.inf if rule.maximum is None else rule.maximum for rule in problem.categories])
    allowed = ((counts >= minimums(problem) * (1 - 1e-12)) & (counts <= maximums * (1 + 1e-12))).all(axis=1)
    if problem.max_products is not None:
        allowed &= sets.sum(axis=1) <= problem.max_products
    return sets, revenues, allowed


def assert_solved(problem):
    sets, by_segment, allowed = enumerated(problem)
    if not allowed.any():
        with pytest.raises(InfeasibleError):
            solve(problem)
        return
    solution, revenues = solve(problem), by_segment @ shares(problem)
    optimum = revenues[allowed].max()
    row = (sets == np.isin(problem.products, solution.products)).all(axis=1).argmax()
    assert solution.status == "optimal"
    assert allowed[row]
    assert revenues[row] == pytest.approx(optimum, rel=1e-6, abs=0)
    assert solution.bound >= optimum - 1e-11 * abs(optimum)
    assert solution.unconstrained_revenue == pytest.approx(revenues.max(), rel=1e-6, abs=0)
    personalized = by_segment[allowed].max(axis=0) @ shares(problem)
    assert solution.personalized_revenue == pytest.approx(personalized, rel=1e-5, abs=0)


@pytest.fixture
def unaided(monkeypatch):
    """With no local search, rounding or enumeration, a bound that cut off the optimum would lose it."""
    monkeypatch.setattr(presolve, "MAX_SUBSETS", 0)
    monkeypatch.setattr(local_search, "MAX_PASSES", 0)
    monkeypatch.setattr(BranchAndBound, "_round_off", lambda *_: None)


def generated(seed, n, m, total_weight=20, brands=10, **extra):
    """Popular products are cheap, and each brand has a minimum."""
    rng = np.random.default_rng(seed)
    prices = rng.lognormal(4, 1, n)
    weights = rng.lognormal(0, 1, n) * rng.lognormal(0, 0.7, (m, n)) * prices ** rng.uniform(-1, 0, (m, 1))
    rules = [Category(f"b{k}", range(k, n, brands), 1) for k in range(brands)]
    return mixture(prices, weights * total_weight / weights.sum(axis=1, keepdims=True), rules, **extra)


def root_of(problem):
    instance = instance_of(problem).whole()
    return Restriction.root(
        revenue_of(instance), LinearRules(instance.membership, instance.lower, instance.upper)
    )


def searched(problem, start, max_work):
    root = root_of(problem)
    search = BranchAndBound(root.objective, root.rules, Options("highs"))
    search.improve(start)
    search.prove(max_work=max_work)
    return search


def cuts_at(ratios, point):
    return tangent_cuts([ratios], Denominators(ratios, DenominatorRange.unknown(ratios.rows.count)), point)[0]


@pytest.mark.parametrize("seed", seeds(1, 8))
def test_the_answer_and_both_comparisons_are_optimal(seed):
    for case, style in itertools.product(range(8), STYLES):
        assert_solved(random_mixture(8 * seed + case, style))


@pytest.mark.parametrize("seed", seeds(1, 20))
def test_the_bounds_alone_lead_to_the_optimum(unaided, seed):
    for case, style in itertools.product(range(15), STYLES):
        assert_solved(random_mixture(100 + 15 * seed + case, style))


@pytest.mark.parametrize("change", ["split denominators", "no memory", "large LP", "no LP"])
def test_the_rare_paths_lead_to_the_optimum(unaided, monkeypatch, change):
    if change == "split denominators":
        monkeypatch.setattr(branch_and_bound, "RATIO_LEAD", 0.3)
    elif change == "no memory":
        monkeypatch.setattr(branch_and_bound, "MAX_BYTES", 0)
    elif change == "large LP":
        monkeypatch.setattr(relaxation, "MAX_KEPT_SLOPES", 0)
        monkeypatch.setattr(relaxation, "OPERATIONS_PER_RUN", 0)
    else:
        monkeypatch.setattr(relaxation._CutProgram, "_run", lambda *_: "kSolveError")
    for seed in range(6):
        assert_solved(generated(seed, 11, 3, total_weight=100, brands=2, max_products=5))


@pytest.mark.parametrize("seed", seeds(1, 10))
def test_cuts_hold_for_every_assortment_of_a_restriction_at_any_duals(seed):
    for case, style in itertools.product(range(15 * seed, 15 * seed + 15), STYLES):
        problem, rng = random_mixture(case, style), np.random.default_rng(case)
        sets, revenues, allowed = enumerated(problem)
        if not allowed.any():
            continue
        root = root_of(problem)
        example, fixed = rng.choice(sets[allowed])[root.open] == 1, rng.random(root.size) < 0.2
        fixed[rng.choice(root.size, 2, replace=False)] = False
        restriction = root.fixing(fixed & example, fixed & ~example)
        allowed &= (sets[:, root.open[fixed]] == example[fixed]).all(axis=1)
        taken, earned = sets[allowed][:, restriction.open], revenues[allowed] * shares(problem)

        duals = rng.normal(0, np.abs(revenues).max(), (len(problem.segments), len(root.rules.lower)))
        forms = restriction.reduced.ratios, credited(restriction, duals)
        for ratios, point in itertools.product(forms, (rng.random(restriction.size), 1.0 * taken[0])):
            cuts = cuts_at(ratios, point)
            slopes = np.zeros((len(duals), restriction.size))
            slopes[cuts.rows.of_entry, cuts.products] = cuts.slopes
            assert (cuts.heights + taken @ slopes.T >= earned).all()


def test_a_cut_touches_the_revenue_at_a_whole_assortment():
    problem, taken = generated(0, 30, 4), np.arange(30) % 3 == 0
    root = root_of(problem)
    expected = [instance_of(problem).revenue(root.assortment(taken), j) / 4 for j in range(4)]
    assert cuts_at(root.reduced.ratios, 1.0 * taken).at(taken) == pytest.approx(expected, rel=1e-9)


def test_each_segments_duals_bring_its_ceiling_down_to_its_optimum():
    problem = generated(0, 60, 3, max_products=12)
    instance, root = instance_of(problem), root_of(problem)
    own = Personalized(instance, np.arange(60) < 10)
    own.relax(root.rules, Options("highs"))
    optima = np.array([instance.revenue(chosen, j) / 3 for j, chosen in enumerate(own.assortments)])
    assert credited(root, own.duals / 3).ceilings == pytest.approx(optima)
    assert (root.reduced.ratios.ceilings > 1.01 * optima).all()


def test_a_search_stopped_at_any_step_has_a_true_bound(unaided):
    problem = generated(3, 13, 4, total_weight=100, brands=2, max_products=5)
    sets, revenues, allowed = enumerated(problem)
    optimum, unproven = (revenues[allowed] @ shares(problem)).max(), 0
    for work in range(0, 12_000, 1000):
        search = searched(problem, sets[allowed][0] == 1, work)
        assert search.value <= optimum * (1 + 1e-12) <= search.bound * (1 + 2e-12)
        unproven += not search.done
    assert unproven > 2


def test_with_no_time_there_is_an_answer_and_the_comparisons_are_marked():
    problem = generated(0, 300, 8, max_products=30)
    optimum = solve(problem)
    hurried = solve(problem, time_limit=1e-9)
    assert (optimum.status, optimum.notes) == ("optimal", ())
    assert hurried.status == "feasible"
    assert hurried.revenue <= optimum.revenue <= hurried.bound
    assert hurried.revenue <= hurried.personalized_revenue <= optimum.personalized_revenue
    assert [note.split(" is the best that was found")[0] for note in hurried.notes[:2]] == [
        "The revenue with no rules",
        "The revenue with an assortment for each segment",
    ]


def test_an_interrupt_ends_the_proof_with_the_best_so_far(monkeypatch):
    problem, options = generated(0, 300, 8, max_products=30), Options("highs")
    explore = BranchAndBound._explore

    def interrupted(*arguments):
        options.monitor.stop()
        return explore(*arguments)

    optimum = solve(problem).revenue
    monkeypatch.setattr(BranchAndBound, "_explore", interrupted)
    solution = solve_with(problem, options)
    assert solution.status == "feasible"
    assert 0.99 * optimum <= solution.revenue <= optimum <= solution.bound
    assert options.monitor.revenue == pytest.approx(solution.revenue)
    assert "interrupted" in solution.notes[-1]


@pytest.mark.parametrize("kind", ["size limit", "twins"])
def test_hundreds_of_products_are_proven_in_few_rounds(kind):
    rng = np.random.default_rng(0)
    if kind == "twins":
        problem = mixture(rng.uniform(0.2, 1, 200), rng.lognormal(0, 3, (10, 2))[:, np.arange(200) % 2])
    else:
        problem = mixture(rng.uniform(1, 3, 200), rng.uniform(0, 0.2, (20, 200)), max_products=20)
    assert searched(problem, np.zeros(200, dtype=bool), 300_000).done


def test_equal_segments_earn_what_one_does_and_gain_nothing_from_personalizing():
    rng = np.random.default_rng(0)
    prices, weights = rng.lognormal(0, 1, 80), rng.lognormal(-1, 1, 80)
    rules = [Category("shelf", range(80), 0, 30, amounts=rng.uniform(1, 4, 80)), Category("a", range(9), 4)]
    shared = solve(mixture(prices, [weights] * 3, rules))
    alone = solve(Problem(range(80), prices, weights, rules))
    assert (shared.status, shared.products) == ("optimal", alone.products)
    assert shared.personalized_revenue == pytest.approx(alone.revenue)
    assert alone.personalized_revenue is None


def test_products_that_nobody_buys_are_listed_only_for_a_rule():
    problem = mixture([5, 4, 3, 2], [[1, 0, 0, 0], [2, 0, 0, 0]], [Category("promise", [1, 2], 1)])
    frame = solve(problem).to_frame()
    assert frame["reason"].tolist() == ["raises revenue", "for promise"]
    assert frame["purchase_probability"].tolist() == pytest.approx([(1 / 2 + 2 / 3) / 2, 0])


def test_counts_are_whole_whatever_the_shares():
    problem = mixture([3, 2, 1], np.ones((7, 3)), [Category("all", [0, 1, 2], 2.5)])
    solution = solve(problem)
    assert solution.counts == {"all": 3}
    assert [(offer.segment, offer.products) for offer in solution.offers] == [
        (name, (0, 1, 2)) for name in problem.segments
    ]


def test_explain_gives_the_gain_from_easing_each_rule():
    problem = generated(1, 10, 3, brands=3, max_products=4)

    def optimum(rules, limit):
        eased = mixture(problem.prices, list(problem.weights.values()), rules, max_products=limit)
        _, revenues, allowed = enumerated(eased)
        return (revenues[allowed] @ shares(problem)).max()

    rules = problem.categories
    eased = {rule.name: optimum([other for other in rules if other is not rule], 4) for rule in rules}
    eased["max_products"] = optimum(rules, 5)
    costs = explain(problem)
    assert {cost.rule: optimum(rules, 4) + cost.regained for cost in costs} == pytest.approx(eased)
    assert costs[0].regained > 0
    assert all(cost.proven and cost.shadow_price is None for cost in costs)


def test_conflicting_rules_are_named():
    rules = [Category("a", [0, 1], 2), Category("spare", [2, 3], 0, 1), Category("b", [2, 3], 0.5)]
    with pytest.raises(InfeasibleError) as raised:
        solve(mixture([4, 3, 2, 1], np.ones((2, 4)), rules, max_products=2))
    assert list(raised.value.rules) == ["a", "b", "max_products"]


@pytest.mark.parametrize(
    ("extra", "randomized", "named"),
    [
        ({}, True, "randomized"),
        ({"customers": 3}, False, "customers"),
        ({"browsing": [1]}, False, "browsing"),
    ],
)
def test_other_kinds_of_problem_are_refused_by_name(extra, randomized, named):
    with pytest.raises(InputError) as raised:
        solve(mixture([2, 1], np.ones((2, 2)), max_products=1, **extra), randomized=randomized)
    assert named in str(raised.value)
    assert "one_assortment" in str(raised.value)
    assert "max_products" not in str(raised.value)


def test_the_flag_needs_segments_and_a_truth_value():
    with pytest.raises(InputError, match="Add segments"):
        Problem(["a"], [1], [1], one_assortment=True)
    with pytest.raises(InputError, match="True or False"):
        mixture([1], [[1]], one_assortment="no")


def test_always_changes_nothing():
    plain = generated(2, 30, 3, max_products=12)
    rules = [Category(rule.name, rule.products, rule.minimum, always=True) for rule in plain.categories]
    always = mixture(plain.prices, list(plain.weights.values()), rules, max_products=12)
    assert solve(always).to_dict() | {"seconds": 0} == solve(plain).to_dict() | {"seconds": 0}
