"""Prints tables, sentences and a line of progress. Users' text is never markup, and no line ends in a space.

Rich's tables pad each line with spaces, and loading them takes a sixth of a small `solve`. So tables are
laid out here, and Rich only measures their text.
"""

import codecs
import io
import os
import re
import shutil
import sys
import threading
import time
import unicodedata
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
from assortopt.reporting.exhibit import Cell, Exhibit, Number, in_latin, printable, split_columns

MAX_ROWS = 60  # of a table
MAX_NOTE = 600  # characters of a table's note
TEXT_WIDTH = 24  # the least that a column of long text is given
GAP = 2  # between columns
QUIET_SECONDS = 1.0  # work that ends sooner shows no progress
BAR_WIDTH = 24  # of the bar of progress
BOLD, DIM, ALARM = {"bold": True}, {"dim": True}, {"bold": True, "fg": "red"}
IN_LATIN = "assortopt.in_latin"  # the name of an error handler for encodings

Lines = list[str]


def spell_what_cannot_be_encoded() -> None:
    """From now on, a character that the output's encoding lacks is printed in Latin letters and signs.

    On Windows, output to a file or a pipe is in a code page such as cp1252, which has no minus sign.
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=IN_LATIN)


def _spelled(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(in_latin, error.object[error.start : error.end])), error.end


codecs.register_error(IN_LATIN, _spelled)


def _shown(text: object) -> str:
    """As it will be printed, since spelling a name changes its width."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return unicodedata.normalize("NFC", printable(text)).encode(encoding, IN_LATIN).decode(encoding)


def print_blocks(*blocks: Lines) -> None:
    """Print the blocks with a blank line between them. Only a terminal gets their styles."""
    typer.echo("\n\n".join("\n".join(block) for block in blocks if block), file=sys.stdout)


def height(*blocks: Lines) -> int:
    """The number of lines that `print_blocks` takes for these."""
    return sum(len(block) + 1 for block in blocks if block) - 1


def table(exhibit: Exhibit, rest: str, max_rows: int = MAX_ROWS) -> Lines:
    """The exhibit with its title and notes. `rest` says where the rows are that do not fit."""
    lines = _paragraph(exhibit.title, BOLD)
    if exhibit.rows:
        lines += _grid(replace(exhibit, rows=exhibit.rows[:max_rows]))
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
    """The sentences as a list."""
    return pairs([("•", sentence) for sentence in sentences])


def warnings(sentences: Iterable[str], critical: Sequence[str] = ()) -> Lines:
    """The sentences, each marked as a warning. Only those that are `critical` are marked in red."""
    marked = (pairs([("Warning:", said)], ALARM if said in critical else BOLD) for said in sentences)
    return [line for lines in marked for line in lines]


def places(paths: dict[str, object]) -> Lines:
    """Labels and their paths. A path is never broken, so that it can be clicked or copied."""
    indent = _indent(paths)
    return [_styled(label.ljust(indent), BOLD) + _shown(path) for label, path in paths.items()]


def _indent(labels: Iterable[str]) -> int:
    return max(map(len, labels), default=0) + 1


def _paragraph(text: str, style: dict[str, Any]) -> Lines:
    return [_styled(line, style) for line in wrapped(text, _width())]


def _styled(text: str, style: dict[str, Any]) -> str:
    is_plain = os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb"
    return text if is_plain else typer.style(text, **style)


def _width() -> int:
    return shutil.get_terminal_size().columns


@dataclass(frozen=True)
class _ScreenColumn:
    header: str
    cells: list[str]
    numeric: bool
    width: int

    def narrowed(self) -> "_ScreenColumn":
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
    """The text's lines, broken between words, and inside a word only if it is longer than a line."""
    lines = [""]
    for spaces, word in re.findall(r"( *)([^ ]+)", _shown(text)):
        if lines[-1] and cell_len(lines[-1] + spaces + word) <= width:
            lines[-1] += spaces + word
        else:
            lines += chop_cells(word, max(width, 2))
    return lines[1:] or lines


def _grid(exhibit: Exhibit) -> Iterator[str]:
    """One part, or several with the same text columns if the numbers would not fit. No number is broken."""
    numeric = exhibit.numeric
    columns = list(map(_column, exhibit.header, zip(*exhibit.rows, strict=True), numeric))
    room = _width() + GAP  # the last column needs no gap
    for part in split_columns([column.narrowed().width + GAP for column in columns], numeric, room):
        yield from _part(_fitted([columns[at] for at in part], room))


def _column(header: str, cells: Sequence[Cell], numeric: bool) -> _ScreenColumn:
    # A space in place of a mark keeps the digits in line.
    marks = [len(cell.mark) if isinstance(cell, Number) else 0 for cell in cells]
    texts = [_shown(cell) + " " * (max(marks) - mark) for cell, mark in zip(cells, marks, strict=True)]
    return _ScreenColumn(_shown(header), texts, numeric, _widest([_shown(header), *texts]))


def _fitted(columns: list[_ScreenColumn], room: int) -> list[_ScreenColumn]:
    """If room is short, the columns of text share what the numbers leave, and headers get the rest."""
    widths = [column.narrowed().width if column.numeric else 0 for column in columns]
    for numeric in (False, True):
        lacking = sorted((c.width - widths[at], at) for at, c in enumerate(columns) if c.numeric == numeric)
        for served, (lack, at) in enumerate(lacking):
            spare = room - GAP * len(columns) - sum(widths)
            widths[at] += min(lack, max(spare // (len(lacking) - served), 0))
    return [replace(column, width=width) for column, width in zip(columns, widths, strict=True)]


def _part(columns: list[_ScreenColumn]) -> Lines:
    upside_down = _side_by_side(columns, [column.lines(column.header)[::-1] for column in columns])
    lines = [_styled(line, BOLD) for line in reversed(upside_down)]
    lines.append("─" * (sum(column.width + GAP for column in columns) - GAP))
    for cells in zip(*(column.cells for column in columns), strict=True):
        lines += _side_by_side(columns, map(_ScreenColumn.lines, columns, cells))
    return lines


def _side_by_side(columns: list[_ScreenColumn], cells: Iterable[list[str]]) -> list[str]:
    lines = zip_longest(*cells, fillvalue="")
    return [(" " * GAP).join(map(_ScreenColumn.padded, columns, texts)).rstrip() for texts in lines]


def _widest(texts: Iterable[str]) -> int:
    return max(map(cell_len, texts))


@contextmanager
def showing_stages() -> Iterator[None]:
    """Inside, a terminal shows the stage that the work reports to `assortopt.progress`."""
    latest = Stage("Starting")

    def listen(stage: Stage) -> None:
        nonlocal latest
        latest = stage

    with progress.listening(listen), live_line(lambda seconds: _stage_line(latest, seconds)):
        yield


def _stage_line(stage: Stage, seconds: float) -> str:
    line = stage.name
    if stage.total:
        filled = BAR_WIDTH * stage.done // stage.total
        line += f" [{'#' * filled:-<{BAR_WIDTH}}] {stage.done:,} of {stage.total:,} {stage.unit}"
    elif stage.done:
        line += f": {stage.done:,} {stage.unit}"
    return f"{line.rstrip()} ({seconds:.0f} s)"


@contextmanager
def live_line(line: Callable[[float], str]) -> Iterator[None]:
    """Inside, a terminal shows `line`, of the seconds so far, on the standard error. It leaves no trace."""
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
