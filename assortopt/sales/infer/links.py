"""Finds which table is the log, and by which keys the others join it."""

from dataclasses import dataclass
from itertools import product

from assortopt.files.header import name_key
from assortopt.sales.infer.profiles import Column, Look
from assortopt.sales.vocabulary import spaced

NEARLY_UNIQUE = 0.9
MOST, NEARLY_ALL = 0.5, 0.8


@dataclass(frozen=True)
class Link:
    ours: Column
    theirs: Column

    @property
    def table(self) -> Look:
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
            thing = spaced(ours.name).removesuffix(" id").rstrip("y")
            is_product = ours.fit("product") >= 3 and any(
                c.fit("type") or c.fit("brand") for c in self.table.columns
            )
            return thing in spaced(self.table.name) or (is_product and self.overlap > NEARLY_ALL)
        roles = ("product", "store", "order")
        is_one_role = any(min(ours.fit(role), theirs.fit(role)) >= 3 for role in roles) and self.overlap > 0
        return name_key(ours.name) == name_key(theirs.name) or is_one_role


def find_log(looks: list[Look]) -> tuple[Look, list[Link]]:
    """The table of sales, and the joins that lead from it, in order."""
    linked = {look: links_from(look, looks) for look in looks}

    def likeness(look: Look) -> tuple[bool, int, float, int]:
        best = {
            role: max(column.fit(role) for column in look.columns)
            for role in ("product", "name", "quantity", "total")
        }
        has_times = any(column.fit("time") and column.holds_times for column in look.columns)
        has_products = bool(best["product"] or best["name"]) and not stock_columns(look)
        return (
            has_products,
            len(linked[look]),
            bool(best["quantity"]) + bool(best["total"]) + has_times,
            look.rows,
        )

    log = max(looks, key=likeness)
    return log, linked[log]


def links_from(log: Look, looks: list[Look]) -> list[Link]:
    links: list[Link] = []
    ours, left = list(log.columns), [look for look in looks if look is not log and not stock_columns(look)]
    while True:
        theirs = [
            column
            for look in left
            for column in look.columns
            if _may_be_key(column) and column.uniqueness >= NEARLY_UNIQUE
        ]
        pairs = (Link(*pair) for pair in product(filter(_may_be_key, ours), theirs))
        best = max(pairs, key=lambda link: link.strength, default=None)
        if best is None or not best.strength:
            return links
        links.append(best)
        left.remove(best.table)
        ours += visible(best.table, ours)


def visible(look: Look, earlier: list[Column]) -> list[Column]:
    """The table's columns that no earlier column of the same name hides."""
    taken = {name_key(column.name) for column in earlier}
    return [column for column in look.columns if name_key(column.name) not in taken]


def stock_columns(look: Look) -> dict[str, Column]:
    """The columns of a table of stock snapshots, or none if it is not one."""
    best = {
        role: max(look.columns, key=lambda c: c.fit(role))
        for role in ("time", "product", "store", "stock", "quantity", "total")
    }
    found = {role: column for role, column in best.items() if column.fit(role)}
    if not {"time", "product", "stock"} <= found.keys() or found.keys() & {"quantity", "total"}:
        return {}
    found["quantity"] = found.pop("stock")
    return found if found["time"].holds_times and found["product"].uniqueness < 1 else {}


def _may_be_key(column: Column) -> bool:
    is_figure = any(column.fit(role) >= 2 for role in ("price", "total", "cost", "quantity", "time"))
    return bool(column.values) and not is_figure
