"""Prints tables and sentences. Users' text is never read as markup, and no line ends in a space."""

import os
import shutil
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import typer

from assortopt.cli.layout import table_parts, wrapped
from assortopt.errors import plural
from assortopt.reporting.exhibit import Exhibit, printable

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
