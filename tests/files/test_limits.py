"""The limits that the manual states: what is just within one is read, and what is past it is refused."""

import gzip
from datetime import date, timedelta

import pandas as pd
import pytest

from assortopt import InputError, calibrate, load_problem
from assortopt.files import encoding
from assortopt.files.header import Wanted
from assortopt.files.table import Table, TableFormat
from tests.logs import HEADER, SMALL, write

MB = 1 << 20


def notes(folder, content):
    table = Table([write(folder / "a.csv", content)], Wanted({"note": "note"}), TableFormat())
    return [note for batch in table.batches() for note in batch.columns["note"].to_pylist()]


@pytest.mark.parametrize("block", [MB // 3, 8 * MB])
@pytest.mark.parametrize(
    ("piece", "other"),
    [("abcd", "x"), ("a" * 1023 + "\n", "x"), ("a" * 1022 + '""', "x"), ("abcd", '12" pizza')],
    ids=["plain", "lines", "doubled quotes", "loose quotes"],
)
def test_a_quoted_field_may_have_1_mb(tmp_path, monkeypatch, block, piece, other):
    monkeypatch.setattr(encoding, "BLOCK_BYTES", block)
    field = piece * (MB // len(piece))
    assert notes(tmp_path, f'id,note\n1,{other}\n2,"{field}"\n') == [other, field.replace('""', '"')]
    with pytest.raises(InputError, match=r"line 3: a quote .* limit of 1 MB"):
        notes(tmp_path, f'id,note\n1,{other}\n2,"{field}a"\n3,y\n')


@pytest.mark.parametrize(
    "saved", [str.encode, pytest.param(lambda text: gzip.compress(text.encode(), 1), marks=pytest.mark.long)]
)
def test_a_line_may_have_16_mb(tmp_path, saved):
    assert len(notes(tmp_path, saved(f"id,note\n1,{'a' * (16 * MB - 2)}\n2,b\n"))) == 2
    with pytest.raises(InputError, match="line of over 16 MB"):
        notes(tmp_path, saved(f"id,note\n1,{'a' * (16 * MB - 1)}\n2,b\n"))


def test_the_header_may_stand_on_row_100(tmp_path):
    assert notes(tmp_path, "title\n" * 99 + "id,note\n1,a\n") == ["a"]
    with pytest.raises(InputError, match="no column 'note'"):
        notes(tmp_path, "title\n" * 100 + "id,note\n1,a\n")


def test_a_problem_file_may_have_64_mb(tmp_path):
    with (tmp_path / "p.yaml").open("wb") as file:
        file.truncate(64 * MB + 1)
    with pytest.raises(InputError, match="limit of 64 MB"):
        load_problem(tmp_path / "p.yaml")


def test_windows_and_segments():
    rows = [[date(2015, 1, 1) + timedelta(day), "a", "t", "b", 1] for day in range(2001)]
    log = pd.DataFrame(rows, columns=HEADER)
    with pytest.raises(InputError, match="2,001 windows, above the limit of 2,000"):
        calibrate(log, window_days=1, **SMALL)
    with pytest.raises(InputError, match="101 values, above the limit of 100"):
        calibrate(log.assign(group=log.index % 101), columns={"segment": "group"}, **SMALL)
