"""Finds which table is the log, and by which keys the others join it."""

from dataclasses import dataclass
from itertools import product

from assortopt.files.glossary import plain_words
from assortopt.files.header import name_key
from assortopt.sales.infer.profiles import ColumnProfile, TableProfile

NEARLY_UNIQUE = 0.9
MOST, NEARLY_ALL = 0.5, 0.8


@dataclass(frozen=True)
class Link:
    ours: ColumnProfile
    theirs: ColumnProfile

    @property
    def table(self) -> TableProfile:
        return self.theirs.table

    @property
    def overlap(self) -> float:
        """The share of our values that they have too."""
        return len(set(self.ours.values) & set(self.theirs.values)) / max(len(self.ours.values), 1)

    @property
    def strength(self) -> float:
        """0 if it is no key."""
        is_named_alike = self._is_named_alike()
        if not is_named_alike and (self.ours.is_numeric and len(self.ours.values[0]) < 5):
            return 0  # small numbers are found in any column of counts
        overlap = self.overlap
        if not is_named_alike:
            return overlap if overlap > NEARLY_ALL and len(self.ours.values) > 1 else 0
        # The first rows of two long tables may have no key in common.
        is_enough = overlap > (MOST if self.table.sheet else 0) or not self.table.is_complete
        return 1 + overlap + self.ours.fit("product") / 10 if is_enough else 0

    def _is_named_alike(self) -> bool:
        ours, theirs = self.ours, self.theirs
        if name_key(theirs.name) == "id":  # category_id, and the id of categories.csv
            thing = plain_words(ours.name).removesuffix(" id").rstrip("y")
            is_product = ours.fit("product") >= 3 and any(
                c.fit("type") or c.fit("brand") for c in self.table.columns
            )
            return thing in plain_words(self.table.name) or (is_product and self.overlap > NEARLY_ALL)
        roles = ("product", "store", "order")
        is_one_role = any(min(ours.fit(role), theirs.fit(role)) >= 3 for role in roles) and self.overlap > 0
        return name_key(ours.name) == name_key(theirs.name) or is_one_role


def find_log(tables: list[TableProfile]) -> tuple[TableProfile, list[Link]]:
    """The table of sales, and the joins that lead from it, in order."""
    linked = {table: links_from(table, tables) for table in tables}

    def likeness(table: TableProfile) -> tuple[bool, int, float, int]:
        best = {
            role: max(column.fit(role) for column in table.columns)
            for role in ("product", "name", "quantity", "total")
        }
        has_times = any(column.fit("time") and column.holds_times for column in table.columns)
        has_products = bool(best["product"] or best["name"]) and not stock_columns(table)
        return (
            has_products,
            len(linked[table]),
            bool(best["quantity"]) + bool(best["total"]) + has_times,
            table.rows,
        )

    log = max(tables, key=likeness)
    return log, linked[log]


def links_from(log: TableProfile, tables: list[TableProfile]) -> list[Link]:
    links: list[Link] = []
    ours, left = (
        list(log.columns),
        [table for table in tables if table is not log and not stock_columns(table)],
    )
    while True:
        theirs = [
            column
            for table in left
            for column in table.columns
            if _may_be_key(column) and column.uniqueness >= NEARLY_UNIQUE
        ]
        pairs = (Link(*pair) for pair in product(filter(_may_be_key, ours), theirs))
        best = max(pairs, key=lambda link: link.strength, default=None)
        if best is None or not best.strength:
            return links
        links.append(best)
        left.remove(best.table)
        ours += visible(best.table, ours)


def visible(table: TableProfile, earlier: list[ColumnProfile]) -> list[ColumnProfile]:
    """The table's columns that no earlier column of the same name hides."""
    taken = {name_key(column.name) for column in earlier}
    return [column for column in table.columns if name_key(column.name) not in taken]


def stock_columns(table: TableProfile) -> dict[str, ColumnProfile]:
    """The columns of a table of stock snapshots, or none if it is not one."""
    best = {
        role: max(table.columns, key=lambda c: c.fit(role))
        for role in ("time", "product", "store", "stock", "quantity", "total")
    }
    found = {role: column for role, column in best.items() if column.fit(role)}
    if not {"time", "product", "stock"} <= found.keys() or found.keys() & {"quantity", "total"}:
        return {}
    found["quantity"] = found.pop("stock")
    return found if found["time"].holds_times and found["product"].uniqueness < 1 else {}


def _may_be_key(column: ColumnProfile) -> bool:
    is_figure = any(column.fit(role) >= 2 for role in ("price", "total", "cost", "quantity", "time"))
    return bool(column.values) and not is_figure
