"""The running sums of a log's kept rows. Nothing else of the rows is remembered."""

import numpy as np

from assortopt.sales.log_settings import Columns
from assortopt.sales.rows import Rows, amount_field, text_field
from assortopt.sales.sales import Summing
from assortopt.sales.tally import Tally

ITEM = ("type", "product")


class Sums:
    """Sums for each type and product: by day, by price, and by the value of each carried column."""

    def __init__(self, columns: Columns, summing: Summing) -> None:
        self.has_costs = columns.has_costs
        outlets = [role for role in ("store", "segment") if getattr(columns, role)]
        # Without quantities every row is one unit, and the other sums follow from that one.
        lumps = ["lines", "squares"] if columns.quantity else []
        margins = ["margin", "costed_units"] if self.has_costs else []
        carried = ["name"] * bool(columns.name)
        carried += [*map(text_field, summing.carried), *map(amount_field, summing.amounts)]
        # The fields of a row that `add` reads, and its place.
        self.fields = [*ITEM, *outlets, *carried, "brand", "time", "price", "units", "money", "place"]
        self.fields += ["unit_margin"] * self.has_costs
        self.by_day = Tally([*ITEM, *outlets, "day"], ["units", *lumps])
        self.by_price = Tally([*ITEM, "brand", "price"], ["units", "rows", "money", *margins])
        self.by_value = {field: Tally([*ITEM, field], ["units"]) for field in carried}

    def add(self, rows: Rows) -> None:
        units = rows["units"]
        rows = rows | {
            "day": np.floor(rows["time"]).astype(np.int32),
            "rows": np.ones(len(units), dtype=bool),
            "lines": units > 0,
            "squares": units**2,
        }
        if self.has_costs:
            costed = np.isfinite(rows["unit_margin"])
            rows["costed_units"] = units * costed
            rows["margin"] = units * np.where(costed, rows["unit_margin"], 0)
        for tally in (self.by_day, self.by_price, *self.by_value.values()):
            tally.add(rows)
