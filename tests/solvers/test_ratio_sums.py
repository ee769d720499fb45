"""The solver for a sum of ratios plus a linear term, against enumeration."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from assortopt.model.membership import Membership
from assortopt.plans.cluster import summed
from assortopt.solvers.contract import NoFeasibleAssortment, Options, OutOfTime
from assortopt.solvers.lp import highs
from assortopt.solvers.lp.program import Program
from assortopt.solvers.mixture import blocks, branch_and_bound, lagrangian_bound, local_search, presolve
from assortopt.solvers.mixture.branch_and_bound import STORE_WORK, BranchAndBound, maximize
from assortopt.solvers.mixture.cuts import DenominatorRange, Denominators, tangent_cuts
from assortopt.solvers.mixture.many_small import maximize_each
from assortopt.solvers.mixture.objective import LinearRules, RatioSum
from assortopt.solvers.mixture.restriction import Restriction
from tests.seeds import seeds

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

# Each gives the numerators and weights of k entries, and n linear terms.
STYLES = {
    "plan": lambda rng, k, n: (
        (weights := rng.lognormal(-1, 1.5, k)) * rng.normal(1, 0.4, k),
        weights,
        -rng.choice([0, 0.05]) * np.ones(n),
    ),
    "signs": lambda rng, k, n: (rng.normal(0, 1, k), rng.exponential(1, k), rng.normal(0, 0.3, n)),
    "ties": lambda rng, k, n: (
        rng.choice([-1.0, 0, 1, 1, 2], k),
        rng.choice([0.0, 1, 1], k),
        rng.choice([-0.5, 0, 0], n),
    ),
    "losses": lambda rng, k, n: (rng.random(k), rng.lognormal(0, 1, k), -rng.uniform(0.1, 2, n)),
    "wild": lambda rng, k, n: (
        10 ** rng.uniform(-9, 9, k) * rng.choice([1, 1, -1], k),
        10 ** rng.uniform(-9, 9, k) * (rng.random(k) < 0.8),
        10 ** rng.uniform(-9, 9, n) * rng.choice([1, 0, -1], n),
    ),
}


def counts(n, *rules):
    """Each rule is its products, a minimum and a maximum."""
    members, lower, upper = zip(*rules, strict=True)
    membership = Membership([np.array(products, dtype=np.int64) for products in members], n)
    return LinearRules(membership, np.array(lower, dtype=float), np.array(upper, dtype=float))


def random_objective(rng, n, style):
    """Up to two ratios over all products, and up to two partitions into groups, with ids that skip."""
    columns = [np.zeros(n, dtype=int)] * rng.integers(0, 3)
    columns += [rng.integers(0, rng.integers(2, 8), n) for _ in range(rng.integers(0, 3))]
    columns *= int(rng.choice([1, 1, 2]))  # as in a cluster of two stores
    ratios = np.array([10 * j + column for j, column in enumerate(columns)], dtype=np.int64).ravel()
    entries = rng.permutation(len(ratios))[: len(ratios) - rng.integers(0, 3)]
    return RatioSum(ratios[entries], entries % n, *STYLES[style](rng, len(entries), n))


def random_rules(rng, n):
    """Their limits are on or near the counts of one assortment, so that most sets of rules can hold."""
    kept, members, amounts, limits = rng.random(n) < rng.random(), [], [], []
    for _ in range(rng.integers(0, 5)):
        members.append(np.flatnonzero(rng.random(n) < rng.choice([0.4, 1])))
        size = len(members[-1])
        amounts.append(
            [None, None, rng.integers(1, 4, size) / 10, 10 ** rng.uniform(-4, 4, size)][rng.integers(4)]
        )
        count = (kept[members[-1]] * (1 if amounts[-1] is None else amounts[-1])).sum()
        count *= rng.uniform(0.5, 1.5) if rng.random() < 0.15 else 1
        limits.append((count * rng.choice([0, 1, rng.random()]), rng.choice([np.inf, count, 1.3 * count])))
    return LinearRules(Membership(members, n, amounts), *np.array(limits, dtype=float).reshape(-1, 2).T)


def evaluated(objective, rules, sets):
    """Each set's value, the size of its terms, and whether it keeps the rules, by the definitions alone."""
    numerators, weights = np.zeros((2, sets.shape[1], objective.ratios.max(initial=0) + 1))
    numerators[objective.products, objective.ratios] = objective.numerators
    weights[objective.products, objective.ratios] = objective.weights
    denominators = 1 + sets @ weights
    values = (sets @ numerators / denominators).sum(axis=1) + sets @ objective.linear
    sizes = (sets @ np.abs(numerators) / denominators).sum(axis=1) + sets @ np.abs(objective.linear)
    allowed = np.ones(len(sets), dtype=bool)
    rows = zip(rules.membership.members, rules.membership.amounts, rules.lower, rules.upper, strict=True)
    for members, amounts, lower, upper in rows:
        count = (sets[:, members] * (1 if amounts is None else amounts)).sum(axis=1)
        allowed &= (count >= lower * (1 - 1e-12)) & (count <= upper * (1 + 1e-12))
    return values, sizes, allowed


