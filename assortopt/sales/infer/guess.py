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
from assortopt.sales.infer.draft import Doubt, Draft, Guess
from assortopt.sales.infer.links import (
    Link,
    account_for_others,
    add_joins,
    find_log,
    product_columns,
    visible,
)
from assortopt.sales.infer.parts import profile_tables
from assortopt.sales.infer.profiles import ColumnProfile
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
    if not all(isinstance(given.get(key) or {}, dict) for key in ("columns", "keep", "drop", "refunds")):
        raise InputError("`columns`, `keep`, `drop` and `refunds` should hold `key: value` pairs.")
    profiles = profile_tables(tables, form)
    log, links = find_log(profiles, validate(Joins, {"joins": given.get("joins")}, "data").joins, form)

    columns = list(log.columns)
    for link in links:
        columns += visible(link.table, columns)
    draft = Draft(
        given | log.place(),
        log,
        columns,
        [[(part.ours, part.theirs) for part in (link, *link.also)] for link in links],
    )
    used = _guess_columns(draft, links)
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
    """The error that shows what was guessed of the table `name`, and ends with the questions."""
    listed = "".join(f"\n  - {question}" for question in questions)
    return InputError(
        f"It is not safe to guess how to read {name}.{context} So far:\n\n{indent(guess.yaml(), '  ')}\n"
        f"Run the command again with the options that answer it (in Python, they are keywords):{listed}"
    )


def _guess_columns(draft: Draft, links: list[Link]) -> list[ColumnProfile]:
    """Returns every column that is used."""
    log = draft.log
    roles.guess_product(draft, log.columns, links)
    draft.of_product = product_columns(draft, links)
    of_sale = [column for column in draft.columns if column not in draft.of_product]
    sale_time.guess_time(draft, of_sale, log)
    sale_time.guess_period(draft)
    roles.guess_quantity(draft)
    roles.guess_labels(draft, of_sale, links)
    statuses = filters.guess_filters(draft, of_sale)
    filters.guess_blanks(draft, statuses)
    try:
        money.account_for_money(draft, filters.order_columns(draft))
    except Doubt as doubt:
        draft.questions.append(str(doubt))
    else:
        if unused := money.unaccounted(draft):
            draft.guess.remarks.append(f"Not used: {some((column.name for column in unused), 12)}.")
    roles.guess_variant(draft)
    _ask_if_no_sales(draft)
    return [*(column for role in draft.named for column in draft.all_of(role)), *statuses]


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
            "product table. Give the file of sales too, or name the units sold: "
            + draft.answer(quantity="COLUMN")
        )
