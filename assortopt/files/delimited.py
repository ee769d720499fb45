"""Reads CSV and its kin, a block at a time.

NumPy finds each block's records and counts their fields. That gives exact line numbers, and lets Arrow
parse only the sound records, at full speed.
"""

import csv
import io
import re
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from statistics import mode

import numpy as np
import pyarrow as pa
import pyarrow.csv

from assortopt.errors import InputError
from assortopt.files.batch import Batch, Lines
from assortopt.files.encoding import utf8_blocks
from assortopt.files.header import SEARCHED_ROWS, Wanted, header_score, locate
from assortopt.files.sources import open_text

SEPARATORS = ",;\t|"
HEAD_BYTES = 1 << 16
SAMPLE_BYTES = 1 << 19
MAX_FIELD_BYTES = 1 << 20
THREADS = 2
QUOTE, NEWLINE = ord('"'), ord("\n")
_NO_QUOTES = np.zeros(0, dtype=np.int64)


@dataclass
class _Layout:
    source: str
    header: list[str]
    separator: str
    width: int
    padded: int | None  # the one longer width that trailing separators may give, or None for any
    positions: dict[str, int]


def read_delimited(path: Path, wanted: Wanted, encoding: str | None, notices: list[str]) -> Iterator[Batch]:
    with open_text(path) as file, ThreadPoolExecutor(THREADS) as pool:
        blocks = utf8_blocks(file, path, encoding, notices)
        head = b""
        while len(head) < HEAD_BYTES and (block := next(blocks, b"")):
            head += block
        layout, header_lines = _find_layout(head, wanted, path.name)
        body = head.split(b"\n", header_lines)[-1]
        if wanted.whole:  # for a sample, which seldom needs more than a small first block
            cut = body.rfind(b"\n", 0, SAMPLE_BYTES) + 1
            pieces = _closed_blocks(chain([body[:cut], body[cut:]], blocks), layout, header_lines + 1)
            yield from (_parse(*piece, layout) for piece in chain([(b"\n", _NO_QUOTES, 0)], pieces))
            return
        waiting: deque[Future[Batch]] = deque()
        for block, quotes, line in _closed_blocks(chain([body], blocks), layout, header_lines + 1):
            waiting.append(pool.submit(_parse, block, quotes, line, layout))
            if len(waiting) > THREADS:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()


def _find_layout(head: bytes, wanted: Wanted, source: str) -> tuple[_Layout, int]:
    """The layout, and the number of lines up to the header's last."""
    text = head[:HEAD_BYTES].decode(errors="ignore")
    declared = re.match(r'"?sep=(.)"?[,;]*\n', text, re.IGNORECASE)
    candidates = []
    for separator in declared[1] if declared and declared[1].isascii() else SEPARATORS:
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        rows = [(row, reader.line_num) for row in islice(reader, SEARCHED_ROWS)] or [([], 0)]
        at = max(range(len(rows)), key=lambda at: header_score(rows[at][0], wanted))
        candidates.append((separator, *rows[at], [row for row, _ in rows[at:]]))
    separator, header, line, sample = max(candidates, key=lambda found: header_score(found[1], wanted))
    positions = locate(header, wanted, source)
    # A last column with no name counts if it holds values. Otherwise it is a trailing separator.
    filled = (at + 1 for row in sample for at, cell in enumerate(row[: len(header)]) if cell.strip())
    if not (width := max(filled, default=0)):
        raise InputError(f"{source} is empty. It needs a header row.")
    # If the last column can be empty, one separator too many may instead be a comma in a price.
    body = [row for row in sample[1:] if len(row) >= width and any(row)] or [header]
    padded = None if all(row[width - 1].strip() for row in body) else mode(map(len, body))
    return _Layout(source, header, separator, width, padded, positions), line


def _closed_blocks(blocks: Iterator[bytes], layout: _Layout, line: int) -> Iterator[tuple[bytes, Lines, int]]:
    """Blocks that end outside quotes, with the places where quoting starts or stops, and the first line."""
    open_lines = b""
    for block in blocks:
        block, quotes = _quoting(open_lines + block, layout, line)
        open_lines = b""
        if len(quotes) % 2:
            # The unfinished record starts after the last newline that lies outside quotes.
            ends = _outside(np.flatnonzero(np.frombuffer(block, np.uint8) == NEWLINE), quotes)
            cut = int(ends[-1]) + 1 if len(ends) else 0
            block, open_lines, quotes = block[:cut], block[cut:], quotes[quotes < cut]
        if block:
            yield block, quotes, line
            line += int(np.count_nonzero(np.frombuffer(block, np.uint8) == NEWLINE))
        if len(open_lines) > MAX_FIELD_BYTES:
            break
    if open_lines:
        raise _unclosed(layout, line)