def every_set(n):
    return (np.arange(2**n)[:, None] >> np.arange(n) & 1).astype(float)


def cases(seed, count):
    for style, case in itertools.product(STYLES, range(count)):
        rng = np.random.default_rng([seed, list(STYLES).index(style), case])
        n = int(rng.integers(1, 12))
        yield rng, random_objective(rng, n, style), random_rules(rng, n), every_set(n)


def neighbours(chosen):
    """The assortments one add, drop or swap away."""
    flips = np.vstack([np.eye(len(chosen)), np.zeros(len(chosen))])
    drops, adds = flips[np.append(chosen, True)], flips[np.append(~chosen, True)]
    return (chosen - drops[:, None] + adds).reshape(-1, len(chosen))


def assert_local_optimum(objective, rules, chosen):
    values, sizes, allowed = evaluated(objective, rules, neighbours(chosen))
    assert allowed[-1]
    assert (values <= values[-1] + 1e-11 * (sizes + sizes[-1]))[allowed].all()


def assert_maximized(rng, objective, rules, sets, **limits):
    values, sizes, allowed = evaluated(objective, rules, sets)
    start = rng.choice(sets) == 1 if rng.random() < 0.7 else None
    if not allowed.any():
        with pytest.raises(NoFeasibleAssortment):
            maximize(objective, rules, Options(), start=start, **limits)
        return True
    found = maximize(objective, rules, Options(), start=start, **limits)
    row, best = found.chosen @ 2 ** np.arange(sets.shape[1]), np.where(allowed, values, -np.inf).argmax()
    assert allowed[row]
    assert found.value == pytest.approx(values[row], rel=0, abs=1e-13 * sizes[row])
    assert found.bound >= values[best] - 1e-13 * sizes[best]
    assert found.proven or limits
    assert found.proven == (found.bound - found.value <= 1.001e-7 * abs(found.value) + 1e-12 * sizes[row])
    if local_search.MAX_PASSES:
        assert_local_optimum(objective, rules, found.chosen)
    return found.proven


@pytest.fixture
def unaided(monkeypatch):
    """With no local search, rounding or enumeration, a bound that cut off the optimum would lose it."""
    monkeypatch.setattr(presolve, "MAX_SUBSETS", 0)
    monkeypatch.setattr(local_search, "MAX_PASSES", 0)
    monkeypatch.setattr(BranchAndBound, "_round_off", lambda *_: None)


@pytest.mark.parametrize("seed", seeds(1, 20))
def test_the_answer_is_optimal(seed):
    for case in cases(seed, 20):
        assert_maximized(*case)


