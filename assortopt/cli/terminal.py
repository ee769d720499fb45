"""Prints tables and sentences. Users' text is never read as markup, and no line ends in a space.

Tables and sentences as lines of a given width.

Rich's tables pad each line with spaces, and loading them takes a sixth of a small `solve`. So Rich only
measures the text here.

One line that shows how far long work has come. It is for terminals alone, and leaves no trace.
"""

import os
import re
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Any

import typer
from rich.cells import cell_len, chop_cells

from assortopt import progress
from assortopt.errors import plural
from assortopt.progress import Stage
from assortopt.reporting.exhibit import Cell, Exhibit, Number, printable, split_columns

MAX_ROWS = 60
MAX_NOTE = 600
BOLD, DIM, ALARM = {"bold": True}, {"dim": True}, {"bold": True, "fg": "red"}

Lines = list[str]


def print_blocks(*blocks: Lines) -> None:
    """With a blank line between them. Styles are dropped unless the output is a terminal."""
    typer.echo("\n\n".join("\n".join(block) for block in blocks if block))


def height(*blocks: Lines) -> int:
    return sum(len(block) + 1 for block in blocks if block) - 1


def table(exhibit: Exhibit, rest: str, max_rows: int = MAX_ROWS) -> Lines:
    """`rest` says where the rows are that do not fit."""
    lines = _paragraph(exhibit.title, BOLD)
    if exhibit.rows:
        for part in table_parts(replace(exhibit, rows=exhibit.rows[:max_rows]), _width()):
            lines += [*(_styled(line, BOLD) for line in part.header), part.rule, *part.rows]
    if len(exhibit.rows) > max_rows:
        lines += _paragraph(f"And {plural(len(exhibit.rows) - max_rows, 'more row')}: {rest}.", DIM)
    for note in exhibit.all_notes:
        lines += _paragraph(note if len(note) <= MAX_NOTE else f"{note[:MAX_NOTE]}... ({rest})", DIM)
    return lines


def pairs(items: Sequence[tuple[str, str]], style: dict[str, Any] = BOLD) -> Lines:
    """Labels, and beside each its text."""
    indent = _indent(label for label, _ in items)
    lines = []
    for label, text in items:
        first, *others = wrapped(text, _width() - indent)
        lines.append(f"{_styled(label, style)}{' ' * (indent - len(label))}{first}".rstrip())
        lines += [" " * indent + line for line in others]
    return lines


def bullets(sentences: Iterable[str]) -> Lines:
    return pairs([("•", sentence) for sentence in sentences])


def warnings(sentences: Iterable[str]) -> Lines:
    return pairs([("Warning:", sentence) for sentence in sentences], ALARM)


def places(paths: dict[str, object]) -> Lines:
    """A path is never broken, so that it can be clicked or copied."""
    indent = _indent(paths)
    return [_styled(label.ljust(indent), BOLD) + printable(path) for label, path in paths.items()]


def _indent(labels: Iterable[str]) -> int:
    return max(map(len, labels), default=0) + 1


def _paragraph(text: str, style: dict[str, Any]) -> Lines:
    return [_styled(line, style) for line in wrapped(text, _width())]


def _styled(text: str, style: dict[str, Any]) -> str:
    is_plain = os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb"
    return text if is_plain else typer.style(text, **style)


def _width() -> int:
    return shutil.get_terminal_size().columns


TEXT_WIDTH = 24  # the least that a column of long text is given
GAP = 2


@dataclass(frozen=True)
class Part:
    """A table, or as many of its columns as fit side by side."""

    header: list[str]
    rule: str
    rows: list[str]


@dataclass(frozen=True)
class _Column:
    header: str
    cells: list[str]
    numeric: bool
    width: int

    def narrowed(self) -> "_Column":
        """Headers of numbers may wrap between words, and long text may wrap anywhere."""
        if self.numeric:
            return replace(self, width=_widest([*self.header.split(), *self.cells]))
        return replace(self, width=min(self.width, TEXT_WIDTH))

    def lines(self, text: str) -> list[str]:
        return [text] if cell_len(text) <= self.width else wrapped(text, self.width)

    def padded(self, text: str) -> str:
        padding = " " * (self.width - cell_len(text))
        return padding + text if self.numeric else text + padding


