"""Reads a column of times, as days since 1970-01-01 in UTC, to the second. No zone means UTC.

Arrow reads ISO times. The other forms are read here, since Arrow takes 31/02 for the 2nd of March, and pandas
needs 14 s for 200,000 times of mixed forms that take 0.3 s here. Neither says when day and month could swap.
"""

from contextlib import suppress
from dataclasses import replace
from datetime import date, timedelta
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from assortopt.files.batch import Array, Batch, Numbers, matches
from assortopt.files.conventions import ColumnReader, Readings, floats
from assortopt.files.glossary import english, month_number
from assortopt.files.table import Table
from assortopt.notices import Notice

ORDERS = ("day-first", "month-first", "year-first")
DAY = 86_400
WHOLE_WEEKS = (7, 14, 28)
EXCEL_1970 = 25_569
FIRST_SERIAL, LAST_SERIAL = 20_000, 80_000  # Excel's numbers for days in 1954 and 2119
PERIOD_ZERO = 400_000  # numbered periods are counted from a day in the year 3065, clear of any real date
BUDDHIST_YEARS, BUDDHIST_ZERO = (2500, 2650), 543  # Thai exports count years from 543 BC
MOST_MONTHS_MISSING = 0.25  # from a column that is taken to be monthly
# What other languages write between the parts of a time, and what stands for it.
_REWRITTEN = (
    (r"^(\d{4}) ?[年년] ?(\d\d?) ?[月월] ?(\d\d?) ?[日일号]?(?: ?\(.\))?", r"\1-\2-\3"),
    (r"^(\d{4}) ?[年년] ?(\d\d?) ?[月월]$", r"\1-\2"),
    (r" ?(?:上午|오전|午前) ?([\d:]+)$", r" \1 am"),
    (r" ?(?:下午|오후|午後) ?([\d:]+)$", r" \1 pm"),
    (r" de | ?г\.?(?: |$)", " "),
    (r" $", ""),
)

_CLOCK = (
    r"(?:(?:t|,? +(?:at )?)(?P<h>\d\d?)[:.](?P<min>\d\d)(?:[:.](?P<s>\d\d)(?:[.,]\d+)?)?"
    r"\p{Zs}*(?P<half>[ap]\.?m\.?)?"
    r" *(?:z|utc|gmt)?(?:(?P<sign>[-+])(?P<zh>\d\d?):?(?P<zm>\d\d)?)?)?(?: ?(?:z|utc|gmt))?$"
)
_WEEKDAY = r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_MONTH = "[a-z\u00e0-\u0e4e]{3,12}"  # Latin to Thai. RE2 takes long to compile its class of all letters
_NAME, _YEAR, _NTH = rf"(?P<m>{_MONTH})\.?", r"(?P<y>\d{4}|\d\d)", r"(?P<d>\d\d?)(?:st|nd|rd|th)?"
_SHORT = r"^(?P<y>\d\d)(?P<mark>[-/.])(?P<m>\d\d)[-/.](?P<d>\d\d)" + _CLOCK
# Each form, and for each order that can read it, which groups hold the year, month and day.
_ANY = dict.fromkeys(ORDERS, "ymd")
_FORMS = [
    (r"^(?P<y>\d{4})(?:[-/]|\. ?)(?P<m>\d\d?)(?:[-/]|\. ?)(?P<d>\d\d?)\.?" + _CLOCK, _ANY),
    (_SHORT, dict(zip(ORDERS, ("dmy", "dym", "ymd"), strict=True))),
    (
        rf"{_WEEKDAY}(?P<d>\d\d?)(?:[-/]|\. ?)(?P<m>\d\d?)(?:[-/]|\. ?){_YEAR}{_CLOCK}",
        {ORDERS[0]: "ymd", ORDERS[1]: "ydm"},
    ),
    (rf"{_WEEKDAY}{_NTH}[-/. ]*{_NAME}[-/, ]*{_YEAR}{_CLOCK}", _ANY),
    (rf"{_WEEKDAY}{_NAME}[- ]{_NTH}[-, ]+{_YEAR}{_CLOCK}", _ANY),
    (r"^(?P<y>(?:19|20)\d\d)(?P<m>\d\d)(?P<d>\d\d)(?:t?(?P<h>\d\d)(?P<min>\d\d)(?P<s>\d\d)?z?|\.0)?$", _ANY),
]


