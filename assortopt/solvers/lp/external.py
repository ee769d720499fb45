"""Where PuLP runs: whatever could outlast a time limit goes to a child process, which can be ended."""

import os
import pickle
import sys
import tempfile
import time
from pathlib import Path

from assortopt.errors import SolveError
from assortopt.solvers.contract import Options
from assortopt.solvers.lp import commands, pulp_solvers
from assortopt.solvers.lp.program import Program, ProgramResult

# PuLP takes under half a second to build a program of this many entries, and as long to write it for CBC.
MAX_QUICK_ENTRIES = 100_000
# Another solver's LP is written and solved with no look at the clock.
MAX_OTHER_ENTRIES = 40_000
REQUEST, REPLY = "request.pickle", "reply.pickle"
CHILD = "from assortopt.solvers.lp.external import serve; serve()"


def optimize(program: Program, options: Options, max_nodes: int | None) -> ProgramResult:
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
    if commands.run([sys.executable, "-c", CHILD], folder, options, environment) != 0:
        return ProgramResult("unknown")
    reply: ProgramResult | SolveError = pickle.loads((folder / REPLY).read_bytes())
    if isinstance(reply, SolveError):
        raise reply
    return reply
