"""Seeded small problems with every kind of rule, and their optima by brute force."""

import highspy
import numpy as np

from assortopt import Category, Problem
from tests.enumeration import STYLES, numbers, shares, tables

FORMS = ("single", "randomized", "randomized segments", "segments", "customers", "one_assortment")


def random_mix(seed, form, style, n=None, m=None, customers=None):
    """Limits lie near the counts of a random answer, so that rules bind, and some draws conflict."""
    rng = np.random.default_rng([seed, STYLES.index(style), len(form)])
    n = n or int(rng.integers(1, 7))
    m = (m or int(rng.integers(2, 4))) if form in FORMS[2:4] + FORMS[5:] else 1
    customers = (customers or int(rng.integers(1, 4))) if form == "customers" else None
    prices, weights = numbers(rng, n, style, m)
    ids, names = [f"p{i}" for i in range(n)], [f"s{j}" for j in range(m)]
    offered = rng.random((3, n)) < rng.uniform(0.2, 0.8)
    rules = [_random_rule(rng, f"c{k}", ids, offered, customers or 1) for k in range(rng.integers(1, 6))]
    extra = {"customers": customers}
    if rng.random() < 0.5:
        extra["max_products"] = max(int(offered.sum(axis=1).max() - rng.integers(0, 2)), 0)
    if form == "browsing":
        extra["browsing"] = rng.dirichlet(np.ones(rng.integers(1, n + 3)))
        rules = [Category(r.name, r.products, r.minimum, r.maximum, r.amounts) for r in rules]
    if m == 1:
        return Problem(ids, prices, weights[0], rules, **extra)
    parts = rng.dirichlet(np.full(m, 2.0)) if seed % 2 else np.full(m, 1 / m)
    extra |= {"segments": dict(zip(names, parts, strict=True)), "one_assortment": form == "one_assortment"}
    return Problem(ids, prices, dict(zip(names, weights, strict=True)), rules, **extra)


def _random_rule(rng, name, ids, offered, customers):
    members = np.flatnonzero(rng.random(len(ids)) < 0.6)
    amounts, always = None, bool(rng.random() < 0.35)
    if rng.random() < 0.35:
        amounts = rng.choice([0, 0.1, 0.2, 0.7, 1.3, 3], len(members)) * 10.0 ** rng.choice([-4, 0, 0, 5])
    counts = offered[:, members] @ (np.ones(len(members)) if amounts is None else amounts)
    low, high = (counts.min(), counts.max()) if always else (counts.mean() * customers,) * 2
    low, high = (
        float(f"{limit:.2g}") for limit in (low * rng.uniform(0.6, 1.1), high * rng.uniform(0.95, 1.4))
    )
    low, high = [(low, None), (0, high), (min(low, high), high), (low, low)][
        rng.choice(4, p=[0.35, 0.3, 0.3, 0.05])
    ]
    return Category(name, [ids[i] for i in members], low, high, amounts, always)


def with_rules(problem, names):
    """The same problem, with no other rules than those named."""
    rules = [rule for rule in problem.categories if rule.name in names]
    return rebuilt(problem, rules, problem.max_products if "max_products" in names else None)


def rebuilt(problem, rules, max_products):
    keys = ("segments", "customers", "browsing", "one_assortment")
    extra = {key: getattr(problem, key) for key in keys}
    return Problem(
        problem.products, problem.prices, problem.weights, rules, max_products=max_products, **extra
    )


def limits(problem, slack=1.0):
    """The least and the most count of each category, with `slack` times the manual's room for rounding."""
    rules = problem.categories
    lower = np.array([rule.minimum for rule in rules], dtype=float)
    upper = np.array([np.inf if rule.maximum is None else rule.maximum for rule in rules], dtype=float)
    is_sum = np.array([rule.amounts is not None for rule in rules], dtype=bool)
    share, more = slack * 1e-12 * is_sum, slack * 1e-9 * ~is_sum
    return lower * (1 - share) - more, upper * (1 + share) + more


