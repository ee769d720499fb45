import json

import numpy as np
import pandas as pd
import pytest

from assortopt import InputError
from tests.logs import write
from tests.sales.shop import PLAIN, ledger, notices, read, table, units
from tests.seeds import seeds

LOG = """day,sku,qty,price
2024-03-14,258.0,2,10
2024-03-14,258,1,10
2024-03-14,1.10,1,20
2024-03-14,007,4,5"""


def test_a_join_matches_ids_however_they_were_saved_and_counts_the_rest(tmp_path):
    products = table(tmp_path, "id,kind\n258.00,Tea\n258, tea\n258,\n1.1,Jam\n7,Jam\n,Jam\n,Oil", "p.csv")
    joins = [{"path": products, "key": {"sku": "id"}}]
    sales = read(table(tmp_path, LOG), {"type": "kind"}, {"keep_unlabelled": True}, joins=joins)
    assert sales.products[["product_type", "product_id"]].to_numpy().tolist() == [
        ["Tea", "258"],
        ["unknown", "007"],
        ["unknown", "1.10"],
    ]
    assert units(sales) == {"258": 3, "007": 4, "1.10": 1}
    (account,) = sales.audit["joins"]
    assert (account["unmatched_rows"], account["revenue_share"]) == (2, pytest.approx(40 / 70))
    assert "p.csv has no match for 2 rows, 57% of revenue" in notices(sales)["unmatched-join"]


def test_repeated_keys_may_disagree_only_in_columns_that_are_not_used(tmp_path):
    joins = {"path": table(tmp_path, "sku,kind,size\n258,Tea,1\n258,Tea,2", "p.csv"), "key": "sku"}
    assert units(read(table(tmp_path, LOG), {"type": "kind"}, joins=joins)) == {"258": 3}
    with pytest.raises(InputError, match=r"'258' has '1' \(p.csv, line 2\) and '2' \(p.csv, line 3\)"):
        read(tmp_path / "log.csv", {"type": "size"}, joins=joins)


