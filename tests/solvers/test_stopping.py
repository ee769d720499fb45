"""A search that is stopped, at whatever point, still gives a valid answer and a true bound."""

import itertools
import signal
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress

import numpy as np
import psutil
import pytest

from assortopt import Category, Problem, SolveError, solve
from assortopt.solvers import registry
from assortopt.solvers.contract import Options
from assortopt.solvers.lp import backend, child_process, highs
from assortopt.solvers.lp.program import Program
from tests import enumeration
from tests.enumeration import check, random_problem
from tests.solvers.test_one_assortment import odd_cycle

SHELF = Category("shelf", range(5), maximum=7.5, amounts=[4, 3, 3, 1, 2])
FLOOR = Category("floor", [3, 4], minimum=1.5, amounts=[1, 2])
KINDS = {
    "one assortment": (random_problem(3, "plain", n=8), enumeration.best_assortment),
    "amounts": (Problem(range(5), [9, 8, 7, 2, 1], [1] * 5, [SHELF, FLOOR]), enumeration.best_assortment),
    "randomized": (random_problem(3, "plain", n=7, m=3, fractional=True), enumeration.best_mix),
    "segments": (random_problem(3, "plain", n=6, m=2, fractional=True), enumeration.best_plan),
    "customers": (random_problem(3, "plain", n=5, customers=3), enumeration.best_plan),
    "browsing": (random_problem(3, "plain", n=6, browsing=[0.05] * 20), enumeration.best_layout),
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_method_can_be_stopped_at_any_check_of_the_clock(kind, monkeypatch):
    problem, optimum = KINDS[kind][0], KINDS[kind][1](KINDS[kind][0])
    stopped = 0
    for method, checks in itertools.product(set(registry.METHODS[kind]) - {"lp"}, [*range(25), 40, 60, 100]):
        clock = itertools.chain([100.0] * checks, itertools.repeat(-1.0))
        monkeypatch.setattr(Options, "seconds_left", property(lambda _, clock=clock: next(clock)))
        try:
            solution = solve(problem, method=method, randomized=kind == "randomized", solver="highs")
        except SolveError as error:
            assert (kind, "time limit ran out" in str(error)) == ("amounts", True)
            continue
        check(solution, optimum, ratio=0)
        stopped += solution.status == "feasible"
    assert stopped


def test_a_wide_lp_skips_the_presolve_that_ignores_the_time_limit(monkeypatch):
    presolves = []
    monkeypatch.setattr(highs, "run", lambda model, *_, **__: presolves.append(model.getOptions().presolve))
    program = Program(np.ones(75_000))
    program.add_rows(54, (np.arange(75_000) % 54, np.arange(75_000), 1), upper=5)
    highs.optimize(program, Options())
    assert presolves == ["off"]


def test_a_program_too_large_to_build_in_a_moment_is_solved_in_a_child(monkeypatch):
    monkeypatch.setattr(backend, "MAX_QUICK_ENTRIES", 0)
    solution = solve(odd_cycle())
    assert (solution.status, solution.revenue) == ("optimal", 3)


def is_searching(solver):
    """Whether it is at work on a MILP."""
    if solver == "highs":
        return highs.still_running()
    with suppress(psutil.Error):
        children = psutil.Process().children(recursive=True)
        return any("-solve" in child.cmdline() for child in children)


def interrupt_the_search(solver, ctrl_c, ended):
    while not ended.wait(0.05):
        if is_searching(solver):
            return ctrl_c()


@pytest.mark.parametrize(("solver", "quick_entries"), [("highs", 0), ("cbc", 0), ("cbc", 10**9)])
def test_ctrl_c_reaches_the_caller_and_leaves_nothing_behind(
    solver, quick_entries, ctrl_c, monkeypatch, tmp_path
):
    monkeypatch.setattr(backend, "MAX_QUICK_ENTRIES", quick_entries)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    rng = np.random.default_rng(0)
    rules = [Category(str(k), rng.choice(300, 5, replace=False), 1) for k in range(900)]
    problem = Problem(range(301), [1] * 300 + [100], [*rng.uniform(0.01, 0.011, 300), 1], rules)
    children = psutil.Process().children(recursive=True)
    ended = threading.Event()
    user = threading.Thread(target=interrupt_the_search, args=[solver, ctrl_c, ended])
    try:
        with pytest.raises(KeyboardInterrupt):
            user.start()
            solve(problem, solver=solver)
    finally:
        ended.set()
    assert list(tmp_path.iterdir()) == []
    assert set(psutil.Process().children(recursive=True)) <= set(children)


@pytest.mark.parametrize("leader_env", [None, {}], ids=["alone", "leading a group"])
def test_ctrl_c_while_a_solver_process_starts_ends_it(leader_env, ctrl_c_after, tmp_path):
    started = ctrl_c_after(subprocess.Popen, "__init__")
    with pytest.raises(KeyboardInterrupt):
        child_process.run(
            [sys.executable, "-c", "import time; time.sleep(60)"], tmp_path, Options(), leader_env
        )
    assert [process.returncode for process in started] == [-signal.SIGKILL]


def test_ctrl_c_while_the_thread_of_highs_starts_cancels_it(ctrl_c_after, monkeypatch):
    model, cancelled = highs.new_model(), threading.Event()
    monkeypatch.setattr(model, "run", lambda: cancelled.wait(60))
    monkeypatch.setattr(model, "cancelSolve", cancelled.set)
    ctrl_c_after(threading.Thread, "start")
    with pytest.raises(KeyboardInterrupt):
        highs.run(model, Options(), long=True)
    assert cancelled.is_set()


def test_a_mixture_gives_up_on_a_wide_lp_that_will_not_stop(monkeypatch):
    rng, abandoned, run = np.random.default_rng(0), [], highs.run

    def stuck(model, options, long):
        if not long or model.getOptions().simplex_scale_strategy:  # only the mixture's LP is unscaled
            return run(model, options, long)
        abandoned.append(model)
        options.monitor.stop()
        return False

    weights = {name: rng.lognormal(-2, 1.5, 60) for name in "abcd"}
    shares = dict.fromkeys(weights, 0.25)
    problem = Problem(
        range(60), rng.uniform(1, 3, 60), weights, max_products=8, segments=shares, one_assortment=True
    )
    optimum = solve(problem).revenue
    monkeypatch.setattr(highs, "LONG_LP", 0)
    monkeypatch.setattr(highs, "run", stuck)
    solution = solve(problem)
    assert (len(abandoned), solution.status) == (1, "feasible")
    assert solution.revenue <= optimum * (1 + 1e-6) and optimum <= solution.bound
