"""Reads a column of times, as days since 1970-01-01 in UTC. A time with no zone is taken as UTC."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from assortopt.files.batch import Array, Batch, Numbers, matches
from assortopt.files.conventions import ColumnReader, Readings, floats
from assortopt.files.table import Table

ORDERS = ("day-first", "month-first", "year-first")
DAY = 86_400
EXCEL_1970 = 25_569
_MONTHS = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
]
_MONTH_NUMBERS = {name[:length]: at + 1 for at, name in enumerate(_MONTHS) for length in (3, 4, 9)}

_CLOCK = (
    r"(?:(?:t|,? +(?:at )?)(?P<h>\d\d?)[:.](?P<min>\d\d)(?:[:.](?P<s>\d\d)(?:[.,]\d+)?)?"
    r"\p{Zs}*(?P<half>[ap]\.?m\.?)?"
    r" *(?:z|utc|gmt)?(?:(?P<sign>[-+])(?P<zh>\d\d?):?(?P<zm>\d\d)?)?)?(?: ?(?:z|utc|gmt))?$"
)
_WEEKDAY = r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_NAME, _YEAR, _NTH = r"(?P<m>[a-z]{3,9})\.?", r"(?P<y>\d{4}|\d\d)", r"(?P<d>\d\d?)(?:st|nd|rd|th)?"
_SHORT = r"^(?P<y>\d\d)(?P<mark>[-/.])(?P<m>\d\d)[-/.](?P<d>\d\d)" + _CLOCK
# Each form, and for each order that can read it, which groups hold the year, month and day.
_ANY = dict.fromkeys(ORDERS, "ymd")
_FORMS = [
    (r"^(?P<y>\d{4})[-/.](?P<m>\d\d?)[-/.](?P<d>\d\d?)" + _CLOCK, _ANY),
    (_SHORT, dict(zip(ORDERS, ("dmy", "dym", "ymd"), strict=True))),
    (
        rf"{_WEEKDAY}(?P<d>\d\d?)(?:[-/]|\. ?)(?P<m>\d\d?)(?:[-/]|\. ?){_YEAR}{_CLOCK}",
        {ORDERS[0]: "ymd", ORDERS[1]: "ydm"},
    ),
    (rf"{_WEEKDAY}{_NTH}[-/. ]*{_NAME}[-/, ]*{_YEAR}{_CLOCK}", _ANY),
    (rf"{_WEEKDAY}{_NAME}[- ]{_NTH}[-, ]+{_YEAR}{_CLOCK}", _ANY),
    (r"^(?P<y>(?:19|20)\d\d)(?P<m>\d\d)(?P<d>\d\d)(?:t?(?P<h>\d\d)(?P<min>\d\d)(?P<s>\d\d)?z?)?$", _ANY),
]


class TimeReader(ColumnReader):
    def __init__(self, table: Table, part: int, role: str, order: str | None) -> None:
        super().__init__(table, part, role, partial(_readings, asked=order), "date_order", order)

    def values(self, batch: Batch) -> tuple[Numbers, np.ndarray]:
        column = batch.columns[self.role]
        days = _native(column)
        if days is not None:
            return days, np.zeros(len(days), dtype=bool)
        # A stored number has no decimal mark to decide, so its text can be read like any other.
        return super().values(replace(batch, columns={self.role: column.cast(pa.string())}, stored={}))


def _native(column: Array) -> Numbers | None:
    """The fast path: a column that is stored as times, or is ISO text throughout."""
    if pa.types.is_string(column.type):
        if len(column) and (column[0].as_py() or "").endswith(" UTC"):
            if not pc.all(pc.ends_with(column, " UTC")).as_py():
                return None
            column = pc.binary_replace_slice(column, -4, 1 << 30, "")
        for zone in (None, "UTC"):
            with suppress(pa.ArrowInvalid):
                column[:1].cast(pa.timestamp("us", zone))  # a failing cast costs as much as a whole one
                return _native(column.cast(pa.timestamp("us", zone)))
    if pa.types.is_date(column.type):
        column = column.cast(pa.timestamp("s"))
    if not pa.types.is_timestamp(column.type):
        return None
    ticks = column.cast(pa.int64()).fill_null(0).to_numpy()
    days = ticks // (DAY * {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}[column.type.unit])
    return np.where(column.is_valid().to_numpy(zero_copy_only=False), days, np.nan)


def _readings(texts: Array, asked: str | None) -> Readings:
    texts = pc.utf8_lower(texts)
    readings = {order: np.full(len(texts), np.nan) for order in ORDERS}
    left = np.arange(len(texts))
    for pattern, orders in _FORMS:
        fits = matches(texts.take(left), pattern)
        if fits.any():
            found = pc.extract_regex(texts.take(left[fits]), pattern)
            parts = {field.name: found.field(field.name) for field in found.type}
            seconds = _seconds(parts)
            for order, groups in orders.items():
                readings[order][left[fits]] = _day(*(parts[group] for group in groups)) + seconds // DAY
            if pattern == _SHORT and not asked and not _may_start_with_year(parts):
                readings["year-first"][left[fits]] = np.nan
            left = left[~fits]
    rest = pc.replace_substring(texts.take(left), ",", ".")
    counted = _counted(floats(rest, matches(rest, r"^\d+(\.\d+)?$|^\d\.\d{8,}e\+?\d\d?$")))
    for values in readings.values():
        values[left] = counted
    return readings


def _may_start_with_year(parts: dict[str, Array]) -> bool:
    """24/04/20 ends in its year, unless it has dashes or its last part varies more than its first."""
    return bool(matches(parts["mark"], "-").any() or len(parts["y"].unique()) < len(parts["d"].unique()))


def _counted(numbers: Numbers) -> Numbers:
    """Excel serials, or seconds, milli-, micro- or nanoseconds since 1970. The size tells which."""
    seconds = numbers / 1000.0 ** ((numbers >= 1e11) * 1 + (numbers >= 1e14) + (numbers >= 1e17))
    is_serial = (numbers >= 20_000) & (numbers < 80_000)
    return np.floor(
        np.where(is_serial, numbers - EXCEL_1970 + 1e-9, np.where(seconds < 1e10, seconds / DAY, np.nan))
    )


def _whole(texts: Array) -> Numbers:
    """Digits or a month's name as a number. Nothing is 0."""
    encoded = pc.dictionary_encode(texts)
    values = [
        int(text or 0) if not text.isalpha() else _MONTH_NUMBERS.get(text, 0)
        for text in encoded.dictionary.to_pylist()
    ]
    return np.asarray(np.array(values, dtype=np.float64)[encoded.indices.to_numpy()])


def _day(years: Array, months: Array, days: Array) -> Numbers:
    year, month, day = _whole(years), _whole(months), _whole(days)
    year += np.where(year < 69, 2000, np.where(year < 100, 1900, 0))
    since_1970 = ((year - 1970) * 12 + [month - 1, month]).astype(np.int64)
    start, following = since_1970.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
    valid = (month >= 1) & (month <= 12) & (day >= 1) & (day <= following - start)
    return np.where(valid, start + day - 1, np.nan)


def _seconds(parts: dict[str, Array]) -> Numbers:
    """Seconds after midnight UTC of the written date, which a zone can push into another day."""
    hour, minute, second = (_whole(parts[name]) for name in ("h", "min", "s"))
    valid = (minute < 60) & (second <= 60) & (hour * 60 + minute <= 24 * 60)
    if "half" in parts:
        halved = matches(parts["half"], "^[ap]") & (hour <= 12)
        hour = np.where(halved, hour % 12 + 12 * matches(parts["half"], "^p"), hour)
        minute -= np.where(matches(parts["sign"], "-"), -1, 1) * (
            60 * _whole(parts["zh"]) + _whole(parts["zm"])
        )
    return np.where(valid, hour * 3600 + minute * 60 + np.minimum(second, 59), np.nan)
