"""How long each method runs past a time limit, and past Ctrl-C, on instances far too large for the limit."""

import _thread
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

from assortopt import Category, Problem, SolveError, explain, solve
from scripts.bench.instances import brands_and_bands, capped, overlapping, shelf, with_changes

LIMITS = (0.1, 2.0)
CTRL_C_AFTER = 1.0

Call = Callable[..., object]  # takes time_limit


def overrun(folder: Path) -> Iterator[str]:
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it otherwise
    for name, call in _calls():
        late = [f"{_past_limit(call, limit)} a limit of {limit:g} s" for limit in LIMITS]
        yield f"{name}: {'; '.join(late)}; {_past_ctrl_c(call)} Ctrl-C"


def _calls() -> Iterator[tuple[str, Call]]:
    def methods(name: str, problem: Problem, *names: str, **settings: object) -> Iterator[tuple[str, Call]]:
        for method in names:
            yield f"{name}, {method}", partial(solve, problem, method=method, **settings)

    large = brands_and_bands(0, 100_000, 100, total_weight=100_000)
    yield from methods("100,000 products", large, "exact", "greedy", "heuristic-1", "heuristic-2")
    yield from methods("100,000, a size limit", with_changes(large, max_products=600), "exact", "bicriteria")
    yield from methods("100,000, amounts", shelf(0, 100_000), "exact")
    for solver in ("cbc", "highs"):
        yield from methods(f"a hard cover, {solver}", overlapping(0, 2000, 1500), "exact", solver=solver)
        yield from methods(f"20,000, {solver}", brands_and_bands(0, 20_000, 100), "lp", solver=solver)
        small = brands_and_bands(0, 500, 10)
        yield from methods(f"500, randomized, {solver}", small, "lp", randomized=True, solver=solver)
    yield from methods("100,000, randomized", large, "exact", randomized=True)
    many_brands = brands_and_bands(0, 20_000, 1000, total_weight=100)
    yield from methods("1,000 brands, randomized", many_brands, "exact", randomized=True)
    for products in (5000, 50_000):
        segments = brands_and_bands(0, products, 50, segments=20)
        yield from methods(f"{products:,} x 20", segments, "local-search", "exact", "one-segment")
        yield from methods(f"{products:,} x 20, randomized", segments, "exact", randomized=True)
    yield from methods("2,000 x 2", brands_and_bands(0, 2000, 20, segments=2), "grid")
    yield from methods("100,000, customers", with_changes(large, customers=3), "local-search", "rounding")
    framing = with_changes(large, browsing=np.full(5000, 1 / 5000))
    yield from methods("100,000, 5,000 positions", framing, "local-search", "candidates")
    yield from _combined_calls()
    yield "1,000 brands, explain", partial(explain, many_brands)
    crowded = [*many_brands.categories, Category("few", many_brands.products, maximum=4000)]
    yield "1,000 brands, a conflict", partial(solve, with_changes(many_brands, categories=crowded))


def _combined_calls() -> Iterator[tuple[str, Call]]:
    for products, brands, segments in ((2000, 200, 10), (50_000, 100, 20)):
        problem, name = capped(0, products, brands, segments), f"{products:,} x {segments}, combined rules"
        yield name, partial(solve, problem)
        yield f"{name}, randomized", partial(solve, problem, randomized=True)
        yield f"{name}, explain", partial(explain, problem)
        settings = {"segments": problem.segments, "max_products": problem.max_products}
        yield (
            f"{name}, one assortment",
            partial(solve, with_changes(problem, one_assortment=True, **settings)),
        )
    single = capped(0, 100_000, 100, 1)
    totals = [
        Category(rule.name, rule.products, 7 * rule.minimum, 7 * (rule.maximum or 0))
        for rule in single.categories
    ]
    customers = with_changes(single, categories=totals, customers=7, max_products=single.max_products)
    yield "100,000, customers, combined rules", partial(solve, customers)
    yield (
        "100,000, 500 positions, combined rules",
        partial(solve, with_changes(single, browsing=np.full(500, 0.002))),
    )
    crowded = capped(0, 2000, 200, 10)
    yield (
        "2,000 x 10, a conflict",
        partial(solve, with_changes(crowded, segments=crowded.segments, max_products=399)),
    )


def _past_limit(call: Call, limit: float) -> str:
    started = time.perf_counter()
    with suppress(SolveError):
        call(time_limit=limit)
    return _lateness(time.perf_counter() - started - limit)


def _past_ctrl_c(call: Call) -> str:
    ctrl_c = threading.Timer(CTRL_C_AFTER, _thread.interrupt_main)
    started = time.perf_counter()
    with suppress(KeyboardInterrupt, SolveError):
        ctrl_c.start()
        try:
            call()
        finally:
            ctrl_c.cancel()
    return _lateness(time.perf_counter() - started - CTRL_C_AFTER)


def _lateness(seconds: float) -> str:
    return f"{seconds:.2f} s past" if seconds > 0 else "done before"


CASES = {"overrun": overrun}