def wrapped(text: str, width: int) -> list[str]:
    """Broken between words, and inside a word only if it is longer than a line."""
    lines = [""]
    for spaces, word in re.findall(r"( *)([^ ]+)", printable(text)):
        if lines[-1] and cell_len(lines[-1] + spaces + word) <= width:
            lines[-1] += spaces + word
        else:
            lines += chop_cells(word, max(width, 2))
    return lines[1:] or lines


def table_parts(exhibit: Exhibit, width: int) -> Iterator[Part]:
    """One part, or several with the same text columns if the numbers would not fit. No number is broken."""
    numeric = exhibit.numeric
    columns = list(map(_column, exhibit.header, zip(*exhibit.rows, strict=True), numeric))
    room = width + GAP  # the last column needs no gap
    for part in split_columns([column.narrowed().width + GAP for column in columns], numeric, room):
        yield _part(_fitted([columns[at] for at in part], room))


def _column(header: str, cells: Sequence[Cell], numeric: bool) -> _Column:
    # A space in place of a mark keeps the digits in line.
    marks = [len(cell.mark) if isinstance(cell, Number) else 0 for cell in cells]
    texts = [printable(cell) + " " * (max(marks) - mark) for cell, mark in zip(cells, marks, strict=True)]
    return _Column(printable(header), texts, numeric, _widest([printable(header), *texts]))


def _fitted(columns: list[_Column], room: int) -> list[_Column]:
    """If room is short, the columns of text share what the numbers leave, and headers get the rest."""
    widths = [column.narrowed().width if column.numeric else 0 for column in columns]
    for numeric in (False, True):
        lacking = sorted((c.width - widths[at], at) for at, c in enumerate(columns) if c.numeric == numeric)
        for served, (lack, at) in enumerate(lacking):
            spare = room - GAP * len(columns) - sum(widths)
            widths[at] += min(lack, max(spare // (len(lacking) - served), 0))
    return [replace(column, width=width) for column, width in zip(columns, widths, strict=True)]


def _part(columns: list[_Column]) -> Part:
    upside_down = _side_by_side(columns, [column.lines(column.header)[::-1] for column in columns])
    rows = []
    for cells in zip(*(column.cells for column in columns), strict=True):
        rows += _side_by_side(columns, map(_Column.lines, columns, cells))
    return Part(upside_down[::-1], "─" * (sum(column.width + GAP for column in columns) - GAP), rows)


def _side_by_side(columns: list[_Column], cells: Iterable[list[str]]) -> list[str]:
    lines = zip_longest(*cells, fillvalue="")
    return [(" " * GAP).join(map(_Column.padded, columns, texts)).rstrip() for texts in lines]


def _widest(texts: Iterable[str]) -> int:
    return max(map(cell_len, texts))


QUIET_SECONDS = 1.0  # work that ends sooner shows no progress
BAR_WIDTH = 24


@contextmanager
def showing_stages() -> Iterator[None]:
    """Shows what the work inside reports to `assortopt.progress`."""
    latest = Stage("Starting")

    def listen(stage: Stage) -> None:
        nonlocal latest
        latest = stage

    with progress.listening(listen), live_line(lambda seconds: stage_line(latest, seconds)):
        yield


def stage_line(stage: Stage, seconds: float) -> str:
    line = stage.name
    if stage.total:
        filled = BAR_WIDTH * stage.done // stage.total
        line += f" [{'#' * filled:-<{BAR_WIDTH}}] {stage.done:,} of {stage.total:,} {stage.unit}"
    elif stage.done:
        line += f": {stage.done:,} {stage.unit}"
    return f"{line.rstrip()} ({seconds:.0f} s)"


@contextmanager
def live_line(line: Callable[[float], str]) -> Iterator[None]:
    """Keeps `line`, of the seconds so far, up to date on the standard error."""
    if not sys.stderr.isatty():
        yield
        return
    started = time.monotonic()
    with ExitStack() as shown:
        timer = threading.Timer(QUIET_SECONDS, _show, [lambda: line(time.monotonic() - started), shown])
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
            timer.join()


def _show(line: Callable[[], str], shown: ExitStack) -> None:
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    def dimmed() -> Text:
        return Text(line(), style="dim")

    console = Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True)
    shown.enter_context(Live(console=console, get_renderable=dimmed, transient=True, redirect_stdout=False))
