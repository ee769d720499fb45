"""Reads CSV and its kin, a block at a time.

Arrow parses the fields. Its reader cannot say on which line a row stood, and calls Python for each row with
the wrong number of fields, so the records of a block that is not clean are found here first, in NumPy.
On 2.6 million rows, a sixth of them short, that takes the CPU time of Arrow with its callback (1.1 s), and
gives the lines too. On a clean file it takes 0.75 s, against 0.6 s in Arrow alone and 1.0 s in DuckDB.
"""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path
from statistics import mode

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from numpy.typing import NDArray

from assortopt.errors import InputError
from assortopt.files.batch import Array, Batch, Lines, in_one_piece
from assortopt.files.encoding import MAX_LINE_BYTES, Advice, line_too_long, utf8_blocks
from assortopt.files.header import SEARCHED_ROWS, Wanted, header_score, locate
from assortopt.files.sources import open_text
from assortopt.notices import Notice
from assortopt.threads import in_threads

SEPARATORS = ",;\t|"
HEAD_BYTES = 1 << 16  # in which the header is looked for
SAMPLE_BYTES = 1 << 19  # the first block of a sample
MAX_FIELD_BYTES = 1 << 20  # between quotes
THREADS = 2  # that parse blocks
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


@dataclass
class _TextBlock:
    text: bytes
    quotes: Lines  # the places where quoting starts or stops
    first_line: int
    lines: int


def read_delimited(
    path: Path, wanted: Wanted, encoding: str | None, advice: Advice, notices: list[Notice]
) -> Iterator[Batch]:
    """The wanted columns of a text file, in batches. What had to be guessed is added to `notices`."""
    with open_text(path) as file:
        blocks = utf8_blocks(file, path, encoding, advice, notices)
        head = b""
        while len(head) < HEAD_BYTES and (block := next(blocks, b"")):
            head += block
        layout, header_lines = _find_layout(head, wanted, path.name)
        body = head.split(b"\n", header_lines)[-1]
        if wanted.whole:  # for a sample, which seldom needs more than a small first block
            cut = body.rfind(b"\n", 0, SAMPLE_BYTES) + 1
            yield _parse(_TextBlock(b"\n", _NO_QUOTES, 0, 1), layout)  # the header, even if there are no rows
            for closed in _closed_blocks(chain([body[:cut], body[cut:]], blocks), layout, header_lines + 1):
                yield _parse(closed, layout)
            return
        closed_blocks = _closed_blocks(chain([body], blocks), layout, header_lines + 1)
        yield from in_threads(lambda closed: _parse(closed, layout), closed_blocks, THREADS)


def _find_layout(head: bytes, wanted: Wanted, source: str) -> tuple[_Layout, int]:
    """The layout, and the number of lines up to the header's last."""
    text = head[:HEAD_BYTES].decode(errors="ignore")
    declared = re.match(r'"?sep=(.)"?[,;]*\n', text, re.IGNORECASE)
    separators = declared[1] if declared and declared[1].isascii() else SEPARATORS
    candidates = {separator: _from_the_header(text, separator, wanted) for separator in separators}

    def score(mark: str) -> tuple[int, bool, int]:
        rows, line = candidates[mark]
        found, names = header_score(rows[0], wanted)
        # Commas in a field of `a;b;c` can make its line look like a wider header.
        is_body = any(_is_row_of(text, line, other, *candidates[other]) for other in separators)
        return found, not is_body, names

    separator = max(candidates, key=score)
    sample, line = candidates[separator]
    header = sample[0]
    positions = locate(header, wanted, source)
    # A last column with no name counts if it holds values. Otherwise it is a trailing separator.
    filled = (at + 1 for row in sample for at, cell in enumerate(row[: len(header)]) if cell.strip())
    if not (width := max(filled, default=0)):
        raise InputError(f"{source} is empty. It needs a header row.")
    # If the last column can be empty, one separator too many may instead be a comma in a price.
    body = [row for row in sample[1:] if len(row) >= width and any(row)] or [header]
    padded = None if all(row[width - 1].strip() for row in body) else mode(map(len, body))
    return _Layout(source, header, separator, width, padded, positions), line


