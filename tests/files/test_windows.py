"""Paths, locks and shells as Windows has them, by imitation."""

import errno
import os
import shlex
from pathlib import Path
from types import SimpleNamespace

import pytest

from assortopt import InputError
from assortopt.config import load_experiment
from assortopt.files import settings, writing
from assortopt.files.sources import find_files
from tests.logs import write


def test_a_path_with_backslashes_is_found_on_any_system_and_excels_lock_file_is_not(tmp_path):
    folder = tmp_path / "US~$"
    folder.mkdir()
    sales, _ = (write(folder / name, "a") for name in ("sales.xlsx", "~$sales.xlsx"))
    for pattern in (r"US~$\sales.xlsx", r"US~$\*.xlsx", r"*\*.xlsx"):
        assert find_files(tmp_path / pattern) == [sales]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("c.yaml", r'data: {path: "C:\Users\me\sales.csv"}'),
        ("c.yaml", r'data: {path: "C:\data\sales.csv"}'),
        ("c.yaml", r'data: {path: "C:\new\table.csv"}'),
        ("c.json", r'{"data": {"path": "C:\data\sales.csv"}}'),
    ],
)
def test_backslashes_between_double_quotes_are_explained(tmp_path, name, text):
    with pytest.raises(InputError, match="Write paths with /"):
        find_files(Path(load_experiment(write(tmp_path / name, text)).config.data.path))


def test_a_name_that_the_system_forbids_is_no_file(tmp_path):
    with pytest.raises(InputError, match="There is no file"):
        find_files(tmp_path / ("x" * 300) / "a.csv")


@pytest.mark.parametrize(("refusals", "content"), [(2, b"new"), (3, b"old")])
def test_a_file_that_is_held_open(tmp_path, monkeypatch, refusals, content):
    path, replace, left = write(tmp_path / "plan.xlsx", b"old"), Path.replace, iter(range(refusals))

    def held(source, target):
        if next(left, None) is not None:
            raise PermissionError(errno.EACCES, "Access is denied", str(source))
        replace(source, target)

    monkeypatch.setattr(Path, "replace", held)
    monkeypatch.setattr(writing, "RETRY_SECONDS", (0, 0))
    try:
        writing.write_atomically(path, b"new")
    except PermissionError as error:
        assert error.filename == str(path)
    assert {file.name: file.read_bytes() for file in tmp_path.iterdir()} == {"plan.xlsx": content}


@pytest.mark.parametrize("system", ["nt", "posix"])
@pytest.mark.parametrize(
    "value", [",", "007", None, "Net sales", "it's $5", '12" & up', "数量", {"a b": ["x,y", "NO"]}]
)
def test_an_option_comes_through_the_shell_as_it_was_meant(monkeypatch, system, value):
    monkeypatch.setattr(settings, "os", SimpleNamespace(**vars(os) | {"name": system}))
    option = settings.set_option("data.x", value)
    assert system == "posix" or not option.startswith("--set '")  # cmd.exe keeps single quotes
    word = option[7:-1].replace('""', '"') if system == "nt" and '"' in option else shlex.split(option)[1]
    key, text = word.split("=", 1)
    assert (key, settings.parse_yaml(text, "--set")) == ("data.x", value)
