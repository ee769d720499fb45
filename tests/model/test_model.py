import math

import numpy as np
import pandas as pd
import pytest

import assortopt
from assortopt import Category, InputError, Offer, Problem, Solution, SolveError, solve

BASE = {"products": ["a", "b"], "prices": [10, 1], "weights": [1, 1]}
RULED = Problem(**BASE, categories=[Category("cheap", ["b"], 1)])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"products": []}, "at least one product"),
        ({"products": "ab"}, "must be a list of ids"),
        ({"products": ["a", "a"]}, "more than one 'a'"),
        ({"prices": pd.Series({"b": 1, "a": 10})}, "in another order"),
        ({"prices": [1]}, "2 products but 1 prices"),
        ({"prices": [1, math.nan]}, "Correct 'b'"),
        ({"prices": ["x", "y"]}, "flat list of numbers"),
        ({"weights": [-1, 1]}, "weights must be numbers from 0.*Correct 'a'"),
        ({"categories": [Category("c", ["z"], 1)]}, "'c' lists 'z', not among the products"),
        ({"categories": [Category("c", ["a"]), Category("c", ["b"])]}, "more than one 'c'"),
        ({"categories": [("c", ["a"], 1)]}, "must be a Category"),
        ({"max_products": 1.5}, "max_products must be a whole number"),
        ({"customers": 10**9 + 1}, "from 1 to 1,000,000,000"),
        ({"browsing": [0.5, 0.4]}, "add up to 0.9"),
        ({"segments": {"x": 1}}, "weights must map each of 'x'"),
        ({"weights": {"x": [1, 1], "y": [1, 1]}, "segments": {"x": 1, "y": 0}}, "share above 0"),
    ],
)
def test_a_problem_checks_itself(change, message):
    with pytest.raises(InputError, match=message):
        Problem(**BASE | change)


@pytest.mark.parametrize("minimum", [-1, math.inf, "2", True])
def test_a_category_checks_its_limits(minimum):
    with pytest.raises(InputError, match="must be a number, 0 or more"):
        Category("c", ["a"], minimum)


def test_pandas_columns_and_integer_ids_come_back_as_plain_values():
    table = pd.DataFrame({"id": [70, 7], "price": [10, 1], "weight": [1, 1]}, index=[5, 3])
    problem = Problem(
        table["id"], table["price"], table["weight"], [Category("c", table["id"][1:], np.int64(1))]
    )
    assert repr(solve(problem).products) == "(70, 7)"


def test_a_solution_derives_its_revenue_and_status():
    offers = [Offer(("a", "b"))]
    proven, loose = (Solution(RULED, offers, bound=11 / 3 * (1 + gap), method="m") for gap in (9e-7, 2e-6))
    assert (proven.status, loose.status) == ("optimal", "feasible")
    assert (proven.revenue, proven.unconstrained_revenue, proven.counts) == (
        pytest.approx(11 / 3),
        5,
        {"cheap": 1},
    )
    assert proven.loss_percent == pytest.approx(100 * (1 - 11 / 15))


@pytest.mark.parametrize(
    ("offers", "bound", "message"),
    [
        ([Offer(("a",))], 5, "breaks 'cheap'"),
        ([Offer(("a", "b"), 0.9)], 5, "do not add up to 1"),
        ([Offer(("a", "b"))], 3, "bound below its own revenue"),
    ],
)
def test_a_wrong_answer_cannot_become_a_solution(offers, bound, message):
    with pytest.raises(SolveError, match=message):
        Solution(RULED, offers, bound=bound, method="m")


def test_the_public_api_is_what_it_lists():
    assert all(getattr(assortopt, name).__name__ == name for name in assortopt.__all__)
    with pytest.raises(AttributeError):
        _ = assortopt.Instance


def test_a_solution_prints_as_a_table():
    assert str(solve(RULED)).splitlines() == [
        "Optimal: revenue 3.66667 per customer (bound 3.66667, with no rules 5)",
        "Product  Price  Bought %  Why",
        "a        10.00     33.33  raises revenue",
        "b         1.00     33.33  for cheap",
    ]
    assert solve(RULED).to_frame()[["product_id", "reason"]].to_numpy().tolist() == [
        ["a", "raises revenue"],
        ["b", "for cheap"],
    ]


def test_each_kind_of_reason():
    rules = [Category("x", ["b"], 1), Category("y", ["b", "d"], 1), Category("slack", ["a", "c"], 1)]
    problem = Problem(list("abcd"), [10, 2, 1, 1], [1, 1, 1, 1], rules)
    solution = Solution(problem, [Offer(("a", "b", "c"))], bound=5, method="m")
    assert solution.to_frame()["reason"].tolist() == ["raises revenue", "for x; y", "not needed by a rule"]


def test_a_notebooks_table_keeps_ids_as_text_and_says_what_it_leaves_out():
    ids = [f"<b>{number}" for number in range(35)]
    page = solve(Problem(ids, [1] * 35, [1] * 35))._repr_html_()
    assert ("<b>" not in page, page.count("&lt;b&gt;"), "And 5 more" in page) == (True, 30, True)
