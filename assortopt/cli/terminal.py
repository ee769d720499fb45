"""Tables and sentences on the terminal. Users' text is never read as markup."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from assortopt.reporting.exhibit import Exhibit, printable

MAX_ROWS = 60
MAX_NOTE = 600
TEXT_WIDTH = 24  # the least that a column of long text is given


def console(stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def print_table(exhibit: Exhibit, rest: str) -> None:
    """`rest` says where the rows are that do not fit."""
    hidden = len(exhibit.rows) - MAX_ROWS
    notes = [f"And {hidden:,} more rows: {rest}."] * (hidden > 0) + exhibit.all_notes
    out = console()
    out.print(Text(f"\n{printable(exhibit.title)}", style="bold"))
    for table in _tables(exhibit, out.width) if exhibit.rows else ():
        out.print(table)
    for note in notes:
        shown = note if len(note) <= MAX_NOTE else f"{note[:MAX_NOTE]}... ({rest})"
        out.print(Text(printable(shown), style="dim"))


def _tables(exhibit: Exhibit, width: int) -> Iterator[Table]:
    """One table, or several with the same text columns if the numbers would not fit. No number is broken."""
    numeric, columns = exhibit.numeric, []
    for at, cells in enumerate(zip(*exhibit.rows[:MAX_ROWS], strict=True)):
        # A space in place of a mark keeps the digits in line.
        marks = [len(getattr(cell, "mark", "")) for cell in cells]
        texts = [
            printable(cell) + "\u00a0" * (max(marks) - mark) for cell, mark in zip(cells, marks, strict=True)
        ]
        columns.append([printable(exhibit.header[at]), *texts])
    # Headers of numbers may wrap between words, and long text may wrap anywhere.
    needs = [
        2
        + (
            max(map(len, [*column[0].split(), *column[1:]]))
            if is_number
            else min(max(map(len, column)), TEXT_WIDTH)
        )
        for column, is_number in zip(columns, numeric, strict=True)
    ]
    room = width + 2 - sum(need for need, is_number in zip(needs, numeric, strict=True) if not is_number)
    groups: list[list[int]] = [[]]
    for at in (at for at, is_number in enumerate(numeric) if is_number):
        if groups[-1] and sum(needs[other] for other in [*groups[-1], at]) > room:
            groups.append([])
        groups[-1].append(at)

    for group in groups:
        shown = [at for at in range(len(columns)) if at in group or not numeric[at]]
        tight = sum(2 + max(map(len, columns[at])) for at in shown) > width + 2
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
        for at in shown:
            fixed = needs[at] - 2 if tight and (numeric[at] or needs[at] < TEXT_WIDTH + 2) else None
            table.add_column(
                Text(columns[at][0]), justify="right" if numeric[at] else "left", overflow="fold", width=fixed
            )
        for row in list(zip(*(columns[at] for at in shown), strict=True))[1:]:
            table.add_row(*map(Text, row))
        yield table


def print_pairs(pairs: Iterable[tuple[str, str]]) -> None:
    table = Table.grid(padding=(0, 1))
    table.add_column(style="bold", no_wrap=True)
    table.add_column(overflow="fold")
    for key, value in pairs:
        table.add_row(Text(key), Text(printable(value)))
    console().print("", table, sep="")


@contextmanager
def progress_bar() -> Iterator[Callable[[int, int], None]]:
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    columns = ("Solving", BarColumn(), MofNCompleteColumn(), TimeRemainingColumn(elapsed_when_finished=True))
    bar = Progress(*columns, console=console(stderr=True))
    task = bar.add_task("")

    def on_progress(done: int, total: int) -> None:
        bar.update(task, completed=done, total=total)
        bar.start()

    try:
        yield on_progress
    finally:
        if bar.live.is_started:
            bar.stop()
