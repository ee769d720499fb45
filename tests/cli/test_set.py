"""`--set KEY=VALUE`, and a plan from several files."""

import json
import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

from assortopt import InputError
from assortopt.config import Config, PlanConfig, guess_experiment, load_experiment
from assortopt.files.settings import set_option
from assortopt.overrides import overridden, parse_overrides
from tests.logs import as_text, random_rows, write

CONFIG = """\
data:
  path: log.csv
  label: The shop's sales
  columns: {price: Paid, brand: Maker}
  drop: {Status: [void]}
  joins: {path: products.csv, key: SKU}
plan:
  rules: [&two {each: brand, min: 2}, *two]
"""
HEADER = ["Date", "SKU", "Category", "Brand", "Unit price", "Shelf: no. #"]


@pytest.fixture
def config(tmp_path, monkeypatch):
    """The config in the folder `shop`, with the given options."""
    monkeypatch.chdir(tmp_path)
    Path("shop").mkdir()
    path = write(Path("shop/c.yaml"), CONFIG)
    return lambda *options, data=None: load_experiment(path, data, PlanConfig, options).config


def export(name, seed=0):
    rows = random_rows(seed, 200, types=("tea",), brands=("Alba", "Birk"))
    return write(Path(name), as_text([(*row, "007" if row[3] == "Alba" else "008") for row in rows], HEADER))


def stored(folder):
    return json.loads(Path(folder, "manifest.json").read_bytes())


@pytest.mark.parametrize(
    ("option", "settings"),
    [
        ("plan.max_products=80%", {"plan": {"max_products": "80%"}}),
        (" seed = 007 ", {"seed": "007"}),
        ("data.types=[007, NO, 1e3]", {"data": {"types": ["007", "NO", "1e3"]}}),
        ("data.columns.brand=null", {"data": {"columns": {"brand": None}}}),
        ("data.columns.brand=", {"data": {"columns": {"brand": None}}}),
        ("data.columns.brand='null'", {"data": {"columns": {"brand": "null"}}}),
        ("data.columns.product=Item #", {"data": {"columns": {"product": "Item #"}}}),
        ("data.columns.price=Price: net = a.b", {"data": {"columns": {"price": "Price: net = a.b"}}}),
        ("data.columns={price: '[EUR]'}", {"data": {"columns": {"price": "[EUR]"}}}),
        ("data.drop.Doc. type [old]=[X, Y]", {"data": {"drop": {"Doc. type [old]": ["X", "Y"]}}}),
        ("data.drop={'a=b.c': X}", {"data": {"drop": {"a=b.c": "X"}}}),
        ("data.path=*.csv", {"data": {"path": "*.csv"}}),
        (r"data.path=C:\new\sales.csv", {"data": {"path": r"C:\new\sales.csv"}}),
        ("plan.substitution.Tea 0.5 l=0.3", {"plan": {"substitution": {"Tea 0.5 l": "0.3"}}}),
        ("plan.rules={each: brand}", {"plan": {"rules": [{"each": "brand"}]}}),
        ("plan.rules[1].where.Size=007", {"plan": {"rules": [{"where": {"Size": "007"}}]}}),
    ],
)
def test_keys_and_values_are_read_as_typed(option, settings):
    assert overridden({}, parse_overrides([option], Config)) == settings


@pytest.mark.parametrize(
    "name", ["007", "null", "Item #", "a: b", "[x]", "it's", '5" $x', "*", "- a", "é, ü"]
)
def test_the_option_that_a_question_prints_gives_its_value(name):
    for key, value in [("columns.name", name), ("drop", {name: [name]})]:
        _, option = shlex.split(set_option(f"data.{key}", value))
        data = overridden({}, parse_overrides([option], Config))["data"]
        assert data == ({"drop": value} if key == "drop" else {"columns": {"name": value}})


def test_only_the_named_keys_change_and_the_last_option_wins(config):
    changed = config("data.columns={brand: null}", "data.drop.Kind=[gift]", "seed=1", "seed=2")
    assert (changed.data.columns.price, changed.data.columns.brand, changed.seed) == ("Paid", None, 2)
    assert changed.data.drop == {"Status": ["void"], "Kind": ["gift"]}
    assert config("data.drop={}", "data.drop.Kind=gift").data.drop == {"Kind": ["gift"]}
    assert config("solver=cbc") == config()


