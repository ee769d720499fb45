"""Finds input files, and opens them through any compression."""

import bz2
import glob
import gzip
import hashlib
import lzma
import os
import re
import sys
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import takewhile
from pathlib import Path
from typing import IO, Literal, cast
from urllib.parse import unquote

from assortopt.errors import InputError, did_you_mean, some

FileKind = Literal["text", "parquet", "workbook", "markup"]
HEADER_BYTES = 500  # exports of days with no sales are equal without being copies
BACKSLASH_ADVICE = "Between double quotes, a backslash starts a special character. Write paths with /."
HIVE_BLANK = "__HIVE_DEFAULT_PARTITION__"
_MARKUP = re.compile(rb"(?i)[\s\x80-\xff]*<(\?xml|!doctype|!--|(html|head|meta|style|body|div|table|h\d)\b)")


def find_files(pattern: Path) -> list[Path]:
    """The file itself, a folder's Parquet files, or else the files that match as a glob, in name order."""
    if "\\" in pattern.as_posix() and not os.path.lexists(pattern):  # a config that was written on Windows
        pattern = Path(pattern.as_posix().replace("\\", "/"))
    if os.path.isfile(pattern):  # noqa: PTH113 (pathlib raises for a name that the system forbids)
        return [pattern]
    found = _parquet_files(pattern) if os.path.isdir(pattern) else _matching_files(pattern)  # noqa: PTH112
    refuse_copies(found)
    return found


def user_path(path: str | os.PathLike[str]) -> Path:
    """The path, with ~ as the home folder. Unlike pathlib, this takes a file whose name starts with ~."""
    return Path(os.path.expanduser(path))  # noqa: PTH111


def partition_values(path: Path) -> dict[str, str]:
    """The columns that Hive keeps in the names of a file's folders, as in Date=2024-03-14/part-0.parquet."""
    folders = list(takewhile(lambda name: "=" in name[1:], reversed(path.parts[:-1])))
    pairs = (name.split("=", 1) for name in reversed(folders))
    return {unquote(name): "" if value == HIVE_BLANK else unquote(value) for name, value in pairs}


def is_frame(value: object) -> bool:
    """Whether it is a pandas data frame. That needs no import: whoever made one has loaded pandas."""
    return "pandas" in sys.modules and isinstance(value, sys.modules["pandas"].DataFrame)


def sha256(files: Sequence[Path]) -> str:
    """A file's SHA-256. For several, the SHA-256 of their digests and partitions, one file to a line."""
    lines = [_digest(path) + "".join(f" {pair}" for pair in partition_values(path).items()) for path in files]
    if len(files) == 1 and not partition_values(files[0]):
        return lines[0]
    return hashlib.sha256("\n".join(lines).encode(errors="surrogateescape")).hexdigest()


