import io
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

from assortopt.files.parquet_tables import ParquetBuilder, ParquetTable
from assortopt.plans.plan_job import job_for
from assortopt.runs.job import execute
from tests.plans.chains import STORE_COLUMNS, STORES, export, random_products, write_config


@pytest.fixture
def log():
    return export(random_products(np.random.default_rng(0), 6, ("Tea", "Coffee"), STORES), STORES)


@pytest.mark.parametrize("by_store", [False, True])
def test_tables_of_many_row_groups_equal_those_of_one(log, by_store, monkeypatch):
    def tables():
        return execute(job_for(log, {"columns": STORE_COLUMNS, "by_store": by_store})).tables

    whole = tables()
    monkeypatch.setattr("assortopt.files.parquet_tables.GROUP_ROWS", 1)
    split = tables()
    assert list(split) == list(whole)
    for name in ("offers", "demand", "plan"):
        assert pq.ParquetFile(io.BytesIO(split.parquet(name).content)).num_row_groups > 1
    for name in whole:
        pd.testing.assert_frame_equal(split[name], whole[name])


def test_a_plan_with_another_limit_neither_encodes_nor_decodes_the_large_tables(log, cli, monkeypatch):
    write_config(log)
    assert cli("plan", "plan.yaml", "--out", "out").status == 0
    large = [Path("out", name).read_bytes() for name in ("offers.parquet", "demand.parquet")]
    read, decoded = ParquetTable.read, []

    def noted(table, columns=None, *others):
        decoded.extend([table.content] * (columns is None))
        return read(table, columns, *others)

    monkeypatch.setattr(ParquetTable, "read", noted)
    monkeypatch.delattr(ParquetBuilder, "finish")
    assert cli("plan", "plan.yaml", "--out", "out", "--set", "plan.max_products=4").status == 0
    assert [Path("out", name).read_bytes() for name in ("offers.parquet", "demand.parquet")] == large
    assert decoded
    assert not set(decoded) & set(large)
