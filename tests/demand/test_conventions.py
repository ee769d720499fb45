import numpy as np
import pytest

from assortopt import InputError, calibrate, solve
from assortopt.demand.type_fit import price_bands
from assortopt.sales.aggregate import Tally
from assortopt.studies.stand_in import HEADER as KZ_HEADER
from assortopt.studies.stand_in import TYPES, write_stand_in
from tests.logs import HEADER, as_text, dropped, fit

DAY = "2020-04-01"


def test_the_flaws_of_kz_csv(tmp_path):
    lines = [
        "2020-04-24 11:50:39 UTC,1,1515966223509089906,9,tv,lg,162.01,7",
        "2020-04-24 11:50:39 UTC,1,1515966223509089906,9,tv,lg,162.01,7",
        "2020-04-25 11:50:39 UTC,2,1515966223509089907,9,tv,lg,20,",
        "2020-04-25 11:50:39 UTC,3,1515966223509089908,,16.18,7",
        "1970-01-01 00:33:40 UTC,4,1515966223509089906,9,tv,lg,162.01,",
        "2020-04-25 11:50:39 UTC,5,1515966223509089909,9,tv,lg,0.00,",
        "2020-04-25 11:50:39 UTC,6,1515966223509089910,9,,lg,5,",
        "2020-04-25 11:50:39 UTC,7,1515966223509089911,9,tv,,5,",
        "2020-04-25 11:50:39 UTC,8,,9,tv,lg,5,",
        ",9,1515966223509089906,9,tv,lg,5,",
    ]
    calibration = fit(tmp_path, KZ_HEADER.decode() + "\n".join(lines))
    rows = calibration.catalog[["product_type", "product_id", "purchases", "weight"]].to_numpy().tolist()
    assert rows == [
        ["tv", "1515966223509089906", 2, pytest.approx(20 / 3)],
        ["tv", "1515966223509089907", 1, pytest.approx(10 / 3)],
    ]
    assert {item["reason"]: item["example_lines"] for item in calibration.audit["dropped"]} == {
        "wrong number of fields": ["5"],
        "dated 1970": ["6"],
        "no positive price": ["7"],
        "no type": ["8"],
        "no brand": ["9"],
        "no product": ["10"],
        "no time": ["11"],
    }
    assert (calibration.audit["rows_read"], calibration.audit["rows_kept"]) == (10, 3)


def test_price_is_the_lower_median_and_brand_the_most_frequent(tmp_path):
    sold = {
        "a": [("Z", 4), ("Z", 1), ("B", 3), ("Y", 2)],
        "b": [("Z", 9), ("B", 5)],
        "c": [("B", 1), ("B", 7), ("B", 7)],
    }
    catalog = fit(
        tmp_path, as_text([(DAY, p, "t", brand, price) for p in sold for brand, price in sold[p]])
    ).catalog
    assert catalog[["brand", "price"]].to_numpy().tolist() == [["Z", 2], ["B", 5], ["B", 7]]


def test_quantities_count_and_returns_are_dropped(tmp_path):
    rows = [
        (DAY, "a", "t", "b", price, quantity)
        for price, quantity in [(1, 1), (2, 2), (3, 50), (4, 0), (5, -1), (6, "x")]
    ]
    content = as_text(rows, [*HEADER, "units"])
    calibration = fit(tmp_path, content, columns={"quantity": "units"})
    assert calibration.catalog[["price", "purchases"]].to_numpy().tolist() == [[3, 53]]
    assert dropped(calibration) == {"no positive quantity": 2, "unreadable quantity": 1}
    assert fit(tmp_path, content).catalog["purchases"].tolist() == [6]


def test_windows_start_at_midnight_of_the_earliest_row_of_any_type_or_of_start(tmp_path):
    times = ["2020-04-14 23:59:59", "2020-04-15 00:00:00", "2020-04-29 23:59:59"]
    rows = [
        ("2020-04-01 18:00:00", "x", "other", "b", 1),
        *((time, f"p{at}", "t", "b", 1) for at, time in enumerate(times)),
    ]
    calibration = fit(tmp_path, as_text(rows), types="t")
    assert calibration.sales["window"].tolist() == [0, 1, 2]
    assert dropped(calibration) == {"type not selected": 1}
    calibration = fit(tmp_path, as_text(rows), start="2020-04-02", end="2020-04-29", types={"Tea": "T"})
    assert calibration.sales[["product_type", "window"]].to_numpy().tolist() == [
        ["Tea", 0],
        ["Tea", 0],
        ["Tea", 1],
    ]
    assert dropped(calibration) == {"outside the dates": 1}