def test_an_item_of_a_list_is_changed_alone_or_added(config):
    rules = config("plan.rules[2].min=3", "plan.rules[3]={each: price_band, min: 1}").plan.rules
    assert [(rule.each, rule.min) for rule in rules] == [("brand", 2), ("brand", 3), ("price_band", 1)]


def test_typed_paths_start_here_and_the_configs_own_at_the_config(config, tmp_path):
    data = config("data.path=new.csv", "data.joins[2]={path: more.csv, key: {path: path}}").data
    assert (data.paths(Path("shop")), data.label) == ([tmp_path / "new.csv"], None)
    joins = data.located(Path("shop")).joins
    assert [Path(join.path) for join in joins] == [Path("shop/products.csv"), tmp_path / "more.csv"]
    assert joins[1].key == {"path": "path"}
    assert config("data.label=New", data=Path("new.csv")).data.label == "New"
    with pytest.raises(InputError, match="both name the log"):
        config("data.path=a.csv", data=Path("b.csv"))


def test_an_option_may_complete_or_mend_a_config(config):
    write(Path("shop/c.yaml"), "seed: soon")
    assert config("data.path=log.csv", "seed=3").seed == 3


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("plan.max_products", "write a key, = and a value"),
        ("=3", "write a key, = and a value"),
        ("data.colums.type=a", "unknown key 'data.colums'. Did you mean 'columns'?"),
        ("data.columns={tpye: a}", "unknown key 'data.columns.tpye'. Did you mean 'type'?"),
        ("max_products=80%", "Did you mean 'plan.max_products'?"),
        ("columns.type=a", "Did you mean 'data.columns'?"),
        ("plan.zzz=1", "The keys here are 'objective', "),
        ("seed.x=1", "seed takes a value, and has no keys."),
        ("plan.rules.min=1", "name an item, as in plan.rules[1]."),
        ("plan.rules[0].min=1", "Count them from 1"),
        ("plan.rules[9].min=1", "Count them from 1"),
        ("data.types=[a", "not valid YAML"),
        ("data.drop={a: 1, a: 2}", "appears twice"),
        ("plan.max_products=most", "plan.max_products should"),
        ("data.columns.product={a: b}", "data.columns.product should"),
        ("data.drop=x", "data.drop should hold `key: value` pairs"),
        ("data=x", "data should hold `key: value` pairs"),
        ("data.decimal=;", "data.decimal should be '.' or ',' (found ';')"),
    ],
)
def test_a_bad_option_is_named_before_any_export_is_read(config, option, message):
    for load in (lambda: config(option), lambda: guess_experiment([Path("absent.csv")], None, [option])):
        with pytest.raises(InputError, match=re.escape(message)) as caught:
            load()
        assert "--set" in str(caught.value)


def test_one_column_is_set_and_the_others_are_guessed_and_all_is_stored(cli):
    options = ["--set", "data.columns.type=Shelf: no. #", "--set", "plan.max_products=50%"]
    done = cli("plan", export("sales.csv"), *options)
    assert (done.status, "columns.price: Unit price" in done.out) == (0, True)
    config = stored("results/sales")["config"]
    assert (config["data"]["columns"]["type"], config["plan"]["max_products"]) == ("Shelf: no. #", "50%")
    summary = pd.read_parquet("results/sales/summary.parquet")
    assert summary[["product_type", "products_plan"]].to_numpy().tolist() == [["007", 4], ["008", 4]]


def test_run_and_calibrate_take_options_for_a_config_or_a_log(cli, stored_study, study, blank_charts):
    done = cli("run", study, "--out", "out", "--jobs", 1, "--set", "rules.minimums=2")
    assert ("catalog is reused" in done.err, stored("out")["config"]["rules"]["minimums"]) == (True, [2])
    assert set(pd.read_parquet("out/results.parquet")["minimum"]) == {2}
    options = ["--set", "calibration.min_brand_products=1", "--set", "data.types=tea"]
    assert cli("calibrate", "log.csv", *options).status == 0
    assert set(pd.read_parquet("results/log/catalog.parquet")["product_type"]) == {"tea"}


