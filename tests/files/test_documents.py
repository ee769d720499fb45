from datetime import date

import pytest

from assortopt import InputError
from assortopt.config import load_experiment
from tests.logs import write


def load(folder, content, name="c.yaml"):
    return load_experiment(write(folder / name, content)).config


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_values_as_people_type_them(tmp_path, encoding):
    text = (
        "data:\r\n  path: é.csv\r\n  start:\xa02020-04-01\r\n  end: '2020-11-30'\r\n  types: [NO, 007, "
        "1.10]\r\n"
        "calibration: {no_purchase_ratios: 1e-2, window_days: '7'}\r\nrules:\r\nbootstrap: 1e2\r\n"
    )
    config = load(tmp_path, text.encode(encoding))
    assert (config.data.path, config.data.start, config.data.end) == (
        "é.csv",
        date(2020, 4, 1),
        date(2020, 11, 30),
    )
    assert list(config.data.types) == ["NO", "007", "1.10"]
    assert (config.calibration.no_purchase_ratios, config.calibration.window_days) == ([0.01], 7)
    assert (config.rules.minimums, config.bootstrap) == ([1, 2, 3, 4, 5], 100)


def test_a_code_fence_is_passed_over(tmp_path):
    assert load(tmp_path, "```yaml\ndata: {path: a}\n```\n").data.path == "a"


def test_anchors_and_merges_work(tmp_path):
    config = load(tmp_path, "data: {<<: {path: a, label: b}, label: c}\nseed: &n 3\nrules: {minimums: [*n]}")
    assert (config.data.path, config.data.label, config.rules.minimums) == ("a", "c", [3])


def test_all_errors_come_together_with_lines_and_the_nearest_key(tmp_path):
    text = (
        "data:\n  path: a.csv\n  path: b.csv\n  start: 20200401\n"
        "calibration:\n  window_day: 7\n  no_purchase_ratios: [0.1, -1]\nminimums: [1]\nrules: {minimums: "
        "[1.5]}\n"
    )
    with pytest.raises(InputError) as caught:
        load(tmp_path, text)
    for part in (
        "has 6 errors",
        "line 3: the key 'path' appears twice",
        "line 4: data.start should be a date like 2020-04-24",
        "line 6: unknown key 'calibration.window_day'. Did you mean 'window_days'?",
        "line 7: calibration.no_purchase_ratios[2] should be greater than",
        "line 8: unknown key 'minimums'. It belongs under 'rules'.",
        "line 9: rules.minimums[1] should be a valid integer",
    ):
        assert part in str(caught.value)


BOMB = "a0: &a0 [x, x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 10)}]\n" for n in range(1, 12)
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "needs data.path"),
        ("- a list", "should hold `key: value` pairs"),
        ("data: {}", "data.path is required"),
        ("data:\n\tpath: a", "line 2: this is not valid YAML"),
        ("data: !!python/object/apply:os.getcwd []", "tag .* is not allowed"),
        ("data: &a {path: *a}", "refers to nothing above it"),
        (BOMB, "limit of 1,000,000 values"),
        ("a: " + "[" * 500 + "]" * 500, "limit of 30 levels"),
        ("#" * (2 << 20), "limit of 1 MB"),
        ("data: {path: a}\n---\nseed: 1", "several YAML documents"),
        ("data: {path: a, start: 2021-01-01, end: 2020-01-01}", "start .* after its end"),
        ("data: {path: a, encoding: klingon}", "not a known encoding"),
        ("data: {path: a, types: {A: tea, B: TEA}}", "names a code twice"),
        ("data: {path: a}\ncalibration: {no_purchase_ratios: [.nan]}", "should be a valid number"),
        ("data: {path: a}\nrules: {minimums: []}", "should not be empty"),
        ("data: {path: a}\nrules: {minimums: [2, 2]}", "lists a value twice"),
        ("data: {path: a}\nbootstrap: 5", "20 or more"),
        ("data: {path: a}\nsynthetic: {instances: 2}", "does not use data"),
    ],
    ids=lambda value: value[:30],
)
def test_bad_documents(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, text)


def test_json(tmp_path):
    assert load(
        tmp_path, '{\n\t"data": {"path": "a", "types": [7]}, "compare_with_paper": true}', "c.json"
    ).compare_with_paper
    with pytest.raises(InputError, match="appears twice"):
        load(tmp_path, '{"data": {"path": "a", "path": "b"}}', "c.json")
    for depth in (31, 100_000):
        with pytest.raises(InputError, match="limit of 30 levels"):
            load(tmp_path, '{"a": ' + "[" * depth + "]" * depth + "}", "c.json")
    with pytest.raises(InputError, match="not valid JSON"):
        load(tmp_path, '{"data": ', "c.json")