def test_a_key_of_two_columns_a_key_from_an_earlier_join_and_carried_columns():
    log = pd.DataFrame({"day": "2024-03-14", "sku": [1, 1, 2], "shop": ["a", "b", "a"], "qty": [1, 3, 1]})
    prices = pd.DataFrame(
        {"sku": [1.0, 1.0, 2.0], "shop": ["a", "b", "a"], "price": [2, 4, 5], "by": [9, 9, 8]}
    )
    makers = pd.DataFrame({"by": [9], "supplier": ["Alba"], "width": ["7,5"]})
    joins = [{"path": prices, "key": ["sku", "shop"]}, {"path": makers, "key": "by"}]
    sales = read(log, None, {"carried": ("supplier", "shop"), "amounts": ("width",)}, joins=joins)
    assert sales.products[["price", "mean_price"]].to_numpy().tolist() == [[4, 3.5], [5, 5]]
    assert sales.attributes["text"].tolist() == ["Alba", "", "b", "a", "", ""]
    assert sales.attributes["amount"].tolist()[4:] == pytest.approx([7.5, np.nan], nan_ok=True)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"joins": {"path": pd.DataFrame({"sku": ["x"]}), "key": "sku"}}, "No row of the log has a match"),
        (
            {"joins": {"path": pd.DataFrame({"id": ["x"]}), "key": "sku"}},
            r"no column 'sku', which `joins\[1\].key`",
        ),
        ({"joins": {"path": "absent.csv", "key": "sku"}}, "There is no file absent.csv"),
        ({"joins": {"path": 5, "key": "sku"}}, "should be the path of a file"),
        ({"keep": {"skus": 1}}, "which `keep` names. Did you mean 'sku'"),
        ({"keep": {"sku": 2588}}, "no row has '2588' in 'sku'. Did you mean '258"),
        ({"keep": {"sku": []}}, "should not be empty"),
        ({"fill_down": "order"}, "which `fill_down` names"),
        ({"columns": {"total": "price"}}, "not both"),
        ({"columns": {"cost": "price", "profit": "price"}}, "Keep one"),
        ({"columns": {"time": None}, "start": "2024-01-01"}, "no `columns.time`"),
    ],
)
def test_bad_settings_name_the_cause(tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        read(table(tmp_path, LOG), **settings)


def test_keep_and_drop_compare_as_brands_do_and_are_counted():
    log = pd.DataFrame({"day": "2024-03-14", "sku": [1.0, 2, 3, 4, 5], "qty": 2, "price": 3})
    log["pay"], log["test"] = ["PAID ", None, "due", "paid", "paid"], [False, False, False, True, False]
    sales = read(log, keep={"pay": ["paid", None, "part"]}, drop={"test": True, "sku": "5.0"})
    assert units(sales) == {"1": 2, "2": 2}
    assert ledger(sales) == {"left out by keep": (1, 2, 6), "left out by drop": (2, 4, 12)}
    assert notices(sales)["filter-matches-nothing"].startswith("`keep`: no row has 'part' in 'pay'")
    assert sales.audit["warnings"] == []


@pytest.mark.parametrize("shuffled", [False, True])
def test_fill_down_takes_the_first_row_wherever_it_stands(tmp_path, small_batches, shuffled):
    rng = np.random.default_rng(0)
    log = pd.DataFrame({"order": rng.integers(0, 150, 600), "day": "2024-03-14", "qty": 1, "price": 2})
    log["sku"], log["pay"] = rng.choice(["a", "b", None], 600), rng.choice(["paid", "due", None], 600)
    log = log if shuffled else log.sort_values("order")
    log.to_csv(tmp_path / "log.csv", index=False)
    first = log.drop_duplicates("order").set_index("order")["pay"]
    paid = log[log["pay"].fillna(log["order"].map(first)) == "paid"]
    sales = read(tmp_path / "log.csv", fill_down="order", keep={"pay": "paid"})
    assert units(sales) == paid["sku"].value_counts().to_dict()


def test_fill_down_leaves_figures_and_rows_with_no_key(tmp_path):
    log = table(
        tmp_path,
        "order,day,sku,qty,price\n1,2024-03-14,a,1,2\n1,,b,1,\n1,,c,,2\n1,,d,1,2\n,2024-03-14,e,1,2\n,,f,1,2",
    )
    sales = read(log, fill_down="order")
    assert (list(units(sales)), list(ledger(sales))) == (
        list("ade"),
        ["no positive price", "no time", "no positive quantity"],
    )


@pytest.mark.parametrize("seed", seeds(1, 4))
def test_returns_agree_with_taking_back_one_unit_at_a_time(tmp_path, small_batches, seed):
    rng = np.random.default_rng(seed)
    log = pd.DataFrame({"sku": rng.choice(list("abcdef"), 300), "shop": rng.choice(["N", "n", "S"], 300)})
    log["day"] = pd.Timestamp("2024-03-04") + pd.to_timedelta(rng.integers(0, 60, 300) * 8, "h")
    log["qty"], log["price"] = rng.choice([-4, -1, 1, 2, 3], 300), rng.integers(1, 9, 300)
    log.to_csv(tmp_path / "log.csv", index=False)
    stacks, unmatched = {}, 0
    for row in log.assign(late=log["qty"] < 0).sort_values(["day", "late"], kind="stable").itertuples():
        stack = stacks.setdefault((row.sku, row.shop.upper()), [])
        stack += [(row.sku, row.price, (row.day - log["day"].min().normalize()).days // 7)] * row.qty
        unmatched += max(-row.qty - len(stack), 0)
        del stack[max(len(stack) + row.qty, 0) :]
    left = pd.DataFrame(
        [unit for stack in stacks.values() for unit in stack], columns=["sku", "price", "week"]
    )

    sales = read(tmp_path / "log.csv", {"store": "shop"}, returns="net", start="2024-03-04")
    assert (
        sales.cells.groupby(["product", "window"])["purchases"].sum().tolist()
        == left.groupby(["sku", "week"]).size().tolist()
    )
    assert sales.products["mean_price"].tolist() == pytest.approx(
        left.groupby("sku")["price"].mean().tolist()
    )
    assert sales.products["price"].tolist() == left.groupby("sku")["price"].quantile(0.5, "lower").tolist()
    assert ledger(sales)["return with no earlier sale"][1] == -unmatched


def test_fractions_of_a_unit_are_taken_back_whole(tmp_path):
    log = table(
        tmp_path,
        "day,sku,qty,price\n2024-03-14,a,0.1,10\n2024-03-14,a,0.2,10\n2024-03-15,a,-0.3,-10\n2024-03-15,b,1,1",
    )
    sales = read(log, returns="net")
    assert (units(sales), ledger(sales)) == (
        {"b": 1},
        {"sale taken back": (2, 0.3, 3), "return": (1, -0.3, -3)},
    )


def test_a_folder_of_parquet_files_has_its_partitions_as_columns(tmp_path):
    rows = pd.DataFrame({"day": "2024-03-14", "sku": range(99), "qty": 1, "price": 2.0, "maker": "m"})
    for folder in ("kind=Tea%2FCoffee", "kind=007", "kind=__HIVE_DEFAULT_PARTITION__", "_temporary"):
        (tmp_path / folder).mkdir()
        rows.to_parquet(tmp_path / folder / "part-0.parquet")
    sales = read(tmp_path, PLAIN)
    assert (sales.products["product_type"].unique().tolist(), ledger(sales)) == (
        ["007", "Tea/Coffee"],
        {"no type": (99, 99, 198)},
    )


def test_joined_files_start_at_the_config_count_for_reuse_and_are_never_overwritten(cli, tmp_path):
    (tmp_path / "in").mkdir()
    table(tmp_path, LOG)
    data = {
        "path": "../log.csv",
        "columns": PLAIN | {"brand": None},
        "joins": [{"path": "p.csv", "key": "sku"}],
    }
    config = write(tmp_path / "in" / "c.json", json.dumps({"data": data}))
    for kind, arguments in (("Tea", []), ("Jam", ["--data", "log.csv"])):
        table(tmp_path / "in", f"sku,kind\n258,{kind}", "p.csv")
        assert cli("calibrate", config, "--out", "out", *arguments).status == 0
        assert set(pd.read_parquet("out/catalog.parquet")["product_type"]) == {kind}
    assert "reused" in cli("calibrate", config, "--out", "out").err
    data["joins"] = [{"path": "../out/catalog.parquet", "key": {"sku": "product_id"}}]
    done = cli("calibrate", write(config, json.dumps({"data": data})), "--out", "out")
    assert (done.status, "--out" in done.err) == (2, True)
