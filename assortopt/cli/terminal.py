"""Tables and sentences on the terminal. Users' text is never read as markup."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from assortopt.reporting.exhibit import Cell, Exhibit, Number, printable, split_columns

MAX_ROWS = 60
MAX_NOTE = 600
TEXT_WIDTH = 24  # the least that a column of long text is given
GAP = 2


def console(stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def print_table(exhibit: Exhibit, rest: str) -> None:
    """`rest` says where the rows are that do not fit."""
    out = console()
    out.print(Text(f"\n{printable(exhibit.title)}", style="bold"))
    if exhibit.rows:
        for table in _tables(exhibit, out.width):
            out.print(table)
    if len(exhibit.rows) > MAX_ROWS:
        out.print(Text(printable(f"And {len(exhibit.rows) - MAX_ROWS:,} more rows: {rest}."), style="dim"))
    for note in exhibit.all_notes:
        shown = note if len(note) <= MAX_NOTE else f"{note[:MAX_NOTE]}... ({rest})"
        out.print(Text(printable(shown), style="dim"))


def print_pairs(pairs: Iterable[tuple[str, str]], style: str = "bold") -> None:
    table = Table.grid(padding=(0, 1))
    table.add_column(style=style, no_wrap=True)
    table.add_column(overflow="fold")
    for key, value in pairs:
        table.add_row(Text(key), Text(printable(value)))
    if table.row_count:
        console().print("", table, sep="")


def print_warnings(warnings: Iterable[str]) -> None:
    print_pairs((("Warning:", sentence) for sentence in warnings), style="bold red")


@dataclass(frozen=True)
class _Column:
    header: str
    cells: list[str]
    numeric: bool

    @property
    def full_width(self) -> int:
        return max(map(cell_len, [self.header, *self.cells]))

    @property
    def least_width(self) -> int:
        """Headers of numbers may wrap between words, and long text may wrap anywhere."""
        if self.numeric:
            return max(map(cell_len, [*self.header.split(), *self.cells]))
        return min(self.full_width, TEXT_WIDTH)


def _tables(exhibit: Exhibit, width: int) -> Iterator[Table]:
    """One table, or several with the same text columns if the numbers would not fit. No number is broken."""
    numeric = exhibit.numeric
    columns = [
        _Column(printable(exhibit.header[at]), _aligned(cells), numeric[at])
        for at, cells in enumerate(zip(*exhibit.rows[:MAX_ROWS], strict=True))
    ]
    room = width + GAP  # the last column needs no gap
    for part in split_columns([column.least_width + GAP for column in columns], numeric, room):
        yield _table([columns[at] for at in part], room)


def _aligned(cells: Sequence[Cell]) -> list[str]:
    """A space in place of a mark keeps the digits in line."""
    marks = [len(cell.mark) if isinstance(cell, Number) else 0 for cell in cells]
    return [printable(cell) + "\u00a0" * (max(marks) - mark) for cell, mark in zip(cells, marks, strict=True)]


def _table(columns: list[_Column], room: int) -> Table:
    is_tight = sum(column.full_width + GAP for column in columns) > room
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
    for column in columns:
        takes_the_rest = not column.numeric and column.least_width == TEXT_WIDTH
        table.add_column(
            Text(column.header),
            justify="right" if column.numeric else "left",
            overflow="fold",
            width=column.least_width if is_tight and not takes_the_rest else None,
        )
    for row in zip(*(column.cells for column in columns), strict=True):
        table.add_row(*map(Text, row))
    return table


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
