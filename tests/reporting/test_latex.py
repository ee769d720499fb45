"""The LaTeX tables, compiled by each engine and read back from the PDF. Run with `make test-latex`."""

import re
import subprocess
from pathlib import Path

import pytest

from assortopt.reporting.exhibit import Exhibit, Number
from assortopt.reporting.latex import as_latex
from tests.conftest import CONFIG
from tests.logs import as_text, random_rows, write
from tests.reporting.test_report import HOSTILE

pytestmark = [pytest.mark.latex, pytest.mark.parametrize("engine", ["pdflatex", "xelatex", "lualatex"])]

# A standard article's text runs between these, in PDF points.
LEFT, RIGHT = 133.7, 477.6
NAMES = [
    "Чай зелёный",
    "Ελληνικός καφές",
    "Crème brûlée, Łódź, mąka, Þór, phở, 5 € № 7",
    "绿茶 🍵 cafe\u0301 \ufffd\u200d",
    "appliances.kitchen.refrigerators.built-in.side_by_side.with_ice",
    "W" * 400,
    "Щ" * 60,
    "many words " * 500,
    r'[a] *b* \end{longtable} "c" `d` e--f ~^#',
    "",
    *HOSTILE,
]


def compiled(engine, tables, other_scripts=False):
    """The PDF's text, after checking that nothing is lost or sticks out. The preamble is the files' own."""
    comments = "".join(tables)
    preamble = dict.fromkeys(re.findall(r"^% Needs (.*)", comments, re.MULTILINE))
    if other_scripts:
        preamble.update(dict.fromkeys(re.findall(r"^% (\\usepackage.*)", comments, re.MULTILINE)))
    for number, table in enumerate(tables):
        write(Path(f"table{number}.tex"), table)
    inputs = [rf"\input{{table{number}}}" for number in range(len(tables))]
    document = [r"\documentclass{article}", *preamble, r"\begin{document}", *inputs, r"\end{document}"]
    write(Path("main.tex"), "\n".join(document))
    done = subprocess.run([engine, "-interaction=nonstopmode", "-halt-on-error", "main"], capture_output=True)
    log = Path("main.log").read_text(errors="replace")
    assert done.returncode == 0, log[-2000:]
    assert re.findall(r"Overfull .*|Missing character.*", log) == []
    boxes = subprocess.check_output(["pdftotext", "-bbox", "main.pdf", "-"], text=True, errors="replace")
    edges = [float(edge) for edge in re.findall(r'x(?:Min|Max)="([\d.-]+)"', boxes)]
    assert LEFT - 1 < min(edges) < max(edges) < RIGHT + 1
    return subprocess.check_output(["pdftotext", "-layout", "main.pdf", "-"], text=True, errors="replace")


def table_of(names, columns=2, notes=()):
    rows = [
        [name, "0.05", *(Number(line + at / 100, 2, "*") for at in range(columns))]
        for line, name in enumerate(names)
    ]
    header = ["Type", "Ratio", *(f"Min {at}" for at in range(columns))]
    return as_latex(Exhibit("t", "Losses (%)", header, rows, list(notes)))


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_wide_and_long_table_keeps_every_number(engine):
    text = compiled(engine, [table_of([f"appliances.kitchen.type{n}" for n in range(300)], columns=20)])
    assert sorted(re.findall(r"\d+\.\d\d(?=\*)", text), key=float) == [
        f"{line}.{at:02}" for line in range(300) for at in range(20)
    ]


def test_any_name_compiles_and_can_be_read(engine):
    characters = "".join(map(chr, [*range(32, 0x530), *range(0x1E00, 0x2200)]))
    text = compiled(engine, [table_of(NAMES, 7, notes=[*NAMES, characters])])
    for shown in ("Chay", "kafes", "LuCha", ":tea:", "e--f", "alert(1)", "{longtable}"):
        assert shown in text


def test_with_the_stated_preamble_cyrillic_prints_as_it_is(engine):
    characters = "".join(map(chr, range(0x400, 0x500)))
    text = compiled(engine, [table_of(["Чай", "Щ" * 60, "绿茶"], 9, [characters])], other_scripts=True)
    assert ("Chay" in text, "LuCha" in text) == (False, True)
    # Without the cm-super fonts, pdflatex draws Cyrillic as pictures, which have no text to read back.
    assert "Чай" in text or engine == "pdflatex"


def test_every_table_of_a_study_compiles(engine, run_study, study, tmp_path):
    write(tmp_path / "log.csv", as_text(random_rows(0, types=[NAMES[0], NAMES[4]])))
    write(study, CONFIG.replace("[0.1, 0.3]", "0.1") + "bootstrap: 20\ncompare_with_paper: true")
    run_study()
    text = compiled(engine, [path.read_text() for path in sorted(Path("out/tables").glob("*.tex"))])
    assert len(re.findall(r"Table \d+:(?!.*part [2-9])", text)) == 8
