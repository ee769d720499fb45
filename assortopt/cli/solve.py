"""The command solve: a problem file in, its best assortment printed and perhaps saved."""

import io
import json
import logging
import math
import os
import sys
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa
import typer

from assortopt.cli import terminal
from assortopt.errors import InfeasibleError, InputError, SolveError
from assortopt.files.writing import csv_bytes, write_atomically
from assortopt.model import Problem, RuleCost, Solution
from assortopt.reporting.solved import offer_tables, rule_table, saved_columns, summary
from assortopt.rules.problem_file import load_with_sources
from assortopt.solvers import registry
from assortopt.solvers.contract import Options, SearchMonitor, stopping_on_ctrl_c
from assortopt.solvers.lp import highs
from assortopt.solvers.rule_costs import explain_with
from assortopt.solvers.solving import checked_options, solve_with

log = logging.getLogger("assortopt")

FAILED, INTERRUPTED = 1, 130  # exit statuses

Costs = list[RuleCost] | None


def solve_file(
    path: Path,
    randomized: bool,
    method: str | None,
    solver: str,
    time_limit: float | None,
    epsilon: float,
    explain: bool,
    as_json: bool,
    out: Path | None,
) -> None:
    """Solve the problem, print the answer and exit. The arguments are the command's options."""
    problem, sources = load_with_sources(path)
    if out:
        _check_out(out, sources)
    options = checked_options(solver, time_limit, epsilon)
    progress_line = partial(_progress_line, options.monitor)
    try:
        with stopping_on_ctrl_c(options.monitor), terminal.live_line(progress_line):
            solution, costs = _solved(problem, options, randomized, method, explain)
    except SolveError as error:
        if as_json and isinstance(error, InfeasibleError):
            print(json.dumps({"status": "infeasible", "rules": error.rules}))
        log.error(f"Error: {error}")
        raise _exit(FAILED, options) from None
    if out:
        _save(solution, out)
    if as_json:
        _print_json(solution, costs)
    else:
        _print_tables(solution, costs, out)
    raise _exit(0, options)


def _solved(
    problem: Problem, options: Options, randomized: bool, method: str | None, explain: bool
) -> tuple[Solution, Costs]:
    if not explain:
        return solve_with(problem, options, randomized, method), None
    # Method lp has no answer before it ends, so it is not cut short for the explanation's sake.
    solution = solve_with(problem, options if method == "lp" else options.part(0.5), randomized, method)
    if options.monitor.stopped:
        return solution, None
    # A rule's cost is a difference of optima, whatever method gave the assortment that is shown.
    default, _ = registry.choose(problem, randomized, None)
    return solution, explain_with(
        problem, options, randomized, solution if solution.method == default else None
    )


def _exit(status: int, options: Options) -> typer.Exit:
    if options.monitor.stopped:
        status = INTERRUPTED
    if highs.still_running():  # an orderly exit would wait for it
        sys.stdout.flush()
        os._exit(status)
    return typer.Exit(status)


def _save(solution: Solution, out: Path) -> None:
    columns = saved_columns(solution)
    if out.suffix.lower() == ".csv":
        write_atomically(out, csv_bytes(list(columns), zip(*columns.values(), strict=True)))
    else:
        write_atomically(out, _parquet_bytes(columns))


def _parquet_bytes(columns: dict[str, list[Any]]) -> bytes:
    import pyarrow.parquet

    content = io.BytesIO()
    pyarrow.parquet.write_table(pa.table(columns), content)
    return content.getvalue()


def _print_json(solution: Solution, costs: Costs) -> None:
    explained = {} if costs is None else {"rule_costs": [asdict(cost) for cost in costs]}
    print(json.dumps(solution.to_dict() | explained))


def _print_tables(solution: Solution, costs: Costs, out: Path | None) -> None:
    offers = offer_tables(solution, terminal.MAX_ROWS)
    tables = [terminal.table(exhibit, "save them all with --out FILE") for exhibit in offers]
    if solution.counts:
        tables.append(terminal.table(rule_table(solution, costs), "--json lists them all"))
    saved = terminal.places({"Saved": out}) if out else []
    terminal.print_blocks(*tables, terminal.pairs(summary(solution)), saved)


def _check_out(out: Path, sources: list[Path]) -> None:
    if out.suffix.lower() not in (".csv", ".parquet"):
        raise InputError(f"--out {out} must end in .csv or .parquet.")
    if out.exists() and any(out.samefile(source) for source in sources):
        raise InputError(f"--out {out} would overwrite this problem's input. Choose another name.")
    if not out.parent.is_dir() or out.is_dir():
        raise InputError(f"--out {out} must name a file in a folder that exists.")


def _progress_line(monitor: SearchMonitor, seconds: float) -> str:
    if monitor.stopped:
        return "Stopping. Ctrl-C again quits at once."
    known = {"best": monitor.revenue, "bound": monitor.bound}
    figures = [f"{name} {value:.6g}" for name, value in known.items() if math.isfinite(value)]
    return f"{monitor.task}: {', '.join([f'{seconds:.0f} s', *figures])}. Ctrl-C stops here."
