"""`guess_data`: tables in, the settings that read them out."""

from collections.abc import Mapping, Sequence
from textwrap import indent
from typing import Any

from assortopt.errors import InputError, some
from assortopt.files.settings import validate
from assortopt.files.table import TableFormat
from assortopt.notices import warning_texts
from assortopt.sales.checks.shape import refuse_wide
from assortopt.sales.infer import filters, money, roles, sale_time
from assortopt.sales.infer.draft import Draft, Guess
from assortopt.sales.infer.links import (
    Link,
    account_for_others,
    add_joins,
    find_log,
    product_columns,
    visible,
)
from assortopt.sales.infer.parts import profile_tables
from assortopt.sales.infer.profiles import ColumnProfile, TableProfile
from assortopt.sales.log_settings import Joins


def guess_data(tables: Sequence[Any], given: Mapping[str, Any] | None = None) -> Guess:
    """The `data` section for `tables`, which are paths or data frames. Raises where a guess is not safe.

    Args:
        tables: The log and any tables that belong with it, in any order.
        given: Keys of `data` that the user has set. They stay as they are.
    """
    given = dict(given or {})
    form = validate(
        TableFormat, {key: given[key] for key in TableFormat.model_fields if key in given}, "data"
    )
    if not all(isinstance(given.get(key) or {}, dict) for key in ("columns", "keep", "drop")):
        raise InputError("`columns`, `keep` and `drop` should hold `key: value` pairs.")
    profiles = profile_tables(tables, form)
    log, links = find_log(profiles, validate(Joins, {"joins": given.get("joins")}, "data").joins, form)

    columns = list(log.columns)
    for link in links:
        columns += visible(link.table, columns)
    draft = Draft(given | log.place(), columns)
    used = _guess_columns(draft, log, links)
    if groups := filters.needs_filling(log, [c for c in used if c not in _of_the_line(draft)]):
        draft.set(
            ("fill_down",), groups.name, f"{groups.shown()}; some cells are only on an order's first line"
        )
    if "joins" not in given:
        add_joins(draft, links, used)
    account_for_others(
        draft, [table for table in profiles if table not in (log, *(link.table for link in links))], log
    )
    if draft.questions:
        refuse_wide(log.sample, [role for role in ("time", "product", "quantity") if role not in draft.roles])
        causes = dict.fromkeys(warning_texts(notice for table in profiles for notice in table.table.notices))
        context = " ".join(["", f"Its columns are {some(log.sample.header, 30)}.", *causes])
        raise unsafe(draft.questions, draft.guess, context, log.name)
    return draft.guess


def unsafe(questions: list[str], guess: Guess, context: str, name: str) -> InputError:
    """The error that lists the questions on the table `name`, and what was guessed so far."""
    listed = "".join(f"\n  - {question}" for question in questions)
    return InputError(
        f"It is not safe to guess how to read {name}.{context}{listed}\n"
        "Put the answers in a config such as plan.yaml, which can start from what was guessed:\n\n"
        + indent(guess.yaml() + "plan: {}", "  ")
    )


def _guess_columns(draft: Draft, log: TableProfile, links: list[Link]) -> list[ColumnProfile]:
    """Returns every column that is used."""
    roles.guess_product(draft, log.columns, links)
    of_product = product_columns(draft, links)
    of_sale = [column for column in draft.columns if column not in of_product]
    sale_time.guess_time(draft, of_sale, log)
    sale_time.guess_period(draft)
    money.guess_quantity(draft, log.columns)
    money.guess_money(draft, log.columns, filters.group_column(log))
    money.guess_cost(draft, log.columns)
    _ask_if_no_sales(draft)
    roles.guess_labels(draft, of_sale, of_product, links)
    statuses = filters.guess_filters(draft, of_sale)
    return [*draft.roles.values(), *statuses]


def _ask_if_no_sales(draft: Draft) -> None:
    product, counts_sales = draft.roles.get("product"), draft.roles.keys() & {"time", "quantity", "total"}
    if (
        product
        and product.uniqueness == 1
        and not counts_sales
        and ("columns", "time") in draft.guess.comments
    ):
        draft.questions.append(
            "Where are the sales? With a row for each product, and no dates or quantities, this looks like a "
            "product table. Give the file of sales too, or set `columns.quantity`."
        )


def _of_the_line(draft: Draft) -> list[ColumnProfile]:
    """A blank in these is the line's own, and says nothing of how the order was written."""
    return [column for role, column in draft.roles.items() if role not in ("time", "store")]
