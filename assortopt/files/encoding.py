"""Turns a text file into blocks of whole UTF-8 lines that end in a plain newline."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from assortopt.errors import InputError
from assortopt.notices import Notice

BLOCK_BYTES = 8 << 20
MAX_LINE_BYTES = 16 << 20

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_UTF8_LETTER = re.compile(rb"[\xc2-\xc5\xd0\xd1][\x80-\xbf]|\xe2[\x80-\x84][\x80-\xbf]")
# Western text has an accent here and there. Whole words of such bytes are another script.
_OTHER_SCRIPT = re.compile(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]")


def utf8_blocks(file: IO[bytes], path: Path, encoding: str | None, notices: list[Notice]) -> Iterator[bytes]:
    """The file's blocks. A byte-order mark overrules `encoding`. A guess is added to `notices`."""
    head = file.read(max(BLOCK_BYTES, 4))
    encoding = next((name for mark, name in _MARKS.items() if head.startswith(mark)), encoding)
    if encoding is None and b"\0" in head[:2]:
        encoding = "utf-16-be" if head[0] == 0 else "utf-16-le"
    if encoding is None and b"\0" in head[:4096]:
        raise InputError(
            f"{path} has NUL bytes, so it is not a text file. Save it as CSV (UTF-8), xlsx or Parquet."
        )
    chunks = _chunks(file, head)
    if encoding is None:
        return _detected(_whole_lines(chunks, path), path, notices)
    return _whole_lines(_transcoded(chunks, path, encoding), path)


def line_too_long(source: object) -> InputError:
    """The error for a row that is past the limit."""
    return InputError(f"{source} has a line of over {MAX_LINE_BYTES >> 20} MB, so it is not a table.")


def _chunks(file: IO[bytes], head: bytes) -> Iterator[bytes]:
    yield head
    while chunk := file.read(BLOCK_BYTES):
        yield chunk


def _transcoded(chunks: Iterator[bytes], path: Path, encoding: str) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        for chunk in chunks:
            yield decoder.decode(chunk).encode()
        yield decoder.decode(b"", final=True).encode()
    except UnicodeError as error:
        raise InputError(
            f"{path} is not valid {encoding} ({error}). Set `encoding` to the right one, or save it as UTF-8."
        ) from None


def _whole_lines(chunks: Iterator[bytes], path: Path) -> Iterator[bytes]:
    rest = b""
    for chunk in chunks:
        # A carriage return at the very end may be half of a line ending.
        end = chunk.rfind(b"\n") + 1 or chunk.rstrip(b"\r").rfind(b"\r") + 1
        first_end = min(at for at in (chunk.find(b"\n"), chunk.find(b"\r"), len(chunk)) if at >= 0)
        if len(rest) + first_end > MAX_LINE_BYTES:
            raise line_too_long(path)
        if end:
            yield _plain_newlines(b"".join([rest, memoryview(chunk)[:end]]))
        rest = chunk[end:] if end else rest + chunk
    if rest := rest.rstrip(b"\x1a"):  # the end-of-file mark of old exports
        yield _plain_newlines(rest + b"\n")


def _plain_newlines(block: bytes) -> bytes:
    return block.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in block else block


def _detected(blocks: Iterator[bytes], path: Path, notices: list[Notice]) -> Iterator[bytes]:
    """UTF-8 if the whole file is valid as that, else Windows-1252 if it looks like Western text."""
    seen = None
    for block in blocks:
        if block.isascii():
            yield block
            continue
        found, at = _likely_encoding(block)
        if seen not in (None, found) or (found == "cp1252" and not _looks_western(block)):
            near = block[max(at - 20, 0) : at + 20].decode(errors="replace")
            raise InputError(
                f"{path} is neither all UTF-8 nor Windows-1252 (near {near!r}). Set `encoding`, "
                "for example to cp1251, cp1250 or shift_jis, or save the whole file as UTF-8."
            )
        if found == "cp1252" and seen is None:
            text = f"{path.name} was read as Windows-1252. If names look wrong, set `encoding`."
            notices.append(Notice("guessed-encoding", "info", text, "data.encoding"))
        seen = found
        yield block if found == "utf-8" else block.decode(found).encode()


def _likely_encoding(block: bytes) -> tuple[str, int]:
    """The encoding, and the place of the byte that rules out UTF-8."""
    try:
        block.decode()
    except UnicodeDecodeError as error:
        return "cp1252", error.start
    return "utf-8", 0


def _looks_western(block: bytes) -> bool:
    return not _OTHER_SCRIPT.search(block) and not _UTF8_LETTER.search(block)
