"""Writes files whole or not at all, and keeps users' text from acting as a formula."""

import csv
import io
import os
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

TEMPORARY_SUFFIX = ".assortopt-tmp"
# On Windows, a virus scanner or a syncing folder holds a new file for a moment, and it cannot be moved then.
RETRY_SECONDS = (0.02, 0.1, 0.5) if os.name == "nt" else ()


def write_atomically(path: Path, content: bytes) -> None:
    """Replaces the file in one step, so that a failure leaves the old one as it was."""
    temporary = path.with_name(f".{path.name}.{os.getpid()}{TEMPORARY_SUFFIX}")
    try:
        with temporary.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        _replace(temporary, path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        with suppress(OSError):
            temporary.unlink()


def _replace(temporary: Path, path: Path) -> None:
    for seconds in RETRY_SECONDS:
        with suppress(PermissionError):
            temporary.replace(path)
            return
        time.sleep(seconds)
    temporary.replace(path)


def csv_bytes(header: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    """UTF-8 CSV at full precision. Text that a spreadsheet would run gets an apostrophe first."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_inert, header))
    writer.writerows(map(_inert, row) for row in rows)
    return text.getvalue().encode()


def _inert(value: object) -> object:
    if isinstance(value, str):
        is_formula = value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r"))
        return f"'{value}" if is_formula else value
    return None if value != value else value
