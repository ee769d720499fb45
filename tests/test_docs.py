"""Follows the manual as a reader would, in a folder made by `assortopt init`."""

import re
import shlex
from pathlib import Path

import pytest

import assortopt
from assortopt.config import Config, Data, SyntheticSettings, load_experiment
from assortopt.files.settings import Settings
from assortopt.rules.plan_settings import PlanSettings
from assortopt.rules.problem_schema import ProblemFile, Rule
from assortopt.runs.plan_tables import PlanRow
from assortopt.solvers.registry import METHODS
from tests.conftest import ROOT
from tests.logs import write

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    """Each fenced block's language, file name (if it has one) and text."""
    return re.findall(r"^```(\w*) ?(\S*)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def first_difference(shown, printed):
    """The first passage of `shown` that was not printed, word for word and in order.

    `...` skips words, and the rules of tables do not count.
    """
    rest = f" {' '.join(printed.replace('─', '').split())} "
    for passage in re.split(r"(?<!\S)\.\.\.(?!\S)", shown):
        if words := " ".join(passage.replace("─", "").split()):
            _, found, rest = rest.partition(f" {words} ")
            if not found:
                return words
            rest = f" {rest}"
    return None


@pytest.mark.parametrize(
    ("shown", "difference"),
    [
        ("drop 4\nof 9", None),
        ("...\ndrop ... 9 ...", None),
        ("drop 9 of 4", "drop 9 of 4"),
        ("drop of", "drop of"),
        ("9 ... 4", "4"),
        ("4 ... 4", "4"),
        ("rop 4", "rop 4"),
    ],
)
def test_shown_output_is_compared_in_order(shown, difference):
    assert first_difference(shown, "We drop  4 of 9 teas") == difference


@pytest.mark.parametrize(
    "page",
    [
        # The README's examples run both jobs on the whole sample.
        pytest.param(page, id=page.stem, marks=[pytest.mark.long] * (page.stem == "README"))
        for page in PAGES
        if any(kind in ("sh", "python") for kind, _, _ in blocks(page))
    ],
)
def test_the_examples_run_and_print_what_they_show(page, cli, capsys, blank_charts):
    cli("init", ".")
    names = {}
    for kind, file, text in blocks(page):
        if file:
            Path(file).write_text(text)
        elif kind == "python":
            exec(text, names)
            assert capsys.readouterr().out.splitlines() == re.findall(r"^# ?> (.*)", text, re.MULTILINE)
        elif kind == "sh":
            for words in (shlex.split(line, comments=True) for line in text.splitlines()):
                if words[0] == "assortopt":
                    done = cli(*words[1:], *["--jobs", 1] * (words[1] == "run"))
                    assert done.status == 0, done.err
        elif kind == "text":
            assert first_difference(text, done.out) is None, done.out


def keys_left_out(settings):
    inner = [
        keys_left_out(value)
        for key, value in settings
        if isinstance(value, Settings) and key in settings.model_fields_set
    ]
    return (set(type(settings).model_fields) - settings.model_fields_set).union(*inner)


def test_every_key_is_on_the_config_page_with_its_default_or_on_a_page_that_it_links(tmp_path):
    shown = []
    for _, file, text in blocks(ROOT / "docs" / "configs.md"):
        if file:
            shown.append(load_experiment(write(tmp_path / file, text)).config)
    assert [config.model_dump() for config in shown] == [
        Config(data=Data(path="sales.csv")).model_dump(),
        Config(synthetic=SyntheticSettings()).model_dump(),
    ]
    pages = "".join(
        (ROOT / "docs" / f"{page}.md").read_text() for page in ("exports", "input-files", "demand")
    )
    left_out = keys_left_out(shown[0]) - {"synthetic", "plan"}
    assert {key for key in left_out if not re.search(rf"[`.]{key}[`:=]| {key}: ", pages)} == set()


def test_the_options_on_the_config_page_are_valid():
    options = re.findall(
        r'--set (?:"([^"]+)"|([a-z.]+[a-z_]=[^\s`]+))', (ROOT / "docs" / "configs.md").read_text()
    )
    assert len(options) >= 9
    for quoted, bare in options:
        load_experiment(
            ROOT / "configs" / "plan.yaml",
            options=["plan.rules=[{each: brand, min: 1}, {each: brand, max: 9}]", quoted or bare],
        )


def test_the_plans_page_shows_every_key_with_its_default(tmp_path):
    (text,) = (text for _, file, text in blocks(ROOT / "docs" / "plan.md") if file == "plan-defaults.yaml")
    shown = load_experiment(write(tmp_path / "plan.yaml", text)).config.plan
    assert shown.model_dump(exclude_unset=True) == PlanSettings().model_dump()


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("problem-files", [*ProblemFile.model_fields, *Rule.model_fields]),
        ("plan", ["types", *PlanRow.names()[3:]]),
        ("methods", [method for methods in METHODS.values() for method in methods]),
        ("python-api", assortopt.__all__),
    ],
)
def test_the_reference_pages_name_everything(page, names):
    text = (ROOT / "docs" / f"{page}.md").read_text()
    assert [name for name in names if f"`{name}" not in text] == []


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]+)#?([^)]*)\)", page.read_text()):
            assert (page.parent / target).exists(), (page.name, target)
            if anchor:
                assert f"# {anchor.replace('-', ' ')}\n" in (page.parent / target).read_text().lower()