@pytest.mark.parametrize("seed", seeds(1, 20))
@pytest.mark.parametrize("bounds", ["both", "cutting planes alone"])
def test_the_bounds_alone_lead_to_the_optimum(unaided, monkeypatch, bounds, seed):
    monkeypatch.setattr(blocks, "MAX_BLOCK", 3)
    if bounds != "both":
        monkeypatch.setattr(lagrangian_bound, "MAX_TABLEAU_CELLS", -1)
        monkeypatch.setattr(branch_and_bound, "RATIO_LEAD", 0.5)
    for case in cases(100 + seed, 12):
        assert_maximized(*case)


@pytest.mark.parametrize("seed", seeds(1, 20))
def test_past_the_work_limit_the_answer_is_a_local_optimum_with_a_true_bound(monkeypatch, seed):
    monkeypatch.setattr(presolve, "MAX_SUBSETS", 0)
    monkeypatch.setattr(local_search, "CANDIDATES", 2)
    proven = [
        assert_maximized(*case, max_work=case[0].choice([0, 0, 1500])) for case in cases(200 + seed, 12)
    ]
    assert not all(proven)


@pytest.mark.parametrize("seed", seeds(1, 20))
def test_every_bound_holds_at_every_assortment_of_a_restriction(monkeypatch, seed):
    monkeypatch.setattr(blocks, "MAX_BLOCK", 4)
    for rng, objective, rules, sets in cases(300 + seed, 20):
        values, _, allowed = evaluated(objective, rules, sets)
        if not allowed.any():
            continue
        root = Restriction.root(objective, rules)
        example, fixed = rng.choice(sets[allowed])[root.open] == 1, rng.random(root.size) < 0.2
        restriction = root.fixing(fixed & example, fixed & ~example)
        allowed &= (sets[:, root.open[fixed]] == example[fixed]).all(axis=1)
        taken, values, width = sets[allowed][:, restriction.open], values[allowed], restriction.size
        reduced, ratios = restriction.reduced, restriction.reduced.ratios
        assert reduced.ceiling >= values.max()

        denominators = Denominators(ratios, DenominatorRange.unknown(ratios.rows.count))
        denominators.narrow_by_rules(restriction.open_rules, width)
        sizes = rng.normal(0, 1, width)
        denominators.narrow(sizes, (taken @ sizes).max(initial=0) + 1e-14)
        is_taken = taken[:, ratios.products] == 1
        true = (ratios.base_denominators + ratios.rows.sum(is_taken * ratios.weights))[
            :, ratios.rows.of_entry
        ]
        assert (np.where(is_taken, denominators.offered.least, denominators.left_out.least) <= true).all()
        assert (np.where(is_taken, denominators.offered.most, denominators.left_out.most) >= true).all()

        cuts, _ = tangent_cuts([ratios], denominators, rng.random(width))
        by_cuts = reduced.linear.plus(cuts.combined(np.ones(ratios.rows.count), width))
        by_blocks = lagrangian_bound.lagrangian_optimum(restriction, rng.random(width) < 0.5).bound
        for bound in (by_cuts, by_blocks):
            assert (bound.height + taken @ bound.gains >= values).all()


@pytest.mark.parametrize(
    ("numerators", "linear", "are_twins"),
    [([3, 2, 3, 3], [1, 0], True), ([3, 1, 3, 4], [0, 0], False), ([3, 1, 3, 1], [0, 1], False)],
)
def test_a_twin_must_earn_no_less_in_every_term(numerators, linear, are_twins):
    entries = np.array([0, 0, 1, 1]), np.array([0, 1, 0, 1]), np.array(numerators, dtype=float), np.ones(4)
    root = Restriction.root(RatioSum(*entries, np.array(linear, dtype=float)), LinearRules.none(2))
    first, second = presolve.Twins(root).labels
    assert (first == second) == are_twins