def _is_row_of(text: str, line: int, separator: str, rows: list[list[str]], header_line: int) -> bool:
    """Whether this line of the text lies below the header of `rows`, and has as many fields."""
    if line <= header_line or len(rows[0]) < 2:
        return False
    return len(next(csv.reader([text.split("\n")[line - 1]], delimiter=separator), [])) == len(rows[0])


def _from_the_header(text: str, separator: str, wanted: Wanted) -> tuple[list[list[str]], int]:
    """The first rows, from the likeliest header on, and the line on which that header ends."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows = [(row, reader.line_num) for row in islice(reader, SEARCHED_ROWS)] or [([], 0)]
    at = max(range(len(rows)), key=lambda at: header_score(rows[at][0], wanted))
    return [row for row, _ in rows[at:]], rows[at][1]


def _closed_blocks(blocks: Iterator[bytes], layout: _Layout, line: int) -> Iterator[_TextBlock]:
    """Blocks that end outside quotes."""
    open_lines = b""
    for block in blocks:
        block, quotes = _quoting(open_lines + block, layout, line)
        _check_field_sizes(block, quotes, layout, line)
        open_lines = b""
        if len(quotes) % 2:
            # The unfinished record starts after the last newline that lies outside quotes.
            ends = _outside(np.flatnonzero(np.frombuffer(block, np.uint8) == NEWLINE), quotes)
            cut = int(ends[-1]) + 1 if len(ends) else 0
            block, open_lines, quotes = block[:cut], block[cut:], quotes[quotes < cut]
        if block:
            lines = int(np.count_nonzero(np.frombuffer(block, np.uint8) == NEWLINE))
            yield _TextBlock(block, quotes, line, lines)
            line += lines
        if len(open_lines) > MAX_LINE_BYTES:
            raise line_too_long(layout.source)
    if open_lines:
        raise _unclosed(layout, line)


def _check_field_sizes(block: bytes, quotes: Lines, layout: _Layout, line: int) -> None:
    if len(block) <= MAX_FIELD_BYTES or not len(quotes):
        return
    opens, closes = quotes[0::2], np.append(quotes, len(block))[1::2]
    goes_on = opens[1:] == closes[:-1] + 1  # after a doubled quote
    starts, ends = opens[np.append(True, ~goes_on)], closes[np.append(~goes_on, True)]
    for start in starts[ends - starts - 1 > MAX_FIELD_BYTES][:1]:
        line += block.count(b"\n", 0, start)
        raise InputError(
            f'{layout.source}, line {line}: a quote (") opens, and does not close within the limit of '
            f"{MAX_FIELD_BYTES >> 20} MB. Close or remove it, or shorten the field."
        )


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


def _parse(block: _TextBlock, layout: _Layout) -> Batch:
    separators = _Separators(block, layout)
    return _parse_if_clean(block, layout, separators.total) or _parse_sound_records(block, layout, separators)


class _Separators:
    """Counts a block's separators up to any place, from a bit for each byte and a running sum for each 64.

    This is a rank query on a bit vector. Listing their places instead takes five times as long.
    """

    def __init__(self, block: _TextBlock, layout: _Layout) -> None:
        bits = np.packbits(np.frombuffer(block.text, np.uint8) == ord(layout.separator), bitorder="little")
        self._words = np.pad(bits, (0, 8 - len(bits) % 8)).view("<u8")
        self._through, self._quotes = np.bitwise_count(self._words).cumsum(dtype=np.int64), block.quotes
        self.total = int(self._through[-1])  # with those between quotes

    def before(self, places: Lines) -> Lines:
        """Those outside quotes, for places that are outside quotes too."""
        quoted = np.append(0, (self.rank(self._quotes[1::2]) - self.rank(self._quotes[0::2])).cumsum())
        return np.asarray(self.rank(places) - quoted[np.searchsorted(self._quotes, places) // 2])

    def rank(self, places: Lines) -> Lines:
        """All of them, quoted or not."""
        later = self._words[places >> 6] >> (places & 63).astype(np.uint64)
        return np.asarray(self._through[places >> 6] - np.bitwise_count(later))


def _parse_if_clean(block: _TextBlock, layout: _Layout, separators: int) -> Batch | None:
    """The fast path, for a block in which every line is a sound record."""
    # Counting separators costs far less than a parse that fails.
    surplus = separators - block.lines * (layout.width - 1)
    if surplus < 0 or (surplus > 0 and not len(block.quotes)):
        return None
    try:
        columns = _columns(pa.py_buffer(block.text), layout, len(block.quotes) > 0)
    except pa.ArrowInvalid:
        return None
    if not columns or any(len(column) != block.lines for column in columns.values()):
        return None
    # A line of separators alone is skipped, so each line needs a value.
    if all(pc.min(pc.binary_length(column)).as_py() == 0 for column in columns.values()) or layout.width == 1:
        return None
    lines = block.first_line + np.arange(block.lines)
    return Batch(layout.source, layout.header, columns, lines, comma_separated=layout.separator == ",")


def _parse_sound_records(block: _TextBlock, layout: _Layout, separators: _Separators) -> Batch:
    records = _Records(block, layout, separators)
    if len(padding := records.padding()):
        text = np.delete(records.data, padding).tobytes()
        quotes = block.quotes - np.searchsorted(padding, block.quotes)
        block = replace(block, text=text, quotes=quotes)
        records = _Records(block, layout, _Separators(block, layout))

    filled = records.are_filled()
    sound = filled & (records.fields == layout.width)
    ragged = np.flatnonzero(filled & ~sound)
    texts, lines = records.texts(), records.lines()
    columns = dict.fromkeys(layout.positions, pa.array([], pa.string()))
    if sound.any():
        columns = _columns(texts.take(np.flatnonzero(sound)).buffers()[2], layout, len(block.quotes) > 0)
    return Batch(
        layout.source,
        layout.header,
        columns,
        lines[sound],
        lines[ragged],
        lambda at: texts[ragged[at]].as_py().strip(),
        comma_separated=layout.separator == ",",
    )


class _Records:
    """Where a block's records start and end, and how many fields each has."""

    def __init__(self, block: _TextBlock, layout: _Layout, separators: _Separators) -> None:
        self.block, self.layout, self.separators = block, layout, separators
        self.data = np.frombuffer(block.text, np.uint8)
        self.newlines = np.flatnonzero(self.data == NEWLINE)
        self.ends = _outside(self.newlines, block.quotes)
        self.starts = np.concatenate([[0], self.ends + 1])
        self.fields = np.diff(separators.before(self.starts)) + 1

    def padding(self) -> Lines:
        """The places of the separators that only pad the end of a record."""
        fields, width = self.fields, self.layout.width
        long = np.flatnonzero((fields > width) & (fields == (self.layout.padded or fields)))
        ends, extra = self.ends[long], fields[long] - width
        is_padded = self.separators.rank(ends) - self.separators.rank(ends - extra) == extra
        ends, extra = ends[is_padded], extra[is_padded]
        return np.asarray(np.repeat(ends - np.cumsum(extra), extra) + np.arange(extra.sum()))

    def are_filled(self) -> NDArray[np.bool_]:
        """Whether each holds more than separators, or than spaces."""
        filled = self.ends - self.starts[:-1] >= self.fields
        for record in np.flatnonzero(filled & (self.fields == 1)).tolist():
            filled[record] = bool(self.block.text[self.starts[record] : self.ends[record]].strip())
        return np.asarray(filled)

    def lines(self) -> Lines:
        if not len(self.block.quotes):
            return self.block.first_line + np.arange(len(self.ends))
        return self.block.first_line + np.searchsorted(self.newlines, self.starts[:-1])

    def texts(self) -> Array:
        buffers = [None, pa.py_buffer(self.starts), pa.py_buffer(self.block.text)]
        return pa.Array.from_buffers(pa.large_string(), len(self.ends), buffers)


def _columns(text: pa.Buffer, layout: _Layout, has_quotes: bool) -> dict[str, Array]:
    used = [str(position) for position in set(layout.positions.values())]
    names = list(map(str, range(layout.width)))
    table = pyarrow.csv.read_csv(
        text,
        pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(text) + 1),
        pyarrow.csv.ParseOptions(
            delimiter=layout.separator, quote_char='"' if has_quotes else False, newlines_in_values=has_quotes
        ),
        pyarrow.csv.ConvertOptions(
            include_columns=used, column_types=dict.fromkeys(used, pa.string()), check_utf8=False
        ),
    )
    return {role: in_one_piece(table[str(at)]) for role, at in layout.positions.items()}