class TimeReader(ColumnReader):
    """Reads a column of times. With `period_days`, small whole numbers count periods of that length."""

    def __init__(
        self, table: Table, part: int, role: str, order: str | None, period_days: int | None = None
    ) -> None:
        read = partial(time_readings, asked=order, period_days=period_days)
        super().__init__(table, part, role, read, "date_order", order)

    def values(self, batch: Batch) -> tuple[Numbers, np.ndarray]:
        """Each row's time, NaN if there is none, and whether the row has text that is no time."""
        column = batch.columns[self.role]
        days = _native(column)
        if days is not None:
            return days, np.zeros(len(days), dtype=bool)
        # A stored number has no decimal mark to decide, so its digits can be read like any other text.
        texts = _digits(column) if pa.types.is_floating(column.type) else column.cast(pa.string())
        if self.role in batch.stored:
            stored = batch.stored[self.role]
            texts = pc.if_else(np.isnan(stored), texts, _digits(pa.array(stored)))
        return super().values(replace(batch, columns={self.role: texts}, stored={}))

    def when_undecided(self, batch: Batch, example: str, texts: Array, readings: Readings) -> str:
        """The order that makes every date the first of a month, with a notice, where that is plain."""
        days: dict[str, set[float]] = {order: set() for order in self._open(readings)}
        for _, column, _ in self._whole_column():
            for order, times in self.read(column).items():
                days.get(order, set()).update(np.unique(np.floor(times[np.isfinite(times)])).tolist())
        says_month = "month" in english(self.name).split()
        monthly = [order for order in days if _are_firsts_of_months(days[order], says_month)]
        if len(monthly) != 1:
            return super().when_undecided(batch, example, texts, readings)
        others = self.table.form.advice(self.setting, *(order for order in days if order not in monthly))
        text = f"{self.name!r} was read {monthly[0]}, as the firsts of months. If that is wrong: {others}"
        self.table.notices.append(Notice("guessed-date-order", "info", text, "data.date_order"))
        return monthly[0]


def _are_firsts_of_months(days: set[float], says_month: bool) -> bool:
    """Within one year they may as well be the first days of January, so the header must say so too."""
    dates = np.array(sorted(days), dtype=np.int64).astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    if len(dates) < 2 or (dates != months).any():
        return False
    span = int((months[-1] - months[0]).astype(int)) + 1
    years = np.unique(dates.astype("datetime64[Y]"))
    return says_month or (len(years) > 1 and len(dates) >= max((1 - MOST_MONTHS_MISSING) * span, 3))


def _digits(floats: Array) -> Array:
    """Floats as text. A whole one is written out, since 1.7e+12 would look like a time that Excel rounded."""
    values = floats.cast(pa.float64()).to_numpy(zero_copy_only=False)
    is_whole = (np.abs(values) < 2.0**63) & ((values == np.floor(values)) | (np.abs(values) >= 1e10))
    wholes = pa.array(np.where(is_whole, values, 0).astype(np.int64))
    return pc.if_else(is_whole, wholes.cast(pa.string()), floats.cast(pa.string()))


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
    seconds = ticks // {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}[column.type.unit]
    return np.where(column.is_valid().to_numpy(zero_copy_only=False), seconds / DAY, np.nan)


def time_readings(texts: Array, asked: str | None = None, period_days: int | None = None) -> Readings:
    """The times that `texts` stand for, in each order of day, month and year."""
    texts = pc.utf8_lower(texts)
    for pattern, replacement in _REWRITTEN if matches(texts, "[^ -~]| de ").any() else ():
        texts = pc.replace_substring_regex(texts, pattern, replacement)
    readings = {order: np.full(len(texts), np.nan) for order in ORDERS}
    left = np.arange(len(texts))
    for pattern, orders in _FORMS:
        fits = matches(texts.take(left), pattern)
        if fits.any():
            for order, times in _read_form(texts.take(left[fits]), pattern, orders, asked).items():
                readings[order][left[fits]] = times
            left = left[~fits]
    rest = _without_a_day(texts.take(left), period_days)
    for values in readings.values():
        values[left] = rest
    return readings


