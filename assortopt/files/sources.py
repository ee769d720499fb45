"""Finds input files, and opens them through any compression."""

import bz2
import filecmp
import glob
import gzip
import hashlib
import lzma
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Literal, cast

from assortopt.errors import InputError, did_you_mean, some

Kind = Literal["text", "parquet", "workbook"]
HEADER_BYTES = 500  # exports of days with no sales are equal without being copies


def find_files(pattern: Path) -> list[Path]:
    """The file itself, or else the files that it matches as a glob, in name order."""
    if pattern.is_file():
        return [pattern]
    if pattern.is_dir():
        raise InputError(
            f"{pattern} is a folder. Name a file, or several with a pattern like {pattern}/*.csv."
        )
    # Folders that exist are taken literally, since a name like "sales [2024]" is no pattern.
    base = next((parent for parent in pattern.parents if parent.is_dir()), Path())
    names = glob.glob(str(pattern.relative_to(base)), root_dir=base, recursive=True)  # noqa: PTH207
    # Excel keeps a lock file, ~$name, beside a workbook that is open.
    found = sorted(base / name for name in names if (base / name).is_file() and "~$" not in name)
    if not found:
        hint = (
            did_you_mean(pattern.name, (path.name for path in base.iterdir()))
            if base == pattern.parent
            else ""
        )
        raise InputError(f"There is no file {pattern}.{hint or ' Check the path.'}")
    by_size: dict[int, list[Path]] = {}
    for path in found:
        alike = by_size.setdefault(path.stat().st_size, [])
        for other in alike if path.stat().st_size > HEADER_BYTES else ():
            if filecmp.cmp(other, path, shallow=False):
                raise InputError(
                    f"{other} and {path} are the same, so their rows would count twice. Remove one."
                )
        alike.append(path)
    return found


def sha256(files: Sequence[Path]) -> str:
    """A file's SHA-256. For several, the SHA-256 of their digests, one to a line."""
    digests = []
    for path in files:
        with reading(path), path.open("rb") as file:
            digests.append(hashlib.file_digest(file, "sha256").hexdigest())
    return digests[0] if len(digests) == 1 else hashlib.sha256("\n".join(digests).encode()).hexdigest()


def kind_of(path: Path) -> Kind:
    """Judged by the content, since exports often carry the wrong extension."""
    magic = _magic(path)
    if magic.startswith(b"PAR1"):
        return "parquet"
    if magic.startswith(b"PK"):
        with reading(path):
            if zipfile.is_zipfile(path):
                with zipfile.ZipFile(path) as archive:
                    if {"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & set(archive.namelist()):
                        return "workbook"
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


def _magic(path: Path) -> bytes:
    with reading(path), path.open("rb") as file:
        return file.read(8)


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