def kind_of(path: Path) -> FileKind:
    """The file's format, judged by its content, since exports often carry the wrong extension."""
    magic = _magic(path)
    if magic.startswith(b"PAR1"):
        return "parquet"
    if magic.startswith(b"PK"):
        with reading(path):
            if zipfile.is_zipfile(path):
                with zipfile.ZipFile(path) as archive:
                    if {"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & set(archive.namelist()):
                        return "workbook"
    if _MARKUP.match(magic.replace(b"\0", b"")):
        return "markup"
    return "workbook" if magic.startswith(b"\xd0\xcf\x11\xe0") else "text"


@contextmanager
def open_text(path: Path) -> Iterator[IO[bytes]]:
    """The bytes of a text file, unpacked."""
    magic = _magic(path)
    with reading(path):
        if magic.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            with zipfile.ZipFile(path) as archive, archive.open(_only_member(path, archive)) as member:
                yield member
            return
        packers = {b"\x1f\x8b": gzip.GzipFile, b"BZh": bz2.BZ2File, b"\xfd7zXZ": lzma.LZMAFile}
        unpack = next((packer for start, packer in packers.items() if magic.startswith(start)), None)
        with unpack(path) if unpack else path.open("rb") as file:
            yield cast(IO[bytes], file)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turns a failure to read `path` into a message."""
    try:
        yield
    except PermissionError:
        raise InputError(
            f"{path} cannot be read: permission denied. Is it open in another program?"
        ) from None
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, NotImplementedError) as error:
        raise InputError(f"{path} is damaged or cut short ({error}). Export or copy it again.") from None


def _parquet_files(folder: Path) -> list[Path]:
    def is_data(path: Path) -> bool:
        # Writers keep their own records, such as _SUCCESS and _temporary/, beside the data.
        names = path.relative_to(folder).parts
        return not any(name[0] == "." or (name[0] == "_" and "=" not in name) for name in names)

    files = sorted(path for path in folder.rglob("*") if path.is_file() and is_data(path))
    found = [path for path in files if path.suffix == ".parquet" or _magic(path).startswith(b"PAR1")]
    if not found:
        raise InputError(
            f"{folder} is a folder with no Parquet files. "
            f"Name a file, or several with a pattern like {folder}/*.csv."
        )
    return found


def _matching_files(pattern: Path) -> list[Path]:
    if re.search(r"[\0-\x1f]", str(pattern)):
        raise InputError(f"There is no file {str(pattern)!r}. {BACKSLASH_ADVICE}")
    # Folders that exist are taken literally, since a name like "sales [2024]" is no pattern.
    base = next((parent for parent in pattern.parents if os.path.isdir(parent)), Path())  # noqa: PTH112
    names = glob.glob(str(pattern.relative_to(base)), root_dir=base, recursive=True)  # noqa: PTH207
    # Excel keeps a lock file, ~$name, beside a workbook that is open.
    paths = (base / name for name in names if not Path(name).name.startswith("~$"))
    found = sorted(path for path in paths if path.is_file())
    if not found:
        beside = glob.glob("*", root_dir=base) if base == pattern.parent else []  # noqa: PTH207
        raise InputError(
            f"There is no file {pattern}.{did_you_mean(pattern.name, beside) or ' Check the path.'}"
        )
    return found


def refuse_copies(files: list[Path]) -> None:
    """Raises if two of the files have the same rows."""
    alike: dict[object, list[Path]] = defaultdict(list)
    for path in files:
        if (size := path.stat().st_size) > HEADER_BYTES:
            alike[size, *partition_values(path).items()].append(path)
    for paths in (paths for paths in alike.values() if len(paths) > 1):
        first_with: dict[str, Path] = {}
        for path in paths:
            if (other := first_with.setdefault(_digest(path), path)) != path and _has_rows(path):
                raise InputError(
                    f"{other} and {path} are the same, so their rows would count twice. Remove one."
                )


def _has_rows(path: Path) -> bool:
    """False for an empty Parquet file, of which a cluster's workers may write many."""
    if kind_of(path) != "parquet":
        return True
    import pyarrow.parquet

    with suppress(OSError, ValueError):
        return bool(pyarrow.parquet.read_metadata(path).num_rows)
    return True


def _digest(path: Path) -> str:
    with reading(path), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _magic(path: Path) -> bytes:
    with reading(path), path.open("rb") as file:
        return file.read(256)


def _only_member(path: Path, archive: zipfile.ZipFile) -> zipfile.ZipInfo:
    members = [
        member
        for member in archive.infolist()
        if not member.is_dir() and not Path(member.filename).name.startswith(".")
    ]
    tables = [m for m in members if m.filename.lower().endswith((".csv", ".tsv"))] or members
    if len(tables) != 1:
        holds = some(member.filename for member in tables) or "no file"
        raise InputError(
            f"{path} must hold one table, but holds {holds}. Unpack it and name the files to read."
        )
    if tables[0].flag_bits & 1:
        raise InputError(f"{path} is protected by a password. Unpack it first.")
    return tables[0]