def test_the_dual_simplex_agrees_with_highs():
    solved = 0
    for rng, objective, rules, _ in cases(400, 10):
        root = Restriction.root(objective, rules)
        rows, gains = root.open_rules, rng.normal(0, 1, root.size)
        program = Program(gains)
        program.add_rows(
            len(rows.need), (rows.rules, rows.products, rows.amounts), lower=rows.need, upper=rows.room
        )
        if (expected := highs.optimize(program, Options())).found:
            prices, point = lagrangian_bound.dual_simplex(gains, rows)
            priced = rows.priced(prices, root.size)
            assert rows.hold_at(point)
            assert priced._replace(gains=priced.gains + gains).highest == pytest.approx(
                gains @ expected.values, abs=1e-3
            )
            solved += prices.any()
    assert solved > 15


def shelf(seed, n, size, columns=1):
    """A synthetic store: the plan's formula with skewed demand, and today's range of `size` products."""
    rng = np.random.default_rng(seed)
    weights, margins = rng.lognormal(0, 1.5, n), rng.lognormal(0, 0.25, n)
    today = np.argsort(np.argsort(-weights * rng.lognormal(0, 1, n))) < size
    groups = [
        np.zeros(n, dtype=int),
        *((1 + j * n + n / 2 * rng.random(n) ** 2).astype(int) for j in range(columns)),
    ]
    shares, entries = [0.6, *[0.4 / columns] * columns], []
    for share, group in zip(shares, groups, strict=True):
        held, heaviest = np.bincount(group, weights * today), np.zeros(group.max() + 1)
        np.maximum.at(heaviest, group, weights)
        reference = np.maximum(held, heaviest)[group]
        base = 1 - 0.5 * held[group] / reference
        entries.append(
            (group, np.arange(n), share * weights * margins / base, 0.5 * weights / reference / base)
        )
    return RatioSum(*map(np.concatenate, zip(*entries, strict=True)), np.zeros(n)), today


@pytest.mark.parametrize("limits", ["size", "changes", "overlaps"])
def test_a_stores_shelf_is_proven_within_the_work_limit(limits):
    for seed, size in enumerate([5, 20, 60]):
        objective, today = shelf(seed, 150, size, columns=2 if limits == "overlaps" else 1)
        rules = [(range(150), 0, size), (np.flatnonzero(today)[:1], 1, np.inf)]
        if limits == "changes":
            rules += [(np.flatnonzero(~today), 0, 3), (np.flatnonzero(today), size - 4, np.inf)]
        found = maximize(objective, counts(150, *rules), Options(), start=today, max_work=STORE_WORK)
        assert found.proven
        assert_local_optimum(objective, counts(150, *rules), found.chosen)


@pytest.mark.parametrize("seed", seeds(1, 5))
def test_kernel_search_mends_a_start_for_shelves_side_by_side_with_no_proof(monkeypatch, seed):
    shelves, widths = [shelf(10 * seed + s, 40, 12)[0] for s in range(6)], 1 + np.arange(240) % 7 / 7
    entries = [
        (o.ratios + 100 * s, o.products + 40 * s, o.numerators, o.weights) for s, o in enumerate(shelves)
    ]
    objective = RatioSum(*map(np.concatenate, zip(*entries, strict=True)), np.zeros(240))
    membership = Membership([*np.arange(240).reshape(6, 40), np.arange(240)], 240, [None] * 6 + [widths])
    loose, tight = (LinearRules(membership, np.zeros(7), np.array([12.0] * 6 + [most])) for most in (86, 80))
    start, optimum = maximize(objective, loose, Options()).chosen, maximize(objective, tight, Options()).value
    assert not tight.allows(start)

    monkeypatch.setattr(lagrangian_bound, "applies_to", lambda restriction: restriction.size < 100)
    monkeypatch.setattr(local_search, "MAX_PASSES", 0)
    monkeypatch.setattr(branch_and_bound, "KERNEL", 40)
    monkeypatch.setattr(branch_and_bound, "KERNEL_POOL", 100)
    found = maximize(objective, tight, Options(), start=start, max_work=0)
    assert tight.allows(found.chosen)
    assert not found.proven
    assert found.value == pytest.approx(optimum, rel=1e-6)


