"""Tables and sentences on the terminal. Users' text is never read as markup."""

from collections.abc import Iterable

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from assortopt.reporting.exhibit import Exhibit, printable

MAX_ROWS = 60
MAX_NOTE = 600


def console(stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def print_table(exhibit: Exhibit, rest: str) -> None:
    """`rest` says where the rows are that do not fit."""
    table = Table(
        box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True, padding=(0, 0, 0, 1)
    )
    for name, numeric in zip(exhibit.header, exhibit.numeric, strict=True):
        table.add_column(Text(printable(name)), justify="right" if numeric else "left", overflow="fold")
    marked = [any(getattr(row[at], "mark", "") for row in exhibit.rows) for at in range(len(exhibit.header))]
    for row in exhibit.rows[:MAX_ROWS]:
        # A space in place of a mark keeps the digits in line.
        texts = (
            printable(cell) + "\u00a0" * (has and not getattr(cell, "mark", ""))
            for cell, has in zip(row, marked, strict=True)
        )
        table.add_row(*map(Text, texts))
    hidden = len(exhibit.rows) - MAX_ROWS
    notes = [f"And {hidden:,} more rows: {rest}."] * (hidden > 0) + exhibit.all_notes
    out = console()
    out.print(Text(f"\n{printable(exhibit.title)}", style="bold"))
    if exhibit.rows:
        out.print(table)
    for note in notes:
        out.print(
            Text(printable(note if len(note) <= MAX_NOTE else f"{note[:MAX_NOTE]}... ({rest})"), style="dim")
        )


def print_pairs(pairs: Iterable[tuple[str, str]]) -> None:
    table = Table.grid(padding=(0, 1))
    table.add_column(style="bold", no_wrap=True)
    table.add_column(overflow="fold")
    for key, value in pairs:
        table.add_row(Text(key), Text(printable(value)))
    console().print("", table, sep="")
