import logging
import signal
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest

from assortopt.cli.main import main
from tests.logs import as_text, random_rows, write

ROOT = Path(__file__).parents[1]
CONFIG = """\
data: {path: log.csv}
calibration: {min_brand_products: 2, no_purchase_ratios: [0.1, 0.3]}
rules: {minimums: [1, 3]}
"""


@dataclass
class Finished:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs a command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setenv("ASSORTOPT_DEBUG", "1")
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    monkeypatch.setattr(logging.getLogger("assortopt"), "handlers", [])

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["assortopt", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return Finished(stop.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def study(tmp_path):
    """A config with 2 types × 2 ratios × 2 minimums, beside its log."""
    write(tmp_path / "log.csv", as_text(random_rows(0, 600)))
    return write(tmp_path / "study.yaml", CONFIG)


@pytest.fixture
def run_study(cli, study):
    """Runs the small study into the folder `out`, without worker processes."""
    return lambda out="out": cli("run", study, "--out", out, "--jobs", 1)


def outputs(folder):
    """The bytes of the results and of every table."""
    folder = Path(folder)
    return {path.name: path.read_bytes() for path in [folder / "results.csv", *folder.glob("tables/*")]}
