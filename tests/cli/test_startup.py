import subprocess
import sys

import pandas as pd
import pytest

from tests.conftest import ROOT
from tests.logs import write

LISTING_IMPORTS = """
import sys
from assortopt.cli.main import main
try:
    main()
except SystemExit as stop:
    print(stop.code, *sys.modules, file=sys.stderr)
"""
OWN_ROWS = """
products:
  - {product_id: a, price: 9, weight: 1, brand: x}
  - {product_id: b, price: 1, weight: 1, brand: y}
rules: {each: brand, min: 1}
"""


def loaded_by(*arguments):
    command = [sys.executable, "-c", LISTING_IMPORTS, *map(str, arguments)]
    status, *modules = subprocess.run(command, capture_output=True, text=True, cwd=ROOT).stderr.split()
    assert status == "0"
    return set(modules)


def test_help_and_init_load_no_heavy_library(tmp_path):
    assert not (loaded_by("--help") | loaded_by("init", tmp_path)) & {
        "numpy",
        "pyarrow",
        "pandas",
        "yaml",
    }


@pytest.mark.parametrize("module", ["studies.grid", "studies.synthetic", "demand.type_fit"])
def test_a_worker_loads_no_library_of_tables(module):
    code = f"import sys, assortopt.{module}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True, cwd=ROOT).split()
    assert not {"pandas", "pyarrow", "distributed"} & set(loaded)


def test_calibrate_loads_no_solver_and_no_figure(study, tmp_path):
    assert not loaded_by("calibrate", study, "--out", tmp_path / "out") & {"pulp", "highspy", "matplotlib"}


@pytest.mark.parametrize("own_rows", [False, True])
def test_solve_loads_only_what_it_needs(own_rows, tmp_path):
    problem = write(tmp_path / "p.yaml", OWN_ROWS) if own_rows else ROOT / "configs/examples/brands.yaml"
    loaded = loaded_by("solve", problem, "--out", tmp_path / "best.parquet")
    assert not loaded & {
        "pandas",
        "matplotlib",
        "jinja2",
        "python_calamine",
        "rich.console",
        "assortopt.sales",
    }
    assert not loaded & {"assortopt.solvers.mixture", "assortopt.solvers.randomized"}
    assert pd.read_parquet(tmp_path / "best.parquet")["price"].min() == (1 if own_rows else 3.29)
