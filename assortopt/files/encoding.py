"""Turns a text file into blocks of whole UTF-8 lines that end in a plain newline."""

import codecs
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO

from assortopt.errors import InputError, some
from assortopt.files.glossary import is_translated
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
# What Windows saves text in, outside western Europe: Chinese (two), Japanese, Korean, Cyrillic, central
# European, Turkish, Arabic and Thai.
_LEGACY = ("gb18030", "cp950", "cp932", "cp949", "cp1251", "cp1250", "cp1254", "cp1256", "cp874")
_WORDS_BYTES = 2000  # of text that is not ASCII, in which known words are looked for
_SURELY_UTF8_BYTES = 8  # so many above ASCII do not form UTF-8 by chance
_UTF8_LETTER = re.compile(rb"[\xc2-\xc5\xd0\xd1][\x80-\xbf]|\xe2[\x80-\x84][\x80-\xbf]")
# Western text has an accent here and there. These are what other scripts look like when read as that.
_NOT_WESTERN = re.compile(
    rb"[\x80-\xff]{4}|[\x81\x83\x86-\x88\x8d\x8f\x90\x9d\xd0\xdd\xde\xf0\xfd\xfe]"
    rb"|[\xa1\xa3\xa5\xaf\xb1\xb3\xb9\xbc\xbe\xbf](?<=[a-zA-Z\xc0-\xff].)[a-z\xc0-\xff]"
    rb"|[\xa2\xa4-\xa8\xac\xaf\xb1-\xb3\xb5\xb6\xb8\xb9\xbc-\xbe][\xa1-\xd6\xd8-\xff]"
)
# Gives the words that set a key to one of some values, for the end of a message.
Advice = Callable[..., str]


def utf8_blocks(
    file: IO[bytes], path: Path, encoding: str | None, advice: Advice, notices: list[Notice]
) -> Iterator[bytes]:
    """The file's blocks. A guess at its encoding is added to `notices`.

    A byte-order mark, or text that is plainly UTF-8, overrules `encoding`, which may be another file's.
    """
    head = file.read(max(BLOCK_BYTES, 4))
    if encoding and _is_surely_utf8(head):
        encoding = "utf-8"
    encoding = next((name for mark, name in _MARKS.items() if head.startswith(mark)), encoding)
    if encoding is None and b"\0" in head[:2]:
        encoding = "utf-16-be" if head[0] == 0 else "utf-16-le"
    if encoding is None and b"\0" in head[:4096] and not _is_padded_text(head[:4096]):
        raise InputError(
            f"{path} has NUL bytes, so it is not a text file. Save it as CSV (UTF-8), xlsx or Parquet."
        )
    chunks = _chunks(file, head)
    if encoding is None:
        return _detected(_whole_lines(chunks, path), path, advice, notices)
    return _whole_lines(_transcoded(chunks, path, encoding, advice), path)


def line_too_long(source: object) -> InputError:
    """The error for a row that is past the limit."""
    return InputError(f"{source} has a line of over {MAX_LINE_BYTES >> 20} MB, so it is not a table.")


def _chunks(file: IO[bytes], head: bytes) -> Iterator[bytes]:
    yield head
    while chunk := file.read(BLOCK_BYTES):
        yield chunk


def _transcoded(chunks: Iterator[bytes], path: Path, encoding: str, advice: Advice) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        for chunk in chunks:
            yield decoder.decode(chunk).encode()
        yield decoder.decode(b"", final=True).encode()
    except UnicodeError as error:
        raise InputError(
            f"{path} is not valid {encoding} ({error}). Save it as UTF-8, or name the right encoding: "
            + advice("encoding", "NAME")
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
    block = block.replace(b"\0", b"") if b"\0" in block else block
    return block.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in block else block


def _is_padded_text(start: bytes) -> bool:
    """Whether its NULs only pad fields, as fixed-width exports leave them."""
    lines = start[: start.rfind(b"\n") + 1]
    return bool(_decoded(lines, "utf-8")) and not re.search(rb"[\x01-\x08\x0e-\x19]", lines)


def _is_surely_utf8(head: bytes) -> bool:
    try:
        text = codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return False
    return b"\0" not in head and len(head) - len(text.encode("ascii", "ignore")) >= _SURELY_UTF8_BYTES


def _detected(blocks: Iterator[bytes], path: Path, advice: Advice, notices: list[Notice]) -> Iterator[bytes]:
    """The first block that is not ASCII decides the encoding, and all others must fit that."""
    encoding = None
    for block in blocks:
        if block.isascii():
            yield block
            continue
        if encoding is None:
            encoding = "utf-8" if _decoded(block, "utf-8") else _legacy_encoding(block)
            if encoding != "utf-8":
                text = f"{path.name} is not UTF-8, and was read as {encoding}. If names look wrong: "
                notices.append(
                    Notice("guessed-encoding", "info", text + advice("encoding", "NAME"), "data.encoding")
                )
        decoded = _decoded(block, encoding)
        if not decoded or (
            encoding == "cp1252" and (_NOT_WESTERN.search(block) or _UTF8_LETTER.search(block))
        ):
            raise _unknown_encoding(block, path, advice)
        yield block if encoding == "utf-8" else decoded.encode()


def _decoded(block: bytes, encoding: str) -> str | None:
    with suppress(UnicodeDecodeError):
        return block.decode(encoding)
    return None


def _foreign_lines(block: bytes) -> bytes:
    """Some lines, from the first that is not ASCII."""
    first = re.search(rb"[\x80-\xff]", block)
    start = block.rfind(b"\n", 0, first.start() if first else 0) + 1
    return block[start : block.find(b"\n", start + _WORDS_BYTES) + 1 or None]


def _legacy_encoding(block: bytes) -> str:
    """The encoding in which the most words are in the glossary, as a header's are. Ties go to Windows-1252.

    Statistical detectors need more text than a small export has, and give no sign when they are wrong.
    """

    def known_bytes(encoding: str) -> int:
        words = set(re.findall(r"[^\s,;|\"'()<>_]+", (_decoded(lines, encoding) or "")[:_WORDS_BYTES]))
        foreign = (word for word in words if not word.isascii() and word[0].isalpha())
        sizes = (len(word.encode(encoding)) for word in foreign if is_translated(word))
        return sum(size for size in sizes if size >= 4)  # shorter ones match by chance

    lines = _foreign_lines(block)
    return max(("cp1252", *_LEGACY), key=known_bytes)


def _unknown_encoding(block: bytes, path: Path, advice: Advice) -> InputError:
    """Shows how some of the text reads in each encoding that can hold it, so that the user can tell."""
    lines, readings = _foreign_lines(block), {}
    for encoding in (*_LEGACY, "cp1252"):
        words = re.findall(
            r"[^\s,;|\"<>]*[^\0-\x7f][^\s,;|\"<>]*", (_decoded(lines, encoding) or "")[:_WORDS_BYTES]
        )
        if words and all(map(str.isprintable, words)):
            readings[encoding] = some([" ".join(list(dict.fromkeys(words))[:3])[:24]])
    listed = "".join(f"\n  {shown}: {advice('encoding', encoding)}" for encoding, shown in readings.items())
    return InputError(
        f"{path} is neither all UTF-8 nor Windows-1252. Save the whole file as UTF-8, or name the encoding "
        f"in which it reads right:{listed or ' ' + advice('encoding', 'NAME')}"
    )
