"""Seeded small problems, and their optima by brute force. Nothing here calls the package's formulas."""

import itertools

import highspy
import numpy as np
import pytest

from assortopt import Category, Problem

STYLES = ("plain", "wide", "awkward")


def over_seeds(quick, total):
    """Gives a test `seeds`: the first `quick` in `make test`, and all `total` in `make test-long`."""
    long = pytest.param(range(total), marks=pytest.mark.long, id="long")
    return pytest.mark.parametrize("seeds", [pytest.param(range(quick), id="quick"), long])


def numbers(rng, n, style, segments=1):
    """Prices and each segment's weights: plain, over many magnitudes, or with ties, zeros and losses."""
    if style == "plain":
        return rng.exponential(1, n) + 0.01, rng.uniform(0.1, 3, (segments, n))
    if style == "wide":
        return 10 ** rng.uniform(-3, 4, n), 10 ** rng.uniform(-5, 3, (segments, n))
    return rng.choice([-2.0, 0, 1, 1, 3, 5], n), rng.choice([0, 0.5, 0.5, 2], (segments, n))


def random_problem(seed, style, *, n=None, partitions=False, fractional=False, maximums=False, m=1, **extra):
    rng = np.random.default_rng([seed, STYLES.index(style)])
    n = n or int(rng.integers(1, 10))
    prices, weights = numbers(rng, n, style, m)
    if partitions:
        groups = [np.flatnonzero(row == value) for row in rng.integers(0, 3, (2, n)) for value in range(3)]
    else:
        groups = [np.flatnonzero(rng.random(n) < 0.45) for _ in range(rng.integers(0, 7))]
    categories = []
    for k, group in enumerate(groups):
        room = len(group) * extra.get("customers", 1)
        minimum = round(rng.uniform(0, room), 2) if fractional else int(rng.integers(0, room * 0.7 + 1.5))
        maximum = minimum + int(rng.integers(0, 2)) if maximums and rng.random() < 0.5 else None
        categories.append(Category(f"c{k}", [f"p{i}" for i in group], min(minimum, room), maximum))
    ids = [f"p{i}" for i in range(n)]
    if m == 1:
        return Problem(ids, prices, weights[0], categories, **extra)
    names = [f"s{j}" for j in range(m)]
    shares = rng.dirichlet(np.full(m, 2.0)) if seed % 2 else np.full(m, 1 / m)
    by_segment, segments = dict(zip(names, weights, strict=True)), dict(zip(names, shares, strict=True))
    return Problem(ids, prices, by_segment, categories, segments=segments, **extra)


def tables(problem):
    """Every assortment, its revenue in each segment, and its count in each category."""
    n = len(problem.products)
    sets = np.arange(2**n)[:, None] >> np.arange(n)[::-1] & 1
    weights = np.array(list(problem.weights.values()) if problem.segments else [problem.weights])
    revenues = (sets @ (weights * problem.prices).T) / (1 + sets @ weights.T)
    rows = [dict(zip(c.products, c.amounts or itertools.repeat(1), strict=False)) for c in problem.categories]
    members = np.array([[row.get(p, 0) for p in problem.products] for row in rows], dtype=float)
    return sets, revenues, sets @ members.reshape(-1, len(problem.products)).T


def minimums(problem):
    return np.array([category.minimum for category in problem.categories], dtype=float)


def shares(problem):
    return list((problem.segments or {None: 1.0}).values())


def allowed(problem):
    """Which assortments of `tables` keep the rules."""
    sets, _, counts = tables(problem)
    maximums = [np.inf if category.maximum is None else category.maximum for category in problem.categories]
    least, most = minimums(problem) * (1 - 1e-12), np.array(maximums) * (1 + 1e-12)
    fits = sets.sum(axis=1) <= (np.inf if problem.max_products is None else problem.max_products)
    return fits & ((counts >= least) & (counts <= most)).all(axis=1)


def best_assortment(problem):
    """The optimum, or None if the rules conflict."""
    revenues = tables(problem)[1][allowed(problem), 0]
    return revenues.max() if len(revenues) else None


def best_mix(problem):
    """The randomized optimum: an LP with a column for every assortment and segment."""
    _, revenues, counts = tables(problem)
    model = highspy.Highs()
    model.silent()
    model.setOptionValue("primal_feasibility_tolerance", 1e-10)
    scale = 1e8 / (np.abs(revenues).max() or 1)
    rows = np.hstack([share * counts.T for share in shares(problem)])
    gains = (revenues * shares(problem)).T.ravel()
    model.addVars(len(gains), np.zeros(len(gains)), np.ones(len(gains)))
    model.changeColsCost(len(gains), np.arange(len(gains)), -scale * gains)
    for row, minimum in zip(rows, minimums(problem), strict=True):
        model.addRow(minimum, np.inf, len(row), np.arange(len(row)), row)
    for block in np.arange(len(gains)).reshape(-1, len(counts)):
        model.addRow(1, 1, len(block), block, np.ones(len(block)))
    model.run()
    assert model.getModelStatus().name == "kOptimal"
    return gains @ np.array(model.getSolution().col_value)


def best_plan(problem):
    """The optimum over one assortment for each segment, or for each customer."""
    _, revenues, counts = tables(problem)
    parts = [(1 / problem.customers, 1, 0)] * problem.customers if problem.customers else None
    total, covered = np.zeros(1), np.zeros((1, counts.shape[1]))
    for share, weight, j in parts or [(share, share, j) for j, share in enumerate(shares(problem))]:
        total = (total[:, None] + share * revenues[:, j]).ravel()
        covered = (covered[:, None] + weight * counts).reshape(len(total), -1)
    return total[(covered >= minimums(problem) - 1e-9).all(axis=1)].max()


def best_layout(problem):
    """The framing optimum over every way to grow the assortment by at most a product per position."""
    sets, revenues, counts = tables(problem)
    best, every = np.where(sets.sum(axis=1) == 0, 0.0, -np.inf), np.arange(len(sets))
    for chance in problem.browsing:
        before = [best[every & ~(1 << bit)] for bit in range(sets.shape[1])]
        best = np.max([best, *before], axis=0) + chance * revenues[:, 0]
    best = best[(counts >= minimums(problem)).all(axis=1)].max()
    return best if np.isfinite(best) else None


def check(solution, optimum, *, ratio=None):
    """The solution is what it claims to be. It is optimal, or with `ratio` within that of the optimum."""
    problem = solution.problem
    slack = 1e-6 * abs(optimum) + 1e-12 * np.abs(problem.prices).max()
    assert solution.bound >= optimum - slack / 10
    assert solution.revenue <= optimum + slack
    if ratio is None:
        assert solution.status == "optimal"
    if solution.status == "optimal":
        assert solution.revenue >= optimum - slack
    elif optimum > 0 and problem.prices.min() > 0:
        assert solution.revenue >= ratio * optimum - slack

    sets, revenues, counts = tables(problem)
    names, revenue, covered = list(problem.segments or [None]), 0.0, np.zeros(counts.shape[1])
    for offer in solution.offers:
        j = names.index(offer.segment)
        row = (sets == [p in offer.products for p in problem.products]).all(axis=1).argmax()
        revenue += shares(problem)[j] * offer.probability * revenues[row, j]
        covered += (offer.customers or shares(problem)[j] * offer.probability) * counts[row]
    assert (covered >= minimums(problem) * (1 - 1e-12) - 1e-7).all()
    assert problem.browsing is not None or abs(revenue - solution.revenue) <= slack / 100
