"""Sorts the files that were given into tables: those with the same columns are parts of one."""

import glob
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from assortopt.errors import InputError, some
from assortopt.files.header import Wanted, name_key
from assortopt.files.sources import is_frame, kind_of, refuse_copies, user_path
from assortopt.files.table import Table, TableFormat, parts_of
from assortopt.sales.infer.profiles import ROWS_SEEN, TableProfile
from assortopt.sales.vocabulary import fit

MOST_SHARED = 0.7  # of their columns, for two files of sales to be one log though an export has changed
MOST_FILES_SORTED = 100  # a glob that finds more is taken for one log
_TABLE_FILE = re.compile(r"(?i)[^.~].*\.(csv|tsv|xls[xmb]?|ods|gz|bz2|xz|zip)")


def profile_tables(tables: Sequence[Any], form: TableFormat) -> list[TableProfile]:
    """A profile of each table among paths, globs, folders and data frames. Each sheet is a table."""
    profiles = [
        profile for given in tables for path in _apart(given, form) for profile in _profiles_in(path, form)
    ]
    groups: list[list[TableProfile]] = []
    for profile in (profile for profile in profiles if profile.rows):
        alike = (group for group in groups if _are_parts(group[0].sample.header, profile.sample.header))
        if group := next(alike, None):
            group.append(profile)
        else:
            groups.append([profile])
    # A day with no sales has an empty file, but a whole table must have rows.
    for empty in (profile for profile in profiles if not groups or not (profile.rows or profile.sheet)):
        if not any(_are_parts(group[0].sample.header, empty.sample.header) for group in groups):
            raise InputError(f"{empty.name} has no rows under a header. Export it again.")
    return [group[0] if len(group) == 1 else _as_one(group, form) for group in groups]


def _apart(given: Any, form: TableFormat) -> Sequence[Any]:
    """The files of a folder or a glob one by one, unless they are one table."""
    if not isinstance(given, str | os.PathLike):
        return given if isinstance(given, list) and given else [given]
    folder = user_path(given)
    if os.path.isdir(folder) and not any(folder.rglob("*.parquet")):  # noqa: PTH112
        return sorted(file for file in folder.glob("*") if _TABLE_FILE.fullmatch(file.name)) or [given]
    files = parts_of(given)
    if not 1 < len(files) <= MOST_FILES_SORTED or all(kind_of(file) == "parquet" for file in files):
        return [given]
    headers = [Table([file], Wanted({}), form).sample(rows=1).header for file in files]
    is_one = all(_are_parts(headers[0], header) for header in headers)
    return [given] if is_one and not any(fit(file.stem, "file of no sales") for file in files) else files


def _profiles_in(path: Any, form: TableFormat) -> Iterator[TableProfile]:
    table = Table(parts_of(path), Wanted({}), form)
    sheets = [] if form.sheet else table.sheet_names()
    for sheet in sheets if len(sheets) > 1 else [None]:
        own = table.with_sheet(sheet) if sheet else table
        yield TableProfile(path, own, own.sample(rows=ROWS_SEEN), sheet)


def _are_parts(header: list[str], other: list[str]) -> bool:
    ours, theirs = ({name_key(name) for name in names} - {""} for names in (header, other))
    if ours == theirs:
        return True
    shared = [name for name in header if name_key(name) in ours & theirs]
    has_sales = any(fit(name, "quantity", "total") >= 3 for name in shared)
    return has_sales and len(ours & theirs) >= MOST_SHARED * len(ours | theirs)


def _as_one(alike: list[TableProfile], form: TableFormat) -> TableProfile:
    """Several files of one table, under a glob that finds just those, or else as a list."""
    names = some(profile.name for profile in alike)
    if any(is_frame(profile.path) for profile in alike):
        raise InputError(f"{names} have the same columns, and one log is one table. Put their rows together.")
    if len(sheets := dict.fromkeys(profile.sheet for profile in alike)) > 1:
        raise InputError(
            f"{names} have the same columns, and one log is one table. Put their rows together, save each "
            f"as a file, or name one: {form.advice('sheet', *filter(None, sheets))}"
        )
    files = sorted({file.resolve() for profile in alike for file in profile.table.parts})
    if len(files) == len(alike[0].table.parts):
        return alike[0]
    if 0 < len(others := list(filter(_is_named_as_no_sales, alike))) < len(alike):
        raise InputError(
            f"{others[0].name} has the columns of the sales, but by its name it holds something else. "
            "Leave it out, or give returns negative quantities. If it does hold sales, rename it."
        )
    refuse_copies(files)
    table = Table(files, Wanted({}), form)
    table = table.with_sheet(sheet) if (sheet := alike[0].sheet) else table
    return TableProfile(_glob_of(files) or list(map(str, files)), table, table.sample(rows=ROWS_SEEN), sheet)


def _glob_of(files: list[Path]) -> Path | None:
    names = [file.name for file in files]
    start = os.path.commonprefix(names)  # noqa: RUF071
    end = os.path.commonprefix([name[len(start) :][::-1] for name in names])[::-1]  # noqa: RUF071
    # Without the digits that they happen to share, the pattern will also find next month's file.
    for stem in (start.rstrip("0123456789"), start):
        pattern = files[0].parent / f"{glob.escape(stem)}*{glob.escape(end)}"
        if sorted(pattern.parent.glob(pattern.name)) == files:
            return pattern
    return None


def _is_named_as_no_sales(profile: TableProfile) -> bool:
    figures = [c for c in profile.columns if c.is_numeric and c.fit("quantity", "total")]
    takes_back = any((column.numbers < 0).mean() > 0.5 for column in figures)
    return bool(fit(Path(profile.path).stem, "file of no sales")) and not takes_back