def with_costs(n, cost):
    rng = np.random.default_rng(0)
    prices, weights = rng.lognormal(0, 0.5, n), rng.lognormal(-5, 1, n)
    return RatioSum(
        np.zeros(n, dtype=np.int64), np.arange(n), prices * weights, weights, -cost * rng.random(n)
    )


def test_one_ratio_with_costs_is_proven_at_thousands_of_products():
    assert maximize(with_costs(3000, 0.004), LinearRules.none(3000), Options(), max_work=STORE_WORK).proven


def test_no_products_are_worth_nothing():
    found = maximize(with_costs(0, 0), counts(0, ([], 0, 3)), Options())
    assert (len(found.chosen), found.value, found.bound, found.proven) == (0, 0, 0, True)
    with pytest.raises(NoFeasibleAssortment):
        maximize(with_costs(0, 0), counts(0, ([], 1, 3)), Options())


def test_an_optimum_of_zero_is_proven():
    objective = replace(with_costs(500, 0), linear=-np.ones(500))
    found = maximize(objective, LinearRules.none(500), Options(), start=np.ones(500, dtype=bool))
    assert (found.chosen.sum(), found.value, found.bound, found.proven) == (0, 0, 0, True)


def test_a_start_that_ties_for_the_optimum_is_kept():
    equal = RatioSum(
        np.zeros(40, dtype=np.int64), np.arange(40), np.full(40, 0.3), np.full(40, 0.1), np.zeros(40)
    )
    start = np.arange(40) % 4 == 3
    found = maximize(equal, counts(40, (range(40), 0, 10)), Options(), start=start)
    assert found.proven
    assert (found.chosen == start).all()


def test_with_no_time_there_is_a_true_bound_or_an_error():
    objective, today = shelf(0, 150, 20)
    rules = counts(150, (range(150), 0, 20))
    hurried = maximize(objective, rules, Options(deadline=0), start=today)
    assert not hurried.proven
    assert (
        objective.value(today)
        <= hurried.value
        <= maximize(objective, rules, Options()).value
        <= hurried.bound
    )

    widths = np.random.default_rng(0).uniform(1, 2, 150)
    exactly = np.array([widths[::3].sum()])
    with pytest.raises(OutOfTime):
        maximize(
            objective,
            LinearRules(Membership([np.arange(150)], 150, [widths]), exactly, exactly),
            Options(deadline=0),
        )


@pytest.mark.parametrize("seed", seeds(1, 10))
@pytest.mark.parametrize("style", STYLES)
def test_many_small_problems_at_once_match_enumeration(style, seed):
    rng, count, n = np.random.default_rng(seed), 60, 9
    parts, sets = [random_objective(rng, n, style) for _ in range(count)], every_set(n)
    objective = summed(parts, range(0, count * n, n), np.concatenate([part.linear for part in parts]))
    inside, free, starts = rng.random((3, count, n)) < np.array([0.15, 0.9, 0.4])[:, None, None]
    free, sizes = free & ~inside, rng.integers(0, n + 3, count)
    found, optima = maximize_each(objective, inside, free, sizes, starts), starts.copy()
    for at, best in enumerate(found):
        values, terms, _ = evaluated(parts[at], LinearRules.none(n), sets)
        allowed = ((sets >= inside[at]) & (sets <= (inside | free)[at])).all(axis=1)
        allowed &= sets.sum(axis=1) <= sizes[at]
        if best is not None:
            row, top = best.chosen @ 2 ** np.arange(n), values[allowed].max()
            assert allowed[row] and best.value == pytest.approx(values[row], abs=1e-13 * terms[row])
            assert top <= best.bound and best.proven == (best.bound <= best.value + 2e-12 * terms[row])
            optima[at] = sets[allowed & (values == top)][-1]
    assert sum(best.proven for best in found if best) >= 0.9 * (inside.sum(axis=1) <= sizes).sum()
    for first, again, start in zip(
        found, maximize_each(objective, inside, free, sizes, optima), optima, strict=True
    ):
        assert not (first and again) or (again.chosen == start).all()
