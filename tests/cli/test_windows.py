"""Windows, imitated: its code pages, its shells, its names and its locks on open files."""

import errno
import io
import os
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
import typer.core

from assortopt.cli import init, terminal
from assortopt.config import load_experiment
from assortopt.reporting.exhibit import Exhibit, Number
from tests.conftest import CHANGED, outputs
from tests.logs import as_text, random_rows, write

PRODUCTS = """products:
  - {product_id: Crème brûlée, price: 3, weight: 1}
  - {product_id: Чай, price: 3, weight: 1}
  - {product_id: "Cafe\u0301 5 €", price: 3, weight: 1}
"""


def redirect(monkeypatch, encoding):
    """Sends the output to a file in this encoding, and returns the way to read it."""
    stream = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    monkeypatch.setattr(sys, "stdout", stream)
    monkeypatch.setattr(sys, "stderr", stream)
    return lambda: stream.buffer.getvalue().decode(encoding)


@pytest.mark.parametrize(
    ("encoding", "names", "rule"),
    [
        ("cp1252", ["Crème brûlée", "Chay", "Café 5 €"], "-"),
        ("cp437", ["Crème brûlée", "Chay", "Café 5 EUR"], "─"),
        ("cp1251", ["Creme brulee", "Чай", "Cafe 5 €"], "-"),
        ("ascii", ["Creme brulee", "Chay", "Cafe 5 EUR"], "-"),
    ],
)
def test_names_stay_as_readable_as_the_encoding_allows(cli, monkeypatch, encoding, names, rule):
    write(Path("p.yaml"), PRODUCTS)
    printed = redirect(monkeypatch, encoding)
    assert cli("solve", "p.yaml").status == 0
    lines = printed().splitlines()
    at = next(at for at, line in enumerate(lines) if set(line) == {rule})
    rows = lines[at + 1 : at + 4]
    assert sorted(row.split("  ")[0] for row in rows) == sorted(names)
    assert len({row.index(" 3") for row in rows}) == 1  # the prices are still in line
    assert cli("solve", "Чай.yaml").status == 2
    assert f"There is no file {names[1]}.yaml" in printed()


@pytest.mark.parametrize(("encoding", "bullet", "times"), [("cp1252", "•", "×"), ("cp437", "*", "*")])
def test_signs_have_plain_forms(monkeypatch, encoding, bullet, times):
    printed = redirect(monkeypatch, encoding)
    terminal.spell_what_cannot_be_encoded()
    table = Exhibit("t", "T", ["Name", "N"], [["bad \udcff byte", Number(1)]])
    terminal.print_blocks(terminal.bullets(["A loss: −5,554 in 2 × 3."]), terminal.table(table, ""))
    assert printed().splitlines()[0] == f"{bullet} A loss: -5,554 in 2 {times} 3."
    assert printed().splitlines()[-1] == "bad ? byte  1"


def test_a_quoted_pattern_is_not_expanded_and_the_home_folder_is(cli, monkeypatch, tmp_path):
    monkeypatch.setattr(typer.core, "os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    for month in (1, 2):
        write(Path(f"sales-{month}.csv"), as_text(random_rows(month, 100)))
    write(Path("c.yaml"), "data: {path: none.csv}\ncalibration: {min_brand_products: 1}")
    assert cli("calibrate", "c.yaml", "--data", "sales-*.csv", "--out", "~/out").status == 0
    assert '"rows_read": 200' in (tmp_path / "home" / "out" / "manifest.json").read_text()
    done = cli("init", "shop", "--from", "sales-*.csv")
    assert (done.status, "sales-*.csv is read as one table in 2 files" in done.err) == (0, True)


@pytest.mark.parametrize(
    ("platform", "folder", "word"),
    [
        ("win32", "shop", "shop/plan.yaml"),
        ("win32", "my shop", '"my shop/plan.yaml"'),
        ("win32", "R&D", '"R&D/plan.yaml"'),
        ("linux", "my shop", "'my shop/plan.yaml'"),
    ],
)
def test_the_next_command_is_quoted_for_the_users_shell(cli, study, monkeypatch, platform, folder, word):
    monkeypatch.setattr(init, "sys", SimpleNamespace(platform=platform))
    assert cli("init", folder, "--from", "log.csv").out.endswith(f"  assortopt plan {word}\n")


@pytest.mark.parametrize(
    ("log", "name"),
    [("sales.2024.csv", "sales"), ("a_*_b?.csv", "a___b"), ("shop/*.csv", "shop"), ("aux*.csv", "aux_")],
)
def test_the_results_folder_has_a_name_that_windows_allows(log, name):
    assert load_experiment(Path(log)).name == name


@pytest.mark.parametrize("name", ["results.csv", "tables/products.csv"])
def test_a_file_that_is_open_in_excel_is_named_and_nothing_is_lost(
    stored_study, run_study, study, monkeypatch, name
):
    before, opened, move = outputs("out"), Path("out", name), Path.replace

    def replace(source, target):
        if opened in (source, target):
            raise PermissionError(errno.EACCES, "The process cannot access the file", str(source))
        return move(source, target)

    write(study, CHANGED)
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", replace)
        done = run_study()
    assert (done.status, opened.read_bytes()) == (1, before[opened.name])
    assert f"Error: {opened}: The process cannot access the file. " in done.err
    assert "such as Excel, close it and run again" in done.err
    assert "The stored results are up to date" in run_study().err
    assert outputs("out/.assortopt/previous") == before
    assert b"Min 2" in outputs("out")["loss_randomized.csv"]
