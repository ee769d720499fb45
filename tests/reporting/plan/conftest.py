import pytest

from assortopt.reporting.plan import plan_report, stored_plan


@pytest.fixture
def thirty_rows(monkeypatch):
    """Makes a small plan too large for a sheet or the page."""
    for module in (stored_plan, plan_report):
        monkeypatch.setattr(module, "MAX_ROWS", 30)
    monkeypatch.setattr(stored_plan, "ROWS_WHEN_TRIMMED", 30)