def test_init_writes_the_options_and_takes_a_pattern_that_the_shell_expanded(cli):
    files = [export("sales-1.csv", 1), export("sales-2.csv", 2)]
    options = ["data.columns.type=Shelf: no. #", "data.types=[007]", "data.returns=drop", "data.joins=null"]
    assert cli("init", "shop", "--from", *files, *(f"--set={option}" for option in options)).status == 0
    data = load_experiment(Path("shop/plan.yaml")).config.data
    assert (data.columns.type, data.types, data.returns) == ("Shelf: no. #", {"007": "007"}, "drop")
    assert [file.name for file in data.files(Path("shop"))] == ["sales-1.csv", "sales-2.csv"]


@pytest.mark.parametrize(
    ("logs", "name"),
    [
        (["sales.2024.csv"], "sales"),
        (["sales-2024-01.csv", "sales-2024-02.csv"], "sales"),
        (["north/sales.csv", "south/sales.csv"], "sales"),
        (["shop/jan.csv", "shop/may.csv"], "shop"),
    ],
)
def test_several_files_are_one_log_with_its_tables_and_named_after_it(cli, logs, name):
    for seed, log in enumerate(logs):
        Path(log).parent.mkdir(exist_ok=True)
        export(log, seed)
    folder, ids = Path(logs[0]).parent, sorted({row[1] for row in random_rows(0, types=("tea",))})
    table = write(
        folder / "items.csv", as_text([(id_, f"Tea {id_}") for id_ in ids], ["SKU", "Product name"])
    )
    experiment, _ = guess_experiment([table, *map(Path, logs), write(folder / "~$open.xlsx", "lock")])
    data = experiment.config.data
    assert sorted(file.resolve() for file in data.files(Path())) == sorted(
        Path(log).resolve() for log in logs
    )
    assert cli("init", "new", "--from", table, *logs).status == 0
    written = load_experiment(Path("new/plan.yaml")).config.data.files(Path("new"))
    assert {file.resolve() for file in written} == {Path(log).resolve() for log in logs}
    assert (experiment.name, [Path(join.path) for join in data.joins]) == (name, [table])


def test_a_part_of_a_guessed_join_is_overridden_or_the_whole_is_given(cli):
    ids = sorted({row[1] for row in random_rows(0, types=("tea",))})
    table = write(Path("items.csv"), as_text([(id_, f"Tea {id_}") for id_ in ids], ["SKU", "Product name"]))
    for options in (["data.joins[1].decimal=,"], ["data.joins[1]={path: items.csv, key: SKU, decimal: ','}"]):
        data = guess_experiment([export("sales.csv"), table], None, options)[0].config.data
        assert [(join.path, join.key, join.decimal) for join in data.joins] == [
            ("items.csv", {"SKU": "SKU"}, ",")
        ]
        assert data.columns.name == "Product name"


def test_a_log_may_be_a_list_of_files_and_none_counts_twice(cli):
    export("a.csv", 1), export("b.csv", 2), export("copy.csv", 1)
    columns = "{time: Date, product: SKU, type: Category, brand: Brand, price: Unit price}"
    write(Path("c.yaml"), f"data: {{path: [a.csv, b.csv, ./a.csv], columns: {columns}}}\nplan: {{}}")
    assert cli("calibrate", "c.yaml").status == 0
    assert stored("results/c")["audit"]["rows_read"] == 400
    assert "would count twice" in cli("calibrate", "c.yaml", "--set", "data.path=[a.csv, copy.csv]").err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("plan c.yaml --data a.csv b.csv", "c.yaml is a config, which goes alone"),
        ("plan a.csv --data b.csv", "--data goes with a config"),
        ("run a.csv --set data.path=b.csv", "--set data.path goes with a config"),
        ("init shop --set data.sheet=a", "Name the export with --from"),
        ("init shop a.csv", "Name the export with --from"),
        ("init shop --from a.csv --set plan.by_store=true", "only the keys that start with data"),
        ("plan a.csv --jobs 2 --scheduler x", "Give one of them"),
    ],
)
def test_arguments_that_do_not_go_together(cli, arguments, message):
    done = cli(*arguments.split())
    assert (done.status, message in done.err, list(Path().iterdir())) == (2, True, [])