def _read_form(texts: Array, pattern: str, orders: dict[str, str], asked: str | None) -> Readings:
    found = pc.extract_regex(texts, pattern)
    parts = {field.name: found.field(field.name) for field in found.type}
    seconds = _seconds(parts)
    readings = {
        order: (_day(*(parts[group] for group in groups)) * DAY + seconds) / DAY
        for order, groups in orders.items()
    }
    if pattern == _SHORT and not asked and not _may_start_with_year(parts):
        del readings["year-first"]
    return readings


def _without_a_day(texts: Array, period_days: int | None) -> Numbers:
    """Counts of days, seconds or periods, and the names of weeks and months."""
    texts = pc.replace_substring(texts, ",", ".")
    numbers = floats(texts, matches(texts, r"^\d+(\.\d+)?$|^\d\.\d{8,}e\+?\d\d?$"))
    days = _counted(numbers)
    if period_days:
        days = np.where(numbers < FIRST_SERIAL, PERIOD_ZERO + np.floor(numbers) * period_days, days)
    for at in np.flatnonzero(matches(texts, rf"^(19|20)\d\d[-/ ]?w?\d\d?$|^{_MONTH}[-. ]+\d{{4}}$")):
        with suppress(ValueError):
            days[at] = (_first_day(texts[at].as_py(), period_days) - date(1970, 1, 1)).days
    return days


def _first_day(period: str, period_days: int | None) -> date:
    """Of 2024-w12, 2024-03 or mar 2024. `period_days` tells whether 202412 is a week or a month."""
    if period[0].isalpha():
        return date(int(period[-4:]), month_number(period[:-4]), 1)
    if period.isdigit() and (len(period) != 6 or period_days not in (*WHOLE_WEEKS, 30, 31)):
        raise ValueError(period)
    year, number = int(period[:4]), int(period[4:].lstrip("-/ w"))
    length = 7 if "w" in period else period_days
    if length is None or length not in WHOLE_WEEKS:
        return date(year, number, 1)
    if (number - 1) * length > 366:
        raise ValueError(period)
    # Other calendars than ISO's have a week 0 or 53 in any year. It is a part of the week beside it.
    return date.fromisocalendar(year, 1, 1) + timedelta((number - 1) * length)


def _may_start_with_year(parts: dict[str, Array]) -> bool:
    """24/04/20 ends in its year, unless it has dashes or its last part varies more than its first."""
    return bool(matches(parts["mark"], "-").any() or len(parts["y"].unique()) < len(parts["d"].unique()))


def _counted(numbers: Numbers) -> Numbers:
    """Excel serials, or seconds, milli-, micro- or nanoseconds since 1970. The size tells which."""
    seconds = numbers / 1000.0 ** ((numbers >= 1e11) * 1 + (numbers >= 1e14) + (numbers >= 1e17))
    is_serial = (numbers >= FIRST_SERIAL) & (numbers < LAST_SERIAL)
    # A serial's fraction may fall just short of the second that it stands for.
    seconds = np.where(is_serial, (numbers - EXCEL_1970 + 1e-9) * DAY, seconds)
    return np.where(seconds < 1e10, np.floor(seconds) / DAY, np.nan)


def _whole(texts: Array) -> Numbers:
    """Digits or a month's name as a number. Nothing is 0."""
    encoded = pc.dictionary_encode(texts)
    values = [
        int(text or 0) if text.isdigit() or not text else month_number(text)
        for text in encoded.dictionary.to_pylist()
    ]
    return np.asarray(np.array(values, dtype=np.float64)[encoded.indices.to_numpy()])


def _day(years: Array, months: Array, days: Array) -> Numbers:
    year, month, day = _whole(years), _whole(months), _whole(days)
    year += np.where(year < 69, 2000, np.where(year < 100, 1900, 0))
    year -= BUDDHIST_ZERO * ((year >= BUDDHIST_YEARS[0]) & (year < BUDDHIST_YEARS[1]))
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