def _quoting(block: bytes, layout: _Layout, line: int) -> tuple[bytes, Lines]:
    if b'"' not in block:
        return block, _NO_QUOTES
    data = np.frombuffer(block, np.uint8)
    quotes = np.flatnonzero(data == QUOTE)
    # In a well-formed block every quote touches a separator, a line's end or its twin. Index -1 is a newline.
    beside = np.concatenate([data[quotes[0::2] - 1], data[quotes[1::2] + 1]])
    if ((beside == ord(layout.separator)) | (beside == NEWLINE) | (beside == QUOTE)).all():
        return block, quotes

    # Otherwise a quote, as in 12" pizza, counts only at the start of a field, perhaps after spaces.
    edge = re.escape(layout.separator.encode()) + b"\n"
    quoted = re.compile(rb'(?<![^%s]) *("(?:[^"]+|"")*+("|\Z))(?: +(?=[%s]))?' % (edge, edge))
    block = quoted.sub(rb"\1", block)
    places = []
    for field in quoted.finditer(block):
        places += [field.start(), field.end() - 1] if field[2] else [field.start()]
        if field[2] and b"\n" in field[1] and block[field.end()] not in (ord(layout.separator), NEWLINE):
            raise _unclosed(layout, line + block.count(b"\n", 0, field.start()))
    return block, np.array(places, dtype=np.int64)


def _unclosed(layout: _Layout, line: int) -> InputError:
    return InputError(
        f'{layout.source}, line {line}: a quote (") opens and never closes. Close or remove it.'
    )


def _outside(places: Lines, quotes: Lines) -> Lines:
    return places[np.searchsorted(quotes, places) % 2 == 0] if len(quotes) else places


def _parse(block: bytes, quotes: Lines, first_line: int, layout: _Layout) -> Batch:
    data = np.frombuffer(block, np.uint8)
    newlines = np.flatnonzero(data == NEWLINE)
    ends = _outside(newlines, quotes)
    starts = np.concatenate([[0], ends + 1])
    separators = _outside(np.flatnonzero(data == ord(layout.separator)), quotes)
    before = np.searchsorted(separators, starts)
    fields = np.diff(before) + 1

    # Separators that only pad the end of a record are cut out.
    long = np.flatnonzero((fields > layout.width) & (fields == (layout.padded or fields)))
    long = long[separators[before[long] + layout.width - 1] == ends[long] - (fields[long] - layout.width)]
    if len(long):
        extra = fields[long] - layout.width
        padding = np.repeat(ends[long] - np.cumsum(extra), extra) + np.arange(extra.sum())
        shifted = quotes - np.searchsorted(padding, quotes)
        return _parse(np.delete(data, padding).tobytes(), shifted, first_line, layout)

    filled = ends - starts[:-1] >= fields
    for record in np.flatnonzero(filled & (fields == 1)).tolist():
        filled[record] = bool(block[starts[record] : ends[record]].strip())
    sound = filled & (fields == layout.width)
    lines = first_line + (np.searchsorted(newlines, starts[:-1]) if len(quotes) else np.arange(len(ends)))
    records = pa.Array.from_buffers(
        pa.large_string(), len(ends), [None, pa.py_buffer(starts), pa.py_buffer(block)]
    )

    columns = dict.fromkeys(layout.positions, pa.array([], pa.string()))
    if sound.any():
        text = pa.py_buffer(block) if sound.all() else records.take(np.flatnonzero(sound)).buffers()[2]
        used = [str(position) for position in set(layout.positions.values())]
        table = pyarrow.csv.read_csv(
            text,
            pyarrow.csv.ReadOptions(
                column_names=list(map(str, range(layout.width))), use_threads=False, block_size=len(block) + 1
            ),
            pyarrow.csv.ParseOptions(
                delimiter=layout.separator,
                quote_char='"' if len(quotes) else False,
                newlines_in_values=bool(len(quotes)),
            ),
            pyarrow.csv.ConvertOptions(
                include_columns=used, column_types=dict.fromkeys(used, pa.string()), check_utf8=False
            ),
        )
        columns = {role: table[str(at)].combine_chunks() for role, at in layout.positions.items()}
    ragged = np.flatnonzero(filled & ~sound)
    return Batch(
        layout.source,
        layout.header,
        columns,
        lines[sound],
        lines[ragged],
        lambda at: records[ragged[at]].as_py().strip(),
        comma_separated=layout.separator == ",",
    )
