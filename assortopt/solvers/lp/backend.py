"""Solves a one-shot program with the solver asked for."""

import logging
import subprocess
from dataclasses import replace
from functools import cache

from assortopt.errors import InputError, did_you_mean
from assortopt.solvers.contract import Options
from assortopt.solvers.lp import external, highs, pulp_solvers
from assortopt.solvers.lp.program import Program, ProgramResult

log = logging.getLogger("assortopt")


@cache
def usable_solver(name: str) -> str:
    """The solver that will run when `name` is asked for."""
    if name.lower() == "highs":
        return "highs"
    if name.lower() in ("cbc", "pulp_cbc_cmd"):
        return _cbc_or_highs()
    if installed := pulp_solvers.installed(name):
        return installed
    raise InputError(
        f"Solver {name!r} is not available.{did_you_mean(name, ['highs', *pulp_solvers.CHECKED])} "
        "Use cbc, highs, or install that solver and give the name that PuLP has for it."
    )


def proves(solver: str) -> bool:
    """Whether we can tell this solver's finished search from one that stopped early."""
    return solver == "highs" or solver in pulp_solvers.CHECKED


def optimize(program: Program, options: Options, max_nodes: int | None = None) -> ProgramResult:
    """Solve `program`. A node limit, unlike a time limit, gives the same answer on every machine."""
    if options.expired:
        return ProgramResult("unknown")
    if options.solver == "highs":
        return highs.optimize(program, options, max_nodes)
    outcome = external.optimize(program, options, max_nodes)
    if _needs_highs(outcome, program, options.solver) and not options.expired:
        return highs.optimize(program, options, max_nodes)
    if program.is_integer and outcome.status == "optimal" and not proves(options.solver):
        return replace(outcome, status="feasible")
    lacks_duals = outcome.found and not program.is_integer and not len(outcome.duals)
    return ProgramResult("unknown") if lacks_duals else outcome


def _needs_highs(outcome: ProgramResult, program: Program, solver: str) -> bool:
    """Whether the solver left out something that a proof needs."""
    if outcome.status == "infeasible":
        return not proves(solver)
    if outcome.status == "unknown":  # it crashed, or cannot say that there is no answer
        return True
    return not program.is_integer and not len(outcome.duals)


def _cbc_or_highs() -> str:
    try:
        subprocess.run([pulp_solvers.cbc_path(), "-quit"], capture_output=True, check=True, timeout=30)
    except (OSError, subprocess.SubprocessError) as error:
        log.warning(f"The bundled CBC solver cannot start ({error}), so HiGHS is used.")
        return "highs"
    return "cbc"
