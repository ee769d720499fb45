"""HiGHS in this process: for one-shot programs, and for the LP that column generation keeps warm."""

import threading
from typing import Any

import highspy
import numpy as np

from assortopt.solvers.contract import Options
from assortopt.solvers.lp.program import MIP_GAP, Outcome, Program

# An LP with more rows than this can run long enough for someone to press Ctrl-C.
LONG_LP_ROWS = 5000


def new_model(**settings: object) -> Any:
    model = highspy.Highs()
    for name, value in {"output_flag": False, **settings}.items():
        model.setOptionValue(name, value)
    return model


def optimize(program: Program, options: Options, max_nodes: int | None = None) -> Outcome:
    width, scale = len(program.gains), program.scale
    integer = np.flatnonzero(np.broadcast_to(program.integer, width))
    model = new_model(
        mip_rel_gap=MIP_GAP,
        mip_feasibility_tolerance=1e-9,
        primal_feasibility_tolerance=1e-9,
        time_limit=max(options.seconds_left, 0.001),
        **({} if max_nodes is None else {"mip_max_nodes": max_nodes}),
    )
    model.addVars(width, np.zeros(width), np.zeros(width) + program.upper)
    model.changeColsCost(width, np.arange(width), -scale * program.gains)
    model.changeColsIntegrality(len(integer), integer, np.ones(len(integer), dtype=np.uint8))
    starts, cols, values = program.by_row()
    model.addRows(len(starts) - 1, program.row_lower, program.row_upper, len(cols), starts[:-1], cols, values)
    if model.getNumRow() != len(program.row_lower):  # HiGHS refuses all rows if one has a huge coefficient
        return Outcome("unknown")
    if len(integer) or len(starts) > LONG_LP_ROWS:
        _run_interruptibly(model)
    else:
        model.run()

    status = model.getModelStatus().name
    if status in ("kInfeasible", "kUnboundedOrInfeasible"):
        return Outcome("infeasible")
    has_point = model.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
    if status != "kOptimal" and not (len(integer) and has_point):
        return Outcome("unknown")
    solution = model.getSolution()
    found = np.array(solution.col_value), np.array(solution.row_dual) / scale
    return Outcome("optimal" if status == "kOptimal" else "feasible", *found)


def _run_interruptibly(model: Any) -> None:
    """Python sees no signal while HiGHS runs in its thread, so HiGHS gets another one."""

    def work() -> None:
        try:
            model.run()
            highspy.Highs.resetGlobalScheduler(False)
        finally:
            done.set()

    done = threading.Event()
    model.HandleUserInterrupt = True
    threading.Thread(target=work, daemon=True).start()
    try:
        while not done.wait(0.1):
            pass
    finally:
        model.cancelSolve()
        done.wait()
