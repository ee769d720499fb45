import pytest

from assortopt.files import encoding


@pytest.fixture
def small_batches(monkeypatch):
    monkeypatch.setattr(encoding, "BLOCK_BYTES", 700)
    monkeypatch.setattr("assortopt.files.delimited.HEAD_BYTES", 60)
    monkeypatch.setattr("assortopt.sales.rows.ROWS_IN_MEMORY", 50)
    monkeypatch.setattr("assortopt.sales.export.SMALL_BATCH_ROWS", 40)
