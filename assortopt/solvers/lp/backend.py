"""Solves a one-shot program with the solver asked for.

HiGHS runs in this process. PuLP's work goes to a child process, which can be ended, wherever it could outlast
a time limit.
"""

import logging
import os
import pickle
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from functools import cache
from pathlib import Path

from assortopt.errors import InputError, SolveError, did_you_mean
from assortopt.solvers.contract import Options
from assortopt.solvers.lp import child_process, highs, pulp_solvers
from assortopt.solvers.lp.program import Program, ProgramResult

log = logging.getLogger("assortopt")

# PuLP takes under half a second to build a program of this many entries, and as long to write it for CBC.
MAX_QUICK_ENTRIES = 100_000
# Another solver's LP is written and solved with no check of the time limit.
MAX_OTHER_ENTRIES = 40_000
REQUEST, REPLY = "request.pickle", "reply.pickle"
CHILD = "from assortopt.solvers.lp.backend import serve; serve()"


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
    result = _with_pulp(program, options, max_nodes)
    if _needs_highs(result, program, options.solver) and not options.expired:
        return highs.optimize(program, options, max_nodes)
    if program.is_integer and result.status == "optimal" and not proves(options.solver):
        return replace(result, status="feasible")
    lacks_duals = result.found and not program.is_integer and not len(result.duals)
    return ProgramResult("unknown") if lacks_duals else result


def _needs_highs(result: ProgramResult, program: Program, solver: str) -> bool:
    """Whether the solver left out something that a proof needs."""
    if result.status == "infeasible":
        return not proves(solver)
    if result.status == "unknown":  # it crashed, or cannot say that there is no answer
        return True
    return not program.is_integer and not len(result.duals)


def _cbc_or_highs() -> str:
    try:
        subprocess.run([pulp_solvers.cbc_path(), "-quit"], capture_output=True, check=True, timeout=30)
    except (OSError, subprocess.SubprocessError) as error:
        log.warning(f"The bundled CBC solver cannot start ({error}), so HiGHS is used.")
        return "highs"
    return "cbc"


def _with_pulp(program: Program, options: Options, max_nodes: int | None) -> ProgramResult:
    # We start CBC ourselves, and so can stop it. Another solver's search is out of our reach.
    if options.solver == "cbc":
        is_quick = program.entries <= MAX_QUICK_ENTRIES
    else:
        is_quick = not program.is_integer and program.entries <= MAX_OTHER_ENTRIES
    with tempfile.TemporaryDirectory(prefix="assortopt-") as folder:
        if is_quick:
            return pulp_solvers.optimize(program, options, max_nodes, Path(folder))
        return _in_child(program, options, max_nodes, Path(folder))


def serve() -> None:
    """The child's work, in the folder that holds the request."""
    program, solver, ends_at, max_nodes = pickle.loads(Path(REQUEST).read_bytes())
    options = Options(solver, time.monotonic() + ends_at - time.time())
    reply: ProgramResult | SolveError
    try:
        reply = pulp_solvers.optimize(program, options, max_nodes, Path.cwd())
    except SolveError as error:
        reply = error
    Path(REPLY).write_bytes(pickle.dumps(reply))


def _in_child(program: Program, options: Options, max_nodes: int | None, folder: Path) -> ProgramResult:
    ends_at = time.time() + options.seconds_left
    (folder / REQUEST).write_bytes(pickle.dumps((program, options.solver, ends_at, max_nodes)))
    import_path = os.pathsep.join(str(Path(entry).resolve()) for entry in sys.path)
    environment = {**os.environ, "PYTHONPATH": import_path}
    if child_process.run([sys.executable, "-c", CHILD], folder, options, environment) != 0:
        return ProgramResult("unknown")
    reply: ProgramResult | SolveError = pickle.loads((folder / REPLY).read_bytes())
    if isinstance(reply, SolveError):
        raise reply
    return reply
