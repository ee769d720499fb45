"""HiGHS in this process: for one-shot programs, and for the LP that column generation keeps warm."""

import threading
from typing import Any

import highspy
import numpy as np

from assortopt.interrupts import deferring_interrupts
from assortopt.model.tolerances import MIP_GAP, SOLVER_TOLERANCE
from assortopt.solvers.contract import GRACE_SECONDS, POLL_SECONDS, Options
from assortopt.solvers.lp.program import Program, ProgramResult

# An LP with more rows or columns than this can run long enough for someone to press Ctrl-C.
LONG_LP = 5000
# Presolve ignores the time limit. On an LP of 54 × 75,000 it took 16 s, and the LP 0.08 s without it.
WIDE_LP_COLUMNS = 2000
WIDE_LP_COLUMNS_PER_ROW = 10
THREAD_NAME = "assortopt-highs"


def new_model(**settings: object) -> Any:
    """An empty, silent HiGHS model with these options."""
    model = highspy.Highs()
    for name, value in {"output_flag": False, **settings}.items():
        model.setOptionValue(name, value)
    return model


def optimize(program: Program, options: Options, max_nodes: int | None = None) -> ProgramResult:
    """Solve `program` in a new model."""
    width, height = len(program.gains), len(program.row_lower)
    tolerances = dict.fromkeys(
        ["mip_feasibility_tolerance", "primal_feasibility_tolerance"], SOLVER_TOLERANCE
    )
    model = load(program, new_model(mip_rel_gap=MIP_GAP, **tolerances))
    if model.getNumRow() != height:  # HiGHS refuses all rows if one has a huge coefficient
        return ProgramResult("unknown")
    if max_nodes is not None:
        model.setOptionValue("mip_max_nodes", max_nodes)
    if not program.is_integer and width > max(WIDE_LP_COLUMNS, WIDE_LP_COLUMNS_PER_ROW * height):
        model.setOptionValue("presolve", "off")
    if not run(model, options, long=program.is_integer or max(width, height) > LONG_LP):
        return ProgramResult("unknown")

    status = model.getModelStatus().name
    if status in ("kInfeasible", "kUnboundedOrInfeasible"):
        return ProgramResult("infeasible")
    if status != "kOptimal" and not (program.is_integer and _has_point(model)):
        return ProgramResult("unknown")
    solution = model.getSolution()
    values, duals = np.array(solution.col_value), np.array(solution.row_dual) / program.scale
    return ProgramResult("optimal" if status == "kOptimal" else "feasible", values, duals)


def run(model: Any, options: Options, long: bool) -> bool:
    """Solve `model` in the time that is left. False if HiGHS would not stop: leave the model alone then."""
    model.setOptionValue("time_limit", model.getRunTime() + max(options.seconds_left, 0.001))
    if long:
        return _run_in_thread(model, options)
    model.run()
    return True


def still_running() -> bool:
    """Whether a run that was given up on has yet to notice that it was cancelled."""
    return any(thread.name == THREAD_NAME for thread in threading.enumerate())


def load(program: Program, model: Any) -> Any:
    """The empty `model`, with `program` in it."""
    width = len(program.gains)
    model.addVars(width, np.zeros(width), np.zeros(width) + program.upper)
    model.changeColsCost(width, np.arange(width), -program.scale * program.gains)
    if program.is_integer:
        integer = np.flatnonzero(np.broadcast_to(program.integer, width))
        model.changeColsIntegrality(len(integer), integer, np.ones(len(integer), dtype=np.uint8))
    starts, cols, values = program.by_row()
    model.addRows(len(starts) - 1, program.row_lower, program.row_upper, len(cols), starts[:-1], cols, values)
    return model


def _has_point(model: Any) -> bool:
    return bool(model.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible)


def _run_in_thread(model: Any, options: Options) -> bool:
    """Python sees no signal while HiGHS runs in its thread, so HiGHS gets another one."""

    def work() -> None:
        try:
            model.run()
            highspy.Highs.resetGlobalScheduler(False)
        finally:
            done.set()

    done = threading.Event()
    if not model.HandleUserInterrupt:
        model.HandleUserInterrupt = True
    with deferring_interrupts() as interrupts:
        # Not a daemon: Python crashes if it exits under a running HiGHS.
        threading.Thread(target=work, name=THREAD_NAME).start()
        try:
            while not (done.wait(POLL_SECONDS) or options.expired or interrupts):
                pass
        finally:
            if not done.is_set():
                model.cancelSolve()
                done.wait(GRACE_SECONDS)
    return done.is_set()
