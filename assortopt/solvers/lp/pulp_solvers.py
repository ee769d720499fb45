"""CBC, and any other solver that PuLP finds. No other file imports PuLP.

PuLP calls an answer "Optimal" after a time limit or within a default gap too. So each solver in CHECKED is
told to close the gap, and its own verdict is read.
"""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pulp

from assortopt.errors import SolveError
from assortopt.model.arrays import Floats
from assortopt.model.tolerances import MIP_GAP, SOLVER_TOLERANCE
from assortopt.solvers.contract import Options
from assortopt.solvers.lp import child_process
from assortopt.solvers.lp.program import Program, ProgramResult, Status

# CBC's preprocessing sometimes returns a point that breaks a row, and calls it optimal.
CBC_MIP_FLAGS = ["-preprocess", "off", "-ratio", str(MIP_GAP), "-integerTolerance", str(SOLVER_TOLERANCE)]


@dataclass
class _PulpModel:
    """A program in PuLP. No name in it holds users' text."""

    problem: Any
    variables: list[Any]
    constraints: list[tuple[int, Any]] = field(default_factory=list)  # each with the program's row


def cbc_path() -> str:
    """The CBC program that comes with PuLP."""
    return str(pulp.PULP_CBC_CMD.pulp_cbc_path)


def installed(name: str) -> str | None:
    """PuLP's spelling of `name`, if that solver can run."""
    with warnings.catch_warnings(action="ignore"):
        known = next((known for known in pulp.listSolvers() if known.lower() == name.lower()), None)
        return str(known) if known and pulp.getSolver(known, msg=False).available() else None


def optimize(program: Program, options: Options, max_nodes: int | None, folder: Path) -> ProgramResult:
    """Solve `program`, with any files in `folder`. There are duals only if the solver gave every one."""
    model = _build(program)
    if model is None:
        return ProgramResult("infeasible")
    if options.expired:
        return ProgramResult("unknown")
    try:
        if options.solver == "cbc":
            status = _run_cbc(model.problem, options, folder, max_nodes)
        else:
            status = _RUNNERS.get(options.solver, _run_other)(model.problem, options, folder)
    except OSError:
        raise
    except Exception as error:  # each solver has errors of its own, such as that of a limited licence
        raise SolveError(f"Solver {options.solver} failed ({error}). Try another solver.") from error
    if status == "infeasible" and options.expired:  # CBC also says that when it is stopped early
        return ProgramResult("unknown")
    if status not in ("optimal", "feasible"):
        return ProgramResult(status)
    values = np.array([variable.varValue or 0.0 for variable in model.variables])
    return ProgramResult(status, values, _duals(model, program))


def _build(program: Program) -> _PulpModel | None:
    """None if an empty row cannot hold."""
    model = _PulpModel(pulp.LpProblem("p", pulp.LpMinimize), [])
    width = len(program.gains)
    uppers = np.broadcast_to(program.upper, width).tolist()
    kinds = np.where(np.broadcast_to(program.integer, width), pulp.LpInteger, pulp.LpContinuous).tolist()
    for index, (upper, kind) in enumerate(zip(uppers, kinds, strict=True)):
        limit = None if math.isinf(upper) else upper
        model.variables.append(model.problem.add_variable(f"x{index:07}", 0, limit, kind))
    costs = (-program.scale * program.gains).tolist()
    model.problem.setObjective(pulp.LpAffineExpression(zip(model.variables, costs, strict=True)))

    starts, cols, values = (part.tolist() for part in program.by_row())
    for row, (lower, upper) in enumerate(zip(program.row_lower, program.row_upper, strict=True)):
        terms = [(model.variables[cols[at]], values[at]) for at in range(starts[row], starts[row + 1])]
        if terms:
            _add_row(model, row, terms, lower, upper)
        elif not lower <= 0 <= upper:
            return None
    return model


def _add_row(model: _PulpModel, row: int, terms: list[tuple[Any, float]], lower: float, upper: float) -> None:
    sides = [(pulp.LpConstraintGE, lower), (pulp.LpConstraintLE, upper)]
    if lower == upper:
        sides = [(pulp.LpConstraintEQ, lower)]
    for sense, limit in sides:
        if math.isfinite(limit):
            constraint = pulp.LpConstraint(pulp.LpAffineExpression(terms), sense, rhs=limit)
            model.problem.addConstraint(constraint, f"r{len(model.constraints)}")
            model.constraints.append((row, constraint))


def _duals(model: _PulpModel, program: Program) -> Floats:
    if any(constraint.pi is None for _, constraint in model.constraints):
        return np.zeros(0)
    duals, scale = np.zeros(len(program.row_lower)), program.scale
    for row, constraint in model.constraints:
        duals[row] += constraint.pi / scale
    return duals


