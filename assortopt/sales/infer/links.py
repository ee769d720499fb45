"""Finds which table is the log, and by which keys the others join it.

A key is an inclusion dependency: columns that are unique in their table, and whose values the log has too.
"""

import re
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, product

import numpy as np
import pandas as pd

from assortopt.errors import InputError, some
from assortopt.files.batch import distinct
from assortopt.files.glossary import english
from assortopt.files.header import name_key
from assortopt.files.labels import tidy
from assortopt.files.settings import set_option
from assortopt.files.sources import is_frame
from assortopt.files.table import TableFormat
from assortopt.sales.audit import percent
from assortopt.sales.infer.draft import Draft
from assortopt.sales.infer.filters import needs_filling
from assortopt.sales.infer.parts import profile_tables
from assortopt.sales.infer.profiles import ColumnProfile, TableProfile
from assortopt.sales.log_settings import Join
from assortopt.sales.vocabulary import fit

# The share of a table's rows that must have a key of their own. The second holds in a table with no dates or
# quantities, where a repeat is a mistake, which the join then shows.
NEARLY_UNIQUE, MOSTLY_UNIQUE = 0.9, 0.6
MOST, NEARLY_ALL = 0.5, 0.8  # of our values, that they must have: under a like name, and under another
MOST_KEY_COLUMNS, MOST_COLUMNS_TRIED = 3, 6


@dataclass(frozen=True)
class Link:
    """A column of the log, or of an earlier table, and its match in another. `also` has the key's others."""

    ours: ColumnProfile
    theirs: ColumnProfile
    also: tuple["Link", ...] = ()

    @property
    def table(self) -> TableProfile:
        """The table that is joined."""
        return self.theirs.table

    @property
    def key(self) -> str | list[str] | dict[str, str]:
        """The `key` of its join."""
        names = {link.ours.name: link.theirs.name for link in (self, *self.also)}
        if list(names) != list(names.values()):
            return names
        return list(names) if self.also else self.ours.name

    @cached_property
    def overlap(self) -> float:
        """The share of our keys that they have too."""
        if not self.also:
            return len(set(self.ours.values) & set(self.theirs.values)) / max(len(self.ours.values), 1)
        ours, theirs = self._keys
        return float(ours.unique().isin(theirs).mean()) if len(ours) else 0

    @cached_property
    def uniqueness(self) -> float:
        """1 if no key that we use has two rows that differ."""
        if self.theirs.uniqueness == 1:
            return 1
        ours, theirs = self._keys
        rows = pd.DataFrame({at: column.codes for at, column in enumerate(self.table.columns)})
        theirs = theirs[~rows.duplicated().to_numpy()[self.theirs.is_filled]]
        used = theirs[theirs.isin(ours)] if self.overlap else theirs
        return len(used.unique()) / max(len(used), 1)

    @cached_property
    def strength(self) -> float:
        """How surely the two columns hold the same thing: above 1 if their names agree; 0 if not at all."""
        if not self._is_named_alike():
            is_count = self.ours.is_numeric and len(self.ours.values[0]) < 5  # found in any column of counts
            is_telling = (
                len(self.ours.values) > 1 and not is_count and self.theirs.uniqueness >= NEARLY_UNIQUE
            )
            return self.overlap if is_telling and self.overlap > NEARLY_ALL else 0
        # The first rows of two long tables may have no key in common.
        is_enough = (
            self.overlap > (MOST if self.table.sheet or self.also else 0) or not self.table.is_complete
        )
        return 1 + self.overlap + self.ours.fit("product") / 10 if is_enough else 0

    @cached_property
    def _keys(self) -> tuple[pd.MultiIndex, pd.MultiIndex]:
        links = (self, *self.also)
        return _keys_of([link.ours for link in links]), _keys_of([link.theirs for link in links])

    def _is_named_alike(self) -> bool:
        ours, theirs = self.ours, self.theirs
        if name_key(theirs.name) == "id":  # category_id, and the id of categories.csv
            thing = re.sub(r"^id | id$", "", english(ours.name)).rstrip("y")
            is_product = ours.fit("product") >= 3 and _has(self.table, "type", "brand")
            return thing in english(self.table.name) or (is_product and self.overlap > NEARLY_ALL)
        roles = ("product", "store", "order", "time")
        is_one_role = any(min(ours.fit(role), theirs.fit(role)) >= 3 for role in roles) and self.overlap > 0
        return name_key(ours.name) == name_key(theirs.name) or is_one_role