def optimum(problem, randomized=False):
    """The best revenue, or None if the rules conflict."""
    sets, revenues, counts = tables(problem)
    several = randomized or problem.customers or (problem.segments and not problem.one_assortment)
    always = np.array([rule.always or not several for rule in problem.categories], dtype=bool)
    least, most = limits(problem)
    kept = ((counts >= least) & (counts <= most))[:, always].all(axis=1)
    kept &= sets.sum(axis=1) <= (len(sets) if problem.max_products is None else problem.max_products)
    if not kept.any():
        return None
    if problem.browsing is not None:
        return _best_layout(problem.browsing, revenues[:, 0], kept)
    if not several:
        return (revenues[kept] @ shares(problem)).max()
    if randomized:
        least, most = limits(problem, 0)
    best = _best_mix if randomized else _best_assignment
    return best(problem, revenues[kept], counts[kept][:, ~always], least[~always], most[~always])


def _best_layout(browsing, revenues, kept):
    every = np.arange(len(kept))
    best = np.where(every == 0, 0.0, -np.inf)
    for chance in browsing:
        before = [best[every & ~(1 << bit)] for bit in range(len(kept).bit_length() - 1)]
        best = np.max([best, *before], axis=0) + chance * revenues
    return best[kept].max() if np.isfinite(best[kept].max()) else None


def _best_mix(problem, revenues, counts, lower, upper):
    """An LP with a column for every assortment and segment."""
    model = highspy.Highs()
    model.silent()
    model.setOptionValue("primal_feasibility_tolerance", 1e-10)
    gains = (revenues * shares(problem)).T.ravel()
    columns = np.arange(len(gains))
    model.addVars(len(gains), np.zeros(len(gains)), np.ones(len(gains)))
    model.changeColsCost(len(gains), columns, -1e7 * gains / (np.abs(gains).max() or 1))
    rows = np.hstack([share * counts.T for share in shares(problem)])
    for row, low, high in zip(rows, lower, upper, strict=True):
        unit = row.max() or low or 1
        model.addRow(low / unit, high / unit, len(row), columns, row / unit)
    for block in columns.reshape(-1, len(counts)):
        model.addRow(1, 1, len(block), block, np.ones(len(block)))
    model.run()
    if model.getModelStatus().name == "kInfeasible":
        return None
    assert model.getModelStatus().name == "kOptimal"
    return gains @ np.array(model.getSolution().col_value)


def _best_assignment(problem, revenues, counts, least, most):
    """Give each segment or customer every assortment in turn, and keep the best way to each total count."""
    parts = [(share, share, j) for j, share in enumerate(shares(problem))]
    if problem.customers:
        parts = [(1 / problem.customers, 1, 0)] * problem.customers
    total, covered = np.zeros(1), np.zeros((1, counts.shape[1]))
    for share, weight, j in parts:
        own, added = _best_of_equals(share * revenues[:, j], weight * counts)
        total = (total[:, None] + own).ravel()
        covered = (covered[:, None] + added).reshape(len(total), -1)
        fits = (covered <= most).all(axis=1)
        if not fits.any():
            return None
        total, covered = _best_of_equals(total[fits], covered[fits])
    kept = (covered >= least).all(axis=1)
    return total[kept].max() if kept.any() else None


def _best_of_equals(revenues, counts):
    order = np.lexsort((-revenues, *counts.T))
    first = order[np.append(True, np.diff(counts[order], axis=0).any(axis=1))]
    return revenues[first], counts[first]


def check(solution, best, *, proven=True):
    """The rules hold, the bound is at least the optimum `best`, and `optimal` is the optimum."""
    problem = solution.problem
    slack = 1e-6 * abs(best) + 1e-12 * np.abs(problem.prices).max()
    assert solution.bound >= best - slack / 10
    assert solution.revenue <= best + slack
    assert solution.status == "optimal" or not proven
    assert solution.status == "feasible" or solution.revenue >= best - slack

    _, revenues, counts = tables(problem)
    always = np.array([rule.always for rule in problem.categories], dtype=bool)
    least, most = limits(problem)
    names, revenue, covered = list(problem.segments or [None]), 0.0, np.zeros(counts.shape[1])
    for offer in solution.offers:
        j = names.index(offer.segment)
        row = int("".join(str(int(p in offer.products)) for p in problem.products), 2)
        assert ((counts[row] >= least) & (counts[row] <= most))[always].all()
        assert problem.max_products is None or len(offer.products) <= problem.max_products
        revenue += shares(problem)[j] * offer.probability * revenues[row, j]
        covered += (offer.customers or shares(problem)[j] * offer.probability) * counts[row]
    rounding = 1e-8 * counts.max(axis=0)
    assert ((covered >= least - rounding) & (covered <= most + rounding))[~always].all()
    assert problem.browsing is not None or abs(revenue - solution.revenue) <= slack / 100