def _run_cbc(problem: Any, options: Options, folder: Path, max_nodes: int | None) -> Status:
    """PuLP's own runner leaves CBC and its files behind on Ctrl-C, so the process is started here."""
    names = problem.writeMPS(str(folder / "model.mps"), rename=True)[:3]
    command = [cbc_path(), "model.mps"]
    if (seconds := _seconds(options)) is not None:
        command += ["-sec", f"{seconds:.3f}", "-timeMode", "elapsed"]
    if max_nodes is not None:
        command += ["-maxNodes", str(max_nodes)]
    command += [*CBC_MIP_FLAGS, "-solve"] if problem.isMIP() else ["-initialSolve"]
    command += ["-printingOptions", "all", "-solution", "model.sol"]
    # Without its preprocessing, CBC crashes on some programs whose bounds alone show them infeasible.
    if child_process.run(command, folder, options) != 0:
        return "unknown"
    solution = folder / "model.sol"
    if not solution.exists() or not solution.stat().st_size:
        raise pulp.PulpSolverError("it wrote no answer; is the disk full?")
    reader = pulp.COIN_CMD(path=cbc_path(), msg=False)
    status, values, _, duals, _, sol_status = reader.readsol_MPS(str(solution), problem, *names)
    problem.assignVarsVals(values)
    problem.assignConsPi(duals)
    problem.assignStatus(status, sol_status)
    return _verdict(problem, finished=not options.monitor.stopped)


def _run_installed_cbc(problem: Any, options: Options, folder: Path) -> Status:
    flags = ["preprocess off", f"integerTolerance {SOLVER_TOLERANCE}"]
    _solve(problem, options, folder, gapRel=MIP_GAP, options=flags)
    return _verdict(problem)


def _run_glpk(problem: Any, options: Options, folder: Path) -> Status:
    """GLPK takes whole seconds. PuLP drops its verdict, so that is read from its answer's file."""
    seconds = _seconds(options)
    solver = pulp.GLPK_CMD(msg=False, timeLimit=seconds and max(int(seconds), 1))
    solver.tmpDir = str(folder)
    solver.delete_tmp_files = lambda *_: None  # they go with the folder
    problem.solve(solver)
    lines = next(folder.glob("*.sol")).read_text().splitlines()
    finished = any(line.startswith("c Status:") and "NON-OPTIMAL" not in line for line in lines)
    return _verdict(problem, finished)


def _run_scip(problem: Any, options: Options, folder: Path) -> Status:
    _solve(problem, options, folder, gapRel=0, options=["numerics/feastol", SOLVER_TOLERANCE])
    return _verdict(problem, finished=problem.solverModel.getStatus() == "optimal")


def _run_gurobi(problem: Any, options: Options, folder: Path) -> Status:
    tolerances = {"MIPGap": MIP_GAP, "IntFeasTol": SOLVER_TOLERANCE, "FeasibilityTol": SOLVER_TOLERANCE}
    # An environment of our own keeps its licence notice off the standard output.
    solver = _solve(problem, options, folder, manageEnv=True, **tolerances)
    stopped_with_answer = problem.status == pulp.LpStatusNotSolved and solver.model.SolCount
    return "feasible" if stopped_with_answer else _verdict(problem)


def _run_other(problem: Any, options: Options, folder: Path) -> Status:
    _solve(problem, options, folder)
    return _verdict(problem)


def _solve(problem: Any, options: Options, folder: Path, /, **settings: Any) -> Any:
    solver = pulp.getSolver(options.solver, msg=False, timeLimit=_seconds(options), **settings)
    solver.tmpDir = str(folder)
    problem.solve(solver)
    return solver


def _verdict(problem: Any, finished: bool = True) -> Status:
    if problem.sol_status == pulp.LpSolutionOptimal and finished:
        return "optimal"
    if problem.sol_status in (pulp.LpSolutionOptimal, pulp.LpSolutionIntegerFeasible):
        return "feasible"
    return "infeasible" if problem.status == pulp.LpStatusInfeasible else "unknown"


def _seconds(options: Options) -> float | None:
    return None if math.isinf(options.seconds_left) else max(options.seconds_left, 0.01)


_RUNNERS: dict[str, Callable[[Any, Options, Path], Status]] = {
    "COIN_CMD": _run_installed_cbc,
    "GLPK_CMD": _run_glpk,
    "SCIP_PY": _run_scip,
    "GUROBI": _run_gurobi,
}
CHECKED = ("cbc", *_RUNNERS)
