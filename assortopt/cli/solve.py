"""The command solve."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from assortopt import solvers
from assortopt.cli.terminal import print_pairs, print_table
from assortopt.errors import InfeasibleError, InputError
from assortopt.files.writing import csv_bytes, write_atomically
from assortopt.reporting.offers import offer_rows, offer_tables, rule_table, summary
from assortopt.rules.problem_file import load_with_sources


def solve_file(
    path: Path,
    settings: dict[str, Any],
    method: str | None,
    epsilon: float,
    explain: bool,
    as_json: bool,
    out: Path | None,
) -> None:
    problem, sources = load_with_sources(path)
    if out:
        _check_out(out, sources)
    try:
        solution = solvers.solve(problem, method=method, epsilon=epsilon, **settings)
    except InfeasibleError as error:
        if as_json:
            print(json.dumps({"status": "infeasible", "rules": error.rules}))
        raise
    costs = solvers.explain(problem, **settings) if explain else None
    if out:
        table = pd.DataFrame(offer_rows(solution) or {"product_id": []})
        as_csv = out.suffix.lower() == ".csv"
        content = (
            csv_bytes(list(table.columns), table.itertuples(index=False))
            if as_csv
            else table.to_parquet(index=False)
        )
        write_atomically(out, content)
    if as_json:
        extra = {} if costs is None else {"rule_costs": [asdict(cost) for cost in costs]}
        print(json.dumps(solution.to_dict() | extra))
        return
    for exhibit in offer_tables(solution):
        print_table(exhibit, "save them all with --out FILE")
    if solution.counts:
        print_table(rule_table(solution, costs), "--json lists them all")
    print_pairs(
        [*summary(solution), *(("Note", note) for note in solution.notes), *[("Saved", str(out))] * bool(out)]
    )


def _check_out(out: Path, sources: list[Path]) -> None:
    if out.suffix.lower() not in (".csv", ".parquet"):
        raise InputError(f"--out {out} must end in .csv or .parquet.")
    if out.exists() and any(out.samefile(source) for source in sources):
        raise InputError(f"--out {out} would overwrite this problem's input. Choose another name.")
    if not out.parent.is_dir() or out.is_dir():
        raise InputError(f"--out {out} must name a file in a folder that exists.")
