"""Passes a log's rows through the checks as they are read, and gathers their notices at the end."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from assortopt.files.header import name_key
from assortopt.notices import Notice
from assortopt.sales.audit import Audit
from assortopt.sales.checks import outliers, whole_log
from assortopt.sales.checks.dates import YearCheck, year_checks
from assortopt.sales.checks.figures import (
    CurrencyCheck,
    Proportion,
    QuantityCheck,
    cost_warnings,
    currency_checks,
    price_warnings,
    quantity_column,
)
from assortopt.sales.checks.outliers import total_warnings
from assortopt.sales.checks.statuses import StatusCheck, status_columns
from assortopt.sales.export import Export
from assortopt.sales.log_settings import AMOUNT_ROLES
from assortopt.sales.rows import Rows
from assortopt.sales.vocabulary import currency_in


class RowMonitor:
    """The checks of one log. It has `export` read the further columns that they need."""

    def __init__(self, export: Export, audit: Audit) -> None:
        self.export, self.audit, self.settings = export, audit, export.settings
        settings, log = export.settings, export.log.sample
        # `keep` lists all that stays. `drop` may leave some cancelled orders in, so its columns are checked.
        used = set(map(name_key, [*settings.columns.named().values(), *settings.keep, *settings.ignore]))
        statuses = dict.fromkeys(name for source in export.sources for name in status_columns(source.sample))
        unused = [
            name for name in log.columns if name_key(name) not in {*used, *map(name_key, settings.drop)}
        ]
        quantity = None if settings.columns.quantity else quantity_column(log, unused)
        self._quantity = QuantityCheck(quantity) if quantity else None
        ignored = set(map(name_key, settings.ignore))
        self._currencies = currency_checks([n for n in log.columns if name_key(n) not in ignored], export)
        self._checks: list[StatusCheck | QuantityCheck | YearCheck | CurrencyCheck] = [
            *(StatusCheck(name, settings) for name in statuses if name_key(name) not in used),
            *filter(None, [self._quantity]),
            *year_checks(log, settings),
            *self._currencies,
        ]
        export.add_fields({check.name: check.field for check in self._checks})
        self._proportion = Proportion()
        named = settings.columns.named()
        costs = ("cost", "total_cost", "profit") if "quantity" in named else ()
        self._costs = {role: Proportion() for role in costs if role in named}
        self._stores: set[int] = set()
        measures = ["units", "money"] if settings.columns.quantity else ["money"]
        self._largest = [outliers.LargestRows(measure) for measure in measures]

    def see_kept(self, rows: Rows) -> None:
        """The rows that cleaning keeps, with all their fields."""
        for check in self._checks:
            check.add(rows)
        if self.settings.columns.store:
            self._stores.update(np.flatnonzero(np.bincount(rows["store"])).tolist())
        if self.settings.columns.quantity or self._quantity:
            quantities = self._quantity.quantities(rows) if self._quantity else rows["quantity"]
            self._proportion.add(rows["product"], rows["stated"], quantities)
        for role, evidence in self._costs.items():
            evidence.add(rows["product"], rows[role], rows["units"])

    def see_sold(self, rows: Rows) -> None:
        """The rows that count, once returns are taken back."""
        for largest in self._largest:
            largest.add(rows)

    def column_warnings(self) -> Iterator[Notice]:
        """Stops if a column is misread beyond doubt."""
        if quantity := self.settings.columns.quantity or (self._quantity and self._quantity.column):
            yield from price_warnings(self._proportion, quantity, self.settings)
        for role, evidence in self._costs.items():
            yield from cost_warnings(evidence, role, self.settings.columns.named()[role])
        for check in self._checks:
            yield from check.warnings()

    def currency(self) -> str | None:
        """As the settings give it, or a sign in the amounts, or their header, or a column of one currency."""
        amount = self.settings.columns.amount
        signs = self.export.source_of(amount).table.currencies
        stated = [self.settings.currency, *(sign for role in AMOUNT_ROLES for sign in signs.get(role, ()))]
        counts = [check.counts() for check in self._currencies]
        stated += [currency_in(amount), *(text for found in counts if len(found) == 1 for text in found)]
        return next(filter(None, stated), None)

    def product_warnings(self, products: pd.DataFrame) -> Iterator[Notice]:
        """The warnings that need the settled products."""
        settings, audit = self.settings, self.audit
        yield from whole_log.loss_warnings(audit, settings)
        ids, types = (products[column].unique().tolist() for column in ("product_id", "product_type"))
        yield from total_warnings(settings, settings.columns.product, ids, types)
        stores = [self.export.decoder.codes["store"].texts[code] for code in sorted(self._stores)]
        yield from total_warnings(settings, settings.columns.store, stores)
        fees = outliers.fees_among(products)
        yield from outliers.fee_warnings(fees, products["money"].sum(), settings)
        found = pd.concat([largest.standing_out(products) for largest in self._largest])
        has_returns = audit.dropped["no positive quantity"].units < 0
        yield from outliers.row_warnings(
            found[~found.index.isin(fees.index)], audit.log, settings, has_returns
        )
        yield from outliers.case_warnings(products["product_id"].tolist())
        yield from whole_log.margin_warnings(products, settings)