def test_small_brands_go_before_the_fit_and_an_emptied_type_is_named(tmp_path):
    rows = [(DAY, p, kind, brand, 1) for p, kind, brand in ["atB", "btB", "ctS", "ctS", "auB"]]
    calibration = fit(tmp_path, as_text(rows), min_brand_products=2)
    assert calibration.catalog["weight"].tolist() == pytest.approx([5, 5])
    assert (dropped(calibration), calibration.audit["skipped_types"]) == ({"small brand": 3}, ["u"])


def test_price_bands_follow_interpolated_quantiles_with_edges_in_the_lower_band():
    assert price_bands(np.array([5.0, 1, 2, 3, 4]), 4).tolist() == [4, 1, 1, 2, 3]
    assert price_bands(np.array([1.0, 1, 1, 1, 9]), 4).tolist() == [1, 1, 1, 1, 4]
    rng = np.random.default_rng(0)
    for _ in range(200):
        prices = rng.integers(1, 30, rng.integers(1, 40)).astype(float)
        edges = np.quantile(prices, [0.25, 0.5, 0.75])
        assert price_bands(prices, 4).tolist() == [1 + (price > edges).sum() for price in prices]


def test_an_empty_band_is_no_rule_and_a_minimum_is_lowered_to_its_category(tmp_path):
    calibration = fit(
        tmp_path, as_text([(DAY, f"p{at}", "t", "b", price) for at, price in enumerate([1, 1, 1, 1, 9])])
    )
    problem = calibration.problem("t", 0.1, 2)
    assert {c.name: c.minimum for c in problem.categories} == {
        "brand=b": 2,
        "price_band=1": 2,
        "price_band=4": 1,
    }
    assert len(solve(problem).products) == 3
    with pytest.raises(InputError, match=r"No no_purchase_ratio 0\.2 was fitted"):
        calibration.problem("t", 0.2, 1)


def test_segments_get_shares_and_weights_shrunk_toward_the_pool(tmp_path):
    rows = [
        (DAY, p, "t", "b", 1, segment)
        for p, segment in [("a", "New"), ("a", "loyal"), ("b", "Loyal"), ("b", "loyal")]
    ]
    catalog = fit(tmp_path, as_text(rows, [*HEADER, "group"]), columns={"segment": "group"}).catalog
    assert catalog["weight"].tolist() == pytest.approx([5, 5])
    assert catalog["weight_New"].tolist() == pytest.approx([0.9 * 10 + 0.5, 0.5])
    assert catalog["weight_loyal"].tolist() == pytest.approx([3.5, 6.5])
    assert catalog[["share_New", "share_loyal"]].iloc[0].tolist() == [0.25, 0.75]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"types": ["tee"]}, "no type 'tee'. Did you mean 'tea'"),
        ({"start": "2021-01-01"}, "No row is left after cleaning. Of 1 rows: 1 outside the dates"),
        ({"min_brand_products": 10}, r"the most is 1\). Lower `min_brand_products`"),
        ({"window": 7}, "Did you mean 'window_days'"),
    ],
)
def test_bad_settings(tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        fit(tmp_path, as_text([(DAY, "a", "tea", "b", 1)]), **settings)


def test_a_warning_on_the_log_is_logged_and_has_a_code(tmp_path, caplog):
    fitted = fit(tmp_path, as_text([(DAY, "a", "tea", "b", 1, 6)], [*HEADER, "quantity"]))
    [notice] = (notice for notice in fitted.notices if notice.code == "unused-quantity")
    assert notice.text in caplog.text


def test_a_tally_sums_by_keys_too_wide_to_pack_at_once():
    keys = {name: np.array([2**30, -5, 2**30, 7]) for name in "abc"}
    tally = Tally(list(keys), ["amount"])
    tally.add(keys | {"amount": np.array([1.0, 2, 4, 8])})
    assert tally.frame()[["c", "amount"]].to_numpy().tolist() == [[-5, 2], [7, 8], [2**30, 5]]


def test_the_stand_in_has_the_papers_counts_and_kz_csvs_flaws(tmp_path):
    write_stand_in(tmp_path / "kz.csv", 60_000, seed=1)
    calibration = calibrate(
        tmp_path / "kz.csv", types=list(TYPES), start="2020-04-01", no_purchase_ratios=0.1
    )
    counts = calibration.catalog.groupby("product_type")["brand"].agg(["size", "nunique"])
    assert {code: tuple(counts.loc[code]) for code in TYPES} == {code: row[:2] for code, row in TYPES.items()}
    assert {"wrong number of fields", "dated 1970", "no brand", "no type", "no positive price"} < set(
        dropped(calibration)
    )
