import io
import sys
import time

import pytest
from rich.cells import cell_len

from assortopt import calibrate, progress
from assortopt.cli import terminal
from assortopt.cli.terminal import wrapped
from assortopt.config import load_experiment
from assortopt.notices import Notice
from assortopt.progress import Stage
from assortopt.reporting.exhibit import Exhibit, Number
from assortopt.reporting.report import Report, write_report
from assortopt.runs.folder import open_folder
from assortopt.runs.job import execute
from assortopt.studies.study_jobs import LogStudy
from tests.conftest import CONFIG
from tests.logs import as_text, random_rows, write


@pytest.mark.parametrize(("count", "max_rows"), [(15, 14), pytest.param(61, 60, marks=pytest.mark.long)])
def test_run_prints_one_screen_for_many_types_and_report_prints_the_tables(
    cli, run_study, study, tmp_path, monkeypatch, count, max_rows
):
    monkeypatch.setattr(terminal.table, "__defaults__", (max_rows,))
    types = [f"appliances.kitchen.type{number:03}" for number in range(count)]
    rows = random_rows(0, 50 * count, types=types)
    write(tmp_path / "log.csv", as_text(rows))
    write(study, CONFIG.replace("[1, 3]", "2").replace("[0.1, 0.3]", "0.1") + "solver: highs\n")
    lines = run_study().out.splitlines()
    assert len(lines) <= 28  # 24, and a second warning
    assert max(map(len, lines)) <= 80
    assert lines[-2:] == ["Report out/report.html", "Tables out/tables"]
    assert f"All {2 * count} results are proven optimal." in " ".join(lines)
    tables = cli("report", "out").out
    assert "Revenue loss against no rules" in tables
    assert "And 1 more row: see out/tables/loss_deterministic.md." in tables
    assert f"And {count - 13} more rows" in cli("calibrate", study, "--out", "out").out


def test_a_full_screen_loses_its_asides_first_and_then_counts_the_warnings_left_out():
    notices = [Notice("a", "info", "remark"), *(Notice("a", "warning", text) for text in "wxyz")]
    report = Report({}, [], notices, ["main", "aside"], asides=["aside"], least_warnings=2)
    assert [(form.warnings, form.findings) for form in report.abridged()] == [
        (list("wxyz"), ["main", "aside"]),
        (list("wxyz"), ["main"]),
        ([*"wxy", "The page has 1 more warning."], ["main"]),
        ([*"wx", "The page has 2 more warnings."], ["main"]),
    ]


def test_piped_output_has_no_styles_and_no_trailing_spaces(cli, stored_study, run_study, study):
    runs = [run_study(), cli("report", "out"), cli("calibrate", study)]
    for done in runs:
        assert done.out
        assert "\x1b" not in done.out + done.err
        assert [line for line in done.out.splitlines() if line != line.rstrip()] == []


@pytest.mark.parametrize("columns", [40, 80])
def test_a_table_of_wide_characters_fits_and_loses_nothing(columns, monkeypatch):
    monkeypatch.setenv("COLUMNS", str(columns))
    monkeypatch.setenv("NO_COLOR", "1")
    exhibit = Exhibit("t", "T", ["Name", "A long header of numbers"], [["緑茶" * 50, Number(1234.5, 1)]])
    lines = terminal.table(exhibit, "")
    assert max(map(cell_len, lines)) <= columns
    assert ("".join(lines).count("茶"), "1234.5" in "".join(lines)) == (50, True)


def test_text_breaks_between_words_unless_a_word_is_too_long():
    assert wrapped("one two  three abcdefghijk", 8) == ["one two", "three", "abcdefgh", "ijk"]
    assert wrapped("", 8) == [""]


def test_each_stage_of_a_run_is_reported(study, tmp_path, blank_charts):
    stages = []
    with open_folder(tmp_path / "out") as folder, progress.listening(stages.append):
        write_report(folder, execute(LogStudy(load_experiment(study)), folder))
    assert Stage("Reading the log", 600, unit="rows") in stages
    assert Stage("Fitting", 1, 2, "types") in stages
    assert Stage("Solving", 4, 4) in stages
    assert stages[-1] == Stage("Writing the reports")


class Screen(io.StringIO):
    def isatty(self):
        return True


def test_a_terminal_shows_the_latest_stage(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(terminal, "QUIET_SECONDS", 0)
    monkeypatch.setattr(sys, "stderr", screen := Screen())
    with terminal.showing_stages():
        progress.report("Fitting", 3, 12, "types")
        for _ in range(600):
            if "Fitting" in screen.getvalue():
                break
            time.sleep(0.05)
    assert "Fitting [######------------------] 3 of 12 types" in screen.getvalue()
    assert sys.stderr is screen


def test_a_notebook_shows_a_calibration_as_a_table(tmp_path):
    log = write(tmp_path / "log.csv", as_text(random_rows(0, 600, types=["<b>tea", "soup"])))
    fitted = calibrate(log, min_brand_products=1)
    frame, shown = fitted.to_frame(), fitted._repr_html_()
    assert (sorted(frame["product_type"]), frame["purchases"].sum()) == (["<b>tea", "soup"], 600)
    assert ("<td>&lt;b&gt;tea</td>" in shown, "<b>" in shown) == (True, False)
