"""Sums each product's sales by store, segment and window."""

import numpy as np
import pandas as pd

from assortopt.errors import InputError
from assortopt.files.labels import Codes
from assortopt.model.arrays import Ints
from assortopt.sales.log_settings import UNKNOWN
from assortopt.sales.names import Names
from assortopt.sales.tally import Tally

MAX_WINDOWS = 2000
MAX_SEGMENTS = 100
KEYS = ["product", "store", "segment", "window"]


def names_in(by_day: pd.DataFrame, role: str, codes: Codes) -> Names:
    """The stores or the segments; none if the log has no such column."""
    if role not in by_day:
        return Names([], np.zeros(1, dtype=np.int64))
    return Names.in_use(codes.texts, by_day[role], by_day["units"], UNKNOWN)


def sum_cells(
    by_day: pd.DataFrame, product: Ints, window: Ints, stores: Names, segments: Names
) -> pd.DataFrame:
    """`product` and `window` belong to the rows of `by_day`. A product of -1 was dropped."""
    kept = np.flatnonzero(product >= 0)
    rows = {"product": product[kept], "window": window[kept], "purchases": by_day["units"].to_numpy()[kept]}
    for role, names in (("store", stores), ("segment", segments)):
        if role in by_day:
            rows[role] = names.places(by_day[role].to_numpy()[kept])
    lumps = [name for name in ("lines", "squares") if name in by_day]
    rows |= {name: by_day[name].to_numpy()[kept] for name in lumps}

    keys = [key for key in KEYS if key in rows]
    tally = Tally(keys, ["purchases", *lumps])
    tally.add(rows)
    cells = tally.frame()
    _check_size(cells["window"].nunique(), len(segments.names))
    if not lumps:
        cells["lines"] = cells["squares"] = cells["purchases"]
    cells = cells.reindex(columns=[*KEYS, "purchases", "lines", "squares"], fill_value=0)
    return cells.astype(dict.fromkeys([*KEYS, "lines"], np.int64) | {"window": np.int32})


def _check_size(windows: int, segments: int) -> None:
    if windows > MAX_WINDOWS:
        raise InputError(
            f"The log has {windows:,} windows, above the limit of {MAX_WINDOWS:,}. Raise `window_days`."
        )
    if segments > MAX_SEGMENTS:
        raise InputError(
            f"The segment column has {segments:,} values, above the limit of {MAX_SEGMENTS}. "
            "Set `columns.segment` to a column of customer groups."
        )
