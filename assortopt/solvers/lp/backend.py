"""Solves a one-shot program with the solver asked for. No other file imports PuLP."""

import logging
import math
import subprocess
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pulp

from assortopt.errors import InputError, SolveError, did_you_mean
from assortopt.solvers.contract import Options
from assortopt.solvers.lp import highs
from assortopt.solvers.lp.program import MIP_GAP, Outcome, Program

log = logging.getLogger("assortopt")

# CBC looks at its clock only between nodes, so it is stopped from outside this much later.
GRACE_SECONDS = 2.0


@cache
def usable_solver(name: str) -> str:
    """The solver that will run when `name` is asked for."""
    key = name.lower()
    if key == "highs":
        return key
    if key in ("cbc", "pulp_cbc_cmd"):
        try:
            subprocess.run([_cbc_path(), "-quit"], capture_output=True, check=True, timeout=30)
        except (OSError, subprocess.SubprocessError) as error:
            log.warning(f"The bundled CBC solver cannot start ({error}), so HiGHS is used.")
            return "highs"
        return "cbc"
    known = {solver.lower(): solver for solver in pulp.listSolvers()}
    if key in known and pulp.getSolver(known[key], msg=False).available():
        return str(known[key])
    raise InputError(
        f"Solver {name!r} is not available.{did_you_mean(name, ['cbc', 'highs'])} Use cbc, highs, "
        "or install that solver and give the name that PuLP has for it."
    )


def optimize(program: Program, options: Options, max_nodes: int | None = None) -> Outcome:
    """Solve `program`. A node limit, unlike a time limit, gives the same answer on every machine."""
    if options.expired:
        return Outcome("unknown")
    if options.solver == "highs":
        return highs.optimize(program, options, max_nodes)
    scale = program.scale
    built = _build(program, scale, options)
    if built is None:
        return Outcome("unknown" if options.expired else "infeasible")
    model, variables, constraints = built
    try:
        if options.solver == "cbc":
            _run_cbc(model, options, max_nodes)
        else:
            model.solve(pulp.getSolver(options.solver, msg=False, timeLimit=_seconds(options)))
    except subprocess.CalledProcessError:
        # Without its preprocessing, CBC crashes on some programs whose bounds alone show them infeasible.
        return highs.optimize(program, options, max_nodes)
    except pulp.PulpSolverError as error:
        raise SolveError(f"Solver {options.solver} failed ({error}). Try another solver.") from error

    # PuLP's `status` says "Optimal" after a limit too. Only `sol_status` tells a proof from a stop.
    if model.sol_status not in (pulp.LpSolutionOptimal, pulp.LpSolutionIntegerFeasible):
        # CBC also says "infeasible" when it is stopped early.
        proven = model.status == pulp.LpStatusInfeasible and not options.expired
        return Outcome("infeasible" if proven else "unknown")
    duals = np.zeros(len(program.row_lower))
    for row, constraint in constraints:
        duals[row] += (constraint.pi or 0.0) / scale
    values = np.array([variable.varValue or 0.0 for variable in variables])
    return Outcome("optimal" if model.sol_status == pulp.LpSolutionOptimal else "feasible", values, duals)


def _seconds(options: Options) -> float | None:
    return None if math.isinf(options.deadline) else max(options.seconds_left, 0.01)


def _build(
    program: Program, scale: float, options: Options
) -> tuple[Any, list[Any], list[tuple[int, Any]]] | None:
    """The PuLP model, or None if an empty row cannot hold or time is up. No name holds users' text."""
    model = pulp.LpProblem("p", pulp.LpMinimize)
    width = len(program.gains)
    uppers = np.broadcast_to(program.upper, width).tolist()
    kinds = np.where(np.broadcast_to(program.integer, width), pulp.LpInteger, pulp.LpContinuous).tolist()
    variables = [
        model.add_variable(f"x{index:07}", 0, None if math.isinf(upper) else upper, kind)
        for index, (upper, kind) in enumerate(zip(uppers, kinds, strict=True))
    ]
    model.setObjective(
        pulp.LpAffineExpression(zip(variables, (-scale * program.gains).tolist(), strict=True))
    )
    starts, cols, values = (part.tolist() for part in program.by_row())
    constraints: list[tuple[int, Any]] = []
    for row, (lower, upper) in enumerate(zip(program.row_lower, program.row_upper, strict=True)):
        terms = [(variables[cols[at]], values[at]) for at in range(starts[row], starts[row + 1])]
        if options.expired or not (terms or lower <= 0 <= upper):
            return None
        sides = [(pulp.LpConstraintGE, lower), (pulp.LpConstraintLE, upper)]
        for sense, limit in [(pulp.LpConstraintEQ, lower)] if lower == upper else sides:
            if terms and math.isfinite(limit):
                constraint = pulp.LpConstraint(pulp.LpAffineExpression(terms), sense, rhs=limit)
                model.addConstraint(constraint, f"r{len(constraints)}")
                constraints.append((row, constraint))
    return model, variables, constraints


def _cbc_path() -> str:
    return str(pulp.PULP_CBC_CMD.pulp_cbc_path)


def _run_cbc(model: Any, options: Options, max_nodes: int | None) -> None:
    """PuLP's own runner leaves CBC and its files behind on Ctrl-C, so the process is started here."""
    flags = ["-initialSolve"]
    if model.isMIP():
        flags = [] if max_nodes is None else ["-maxNodes", str(max_nodes)]
        # CBC's preprocessing sometimes returns a point that breaks a row, and calls it optimal.
        flags += ["-preprocess", "off", "-ratio", str(MIP_GAP), "-integerTolerance", "1e-9", "-solve"]
    with tempfile.TemporaryDirectory(prefix="assortopt-") as folder:
        names = model.writeMPS(str(Path(folder, "model.mps")), rename=True)[:3]
        if (seconds := _seconds(options)) is not None:
            flags = ["-sec", f"{seconds:.3f}", "-timeMode", "elapsed", *flags]
        try:
            subprocess.run(
                [_cbc_path(), "model.mps", *flags, "-printingOptions", "all", "-solution", "model.sol"],
                cwd=folder,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                check=True,
                timeout=None if seconds is None else seconds + GRACE_SECONDS,
            )
        except subprocess.TimeoutExpired:
            return
        solution = Path(folder, "model.sol")
        if not solution.exists() or not solution.stat().st_size:
            raise pulp.PulpSolverError("it wrote no answer; is the disk full?")
        reader = pulp.COIN_CMD(path=_cbc_path(), msg=False)
        status, values, _, duals, _, sol_status = reader.readsol_MPS(str(solution), model, *names)
    model.assignVarsVals(values)
    model.assignConsPi(duals)
    model.assignStatus(status, sol_status)