def find_log(
    tables: list[TableProfile], joins: list[Join], form: TableFormat
) -> tuple[TableProfile, list[Link]]:
    """The table of sales, and the joins that lead from it, in order. The user's own `joins` replace those."""
    named = [_table_of(join, tables, form) for join in joins]
    candidates = [table for table in tables if table not in named] or tables
    linked = {table: [] if joins else _links_from(table, tables) for table in candidates}

    def likeness(table: TableProfile) -> tuple[bool, int, int, int]:
        has_times = any(column.fit("time") and column.holds_times for column in table.columns)
        has_products = _has(table, "product", "name") and not _stock_columns(table)
        signs = _has(table, "quantity") + _has(table, "total") + has_times
        return has_products, len(linked[table]), signs, table.rows

    log = max(candidates, key=likeness)
    links = linked[log]
    for join, table in zip(joins, named, strict=True):
        ours, theirs = next(iter(join.key.items()))
        homes = [log, *(link.table for link in links)]
        our_key, their_key = next(filter(None, (t.column(ours) for t in homes)), None), table.column(theirs)
        if not our_key or not their_key:
            option = set_option(f"data.joins[{len(links) + 1}].key", {"OURS": "THEIRS"})
            raise InputError(f"There is no column {theirs if our_key else ours!r}. Name the `key`: {option}")
        links.append(Link(our_key, their_key))
    return log, links


def visible(table: TableProfile, earlier: list[ColumnProfile]) -> list[ColumnProfile]:
    """The table's columns that no earlier column of the same name hides."""
    taken = {name_key(column.name) for column in earlier}
    return [column for column in table.columns if name_key(column.name) not in taken]


def product_columns(draft: Draft, links: list[Link]) -> list[ColumnProfile]:
    """Those of the tables that describe products, whose dates and statuses are not a sale's."""
    columns: list[ColumnProfile] = []
    for link in links:
        if link.ours is draft.roles.get("product") or link.ours.fit("product") > 1 or link.ours in columns:
            columns += link.table.columns
    return columns


def add_joins(draft: Draft, links: list[Link], used: list[ColumnProfile]) -> None:
    """Joins the tables that have `used` columns, and any of products, since rules may use its columns."""
    needed, of_product = list(used), product_columns(draft, links)
    joined: list[Link] = []
    for link in reversed(links):
        if link.theirs in of_product or any(column.table is link.table for column in needed):
            joined.insert(0, link)
            needed += [part.ours for part in (link, *link.also)]
        else:
            draft.guess.remarks.append(
                f"{link.table.name} has no column that is needed, so it is not joined."
            )
    for number, link in enumerate(joined):
        if isinstance(link.table.path, list):
            raise InputError(f"{some(link.table.path)} are one table to join. Put their rows in one file.")
        join = link.table.place() | {"key": link.key}
        if groups := needs_filling(link.table, needed):
            join["fill_down"] = groups.name
        draft.guess.data.setdefault("joins", []).append(join)
        found = f"; it has {percent(link.overlap)} of those seen" if link.table.is_complete else ""
        draft.guess.comments["joins", number] = link.ours.shown() + found


def account_for_others(draft: Draft, others: list[TableProfile], log: TableProfile) -> None:
    """Takes each table that is not joined as the stock, or passes over a sheet, or asks."""
    for table in others:
        if stock := _stock_columns(table):
            setting = table.place() | {"columns": {role: column.name for role, column in stock.items()}}
            draft.set(("stock",), setting, f"units on hand: {stock['quantity'].shown()}")
        elif table.sheet:
            draft.guess.remarks.append(f"{table.name} is not used.")
        else:
            joins = [*(draft.guess.data.get("joins") or []), table.place() | {"key": {"OURS": "THEIRS"}}]
            joins = [join | {"path": "PATH"} if is_frame(join["path"]) else join for join in joins]
            draft.questions.append(
                f"How does {table.name} belong to {log.name}? Its columns ({some(table.sample.header, 12)}) "
                "are not the log's, and have no key with one row for each of the log's values. Leave it out, "
                f"or name the key in each: {set_option('data.joins', joins)}"
            )


def _table_of(join: Join, tables: list[TableProfile], form: TableFormat) -> TableProfile:
    """The profile of a table that the user has joined, which may be one of those given."""
    key = next(iter(join.key.values()))
    own = max(
        profile_tables([join.path], join.format_beside(form)), key=lambda table: bool(table.column(key))
    )

    def place(table: TableProfile) -> object:
        parts = [id(part) if is_frame(part) else part.resolve() for part in table.table.parts]
        return parts, table.sample.header

    return next((table for table in tables if place(table) == place(own)), own)


def _links_from(log: TableProfile, tables: list[TableProfile]) -> list[Link]:
    links: list[Link] = []
    ours, left = list(log.columns), [t for t in tables if t is not log and not _stock_columns(t)]
    while found := [link for table in left if (link := _best_link(ours, table, log))]:
        links.append(max(found, key=lambda link: link.strength))
        left.remove(links[-1].table)
        ours += visible(links[-1].table, ours)
    return links


def _best_link(ours: list[ColumnProfile], table: TableProfile, log: TableProfile) -> Link | None:
    """The key with the fewest columns that is unique, or else the one that comes nearest."""
    if _has(table, "quantity") and fit(table.name, "file of no sales"):
        return None
    pairs = (Link(*pair) for pair in product(filter(_may_be_key, ours), filter(_may_be_key, table.columns)))
    matches = sorted((link for link in pairs if link.strength), key=lambda link: -link.strength)
    # A date alone is no key: a table with a row for each day has the day's totals, or its weather.
    keys = [link for link in matches if max(link.ours.fit("time"), link.theirs.fit("time")) < 2]
    # Two tables that each have a quantity are two logs, such as the sales and the returns.
    if not (_has(table, "quantity") and _has(log, "quantity")) and all(key.uniqueness < 1 for key in keys):
        alike = [link for link in matches if link.strength > 1][:MOST_COLUMNS_TRIED]
        alike.sort(key=lambda link: -link.ours.fit("product"))
        for size in range(2, MOST_KEY_COLUMNS + 1):
            for first, *rest in combinations(alike, size):
                is_apart = len({c for link in (first, *rest) for c in (link.ours, link.theirs)}) == 2 * size
                if is_apart and all(link.ours.table is first.ours.table for link in rest):
                    keys.append(Link(first.ours, first.theirs, tuple(rest)))
    least = NEARLY_UNIQUE if _has(table, "quantity", "total", "time") else MOSTLY_UNIQUE
    keys = [key for key in keys if key.strength and key.uniqueness >= least]
    singles = [key for key in keys if not key.also and key.uniqueness >= NEARLY_UNIQUE]
    if singles and not any(key.also and key.uniqueness == 1 for key in keys):
        return singles[0]
    return max(keys, key=lambda key: key.uniqueness, default=None)


def _keys_of(columns: list[ColumnProfile]) -> pd.MultiIndex:
    """The key of each row whose first column is filled."""
    cells = []
    for column in columns:
        values, index = distinct(column.texts)
        cells.append(np.array(list(map(tidy, values.to_pylist())), dtype=object)[index[columns[0].is_filled]])
    return pd.MultiIndex.from_arrays(cells)


def _has(table: TableProfile, *roles: str) -> bool:
    return any(column.fit(*roles) for column in table.columns)


def _stock_columns(table: TableProfile) -> dict[str, ColumnProfile]:
    """The columns of a table of stock snapshots, or none if it is not one."""
    roles = ("time", "product", "store", "stock")
    found = {role: max(table.columns, key=lambda c: c.fit(role)) for role in roles if _has(table, role)}
    if not {"time", "product", "stock"} <= found.keys() or _has(table, "quantity", "total"):
        return {}
    found["quantity"] = found.pop("stock")
    return found if found["time"].holds_times and found["product"].uniqueness < 1 else {}


def _may_be_key(column: ColumnProfile) -> bool:
    is_figure = column.fit("price", "total", "cost", "quantity") >= 2
    return bool(column.values) and not is_figure
