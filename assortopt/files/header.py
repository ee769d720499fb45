"""Finds a table's header row, and the wanted columns in it."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import lru_cache

from assortopt.errors import InputError, some
from assortopt.files.settings import set_option

SEARCHED_ROWS = 100
_FIGURES = re.compile(r"[\W\d]+|\d{6}.*")  # the key of a number or a date, which names no column
_NULLABLE = ("type", "brand")


@dataclass(frozen=True)
class Wanted:
    """The columns to read: a header name for each role. `setting` is where users can map roles to names."""

    columns: Mapping[str, str]
    setting: str | None = None
    optional: frozenset[str] = frozenset()  # roles that a file need not have
    whole: bool = False  # read every column under its own name; `columns` then only helps to find the header
    elsewhere: str = ""  # a sentence on where else a missing column was looked for
    fit: Callable[[str, str], float] = lambda name, role: 0  # how well a name suits a role, for a suggestion

    @property
    def needed(self) -> dict[str, str]:
        """The columns that a file must have."""
        return {role: name for role, name in self.columns.items() if role not in self.optional}


@lru_cache(4096)
def name_key(name: str) -> str:
    """A key that is equal for names that differ only in case, spaces, hyphens and underscores."""
    return re.sub(r"[\s_\-\ufeff\u200b]+", "", unicodedata.normalize("NFKC", name)).casefold()


def header_score(row: Sequence[str], wanted: Wanted) -> tuple[int, int]:
    """The needed columns that a row names, and then its other names. The header is the first best row."""
    keys = {name_key(cell) for cell in row} - {""}
    found = sum(name_key(name) in keys for name in wanted.needed.values())
    if wanted.whole:
        return found, sum(not _FIGURES.fullmatch(key) for key in keys)
    return found, 0 if found == len(wanted.needed) else len(keys)


def locate(header: Sequence[str], wanted: Wanted, source: str) -> dict[str, int]:
    """Each role's position in the header. Raises if a needed column is missing or repeated."""
    if wanted.whole:
        counts = Counter(cell.strip() for cell in header)
        return {
            cell.strip(): at for at, cell in enumerate(header) if cell.strip() and counts[cell.strip()] == 1
        }
    keys, positions = list(map(name_key, header)), {}
    for role, name in wanted.columns.items():
        alike = [at for at, key in enumerate(keys) if key == name_key(name)]
        matches = [at for at in alike if header[at].strip() == name] or alike
        if len(matches) == 1:
            positions[role] = matches[0]
        elif matches and role not in wanted.optional:
            numbers = " and ".join(str(at + 1) for at in matches)
            raise InputError(
                f"{source} has more than one column {name!r} (columns {numbers}). Rename all but one."
            )
    if wanted.needed.keys() - positions.keys():
        raise _no_column(header, positions, wanted, source)
    return positions


def _no_column(header: Sequence[str], positions: dict[str, int], wanted: Wanted, source: str) -> InputError:
    missing = {role: name for role, name in wanted.needed.items() if role not in positions}
    names = some(dict.fromkeys(missing.values()))
    found = [cell.strip() for cell in header if cell.strip()]
    if not found:
        return InputError(f"{source} is empty. It needs a header row with {names}.")
    used = {at for role, at in positions.items() if role in wanted.needed}
    spare = [cell.strip() for at, cell in enumerate(header) if cell.strip() and at not in used]
    guesses = {role: _guess(role, name, spare, wanted) for role, name in missing.items()}
    fix = _map_columns(guesses, wanted.setting) if wanted.setting else _rename_columns(guesses, missing)
    return InputError(
        f"{source} has no column {names}. Its columns are {some(found, 30)}.{wanted.elsewhere} {fix}"
    )


def _map_columns(guesses: dict[str, str | None], setting: str) -> str:
    options = " ".join(
        set_option(f"{setting}.{role}", guess or (None if role in _NULLABLE else "COLUMN"))
        for role, guess in guesses.items()
    )
    return f"Rename the columns, or check this guess and give it: {options}"


def _rename_columns(guesses: dict[str, str | None], missing: dict[str, str]) -> str:
    renames = [f"{guess!r} to {missing[role]!r}" for role, guess in guesses.items() if guess]
    return f"Rename {' and '.join(renames)}, if that is meant." if renames else "Add it, or correct the name."


def _guess(role: str, name: str, spare: list[str], wanted: Wanted) -> str | None:
    """The likeliest of the `spare` columns, which is then used up."""
    fitting = sorted((cell for cell in spare if wanted.fit(cell, role)), key=lambda c: -wanted.fit(c, role))
    candidates = get_close_matches(name, spare, 1, 0.8) + fitting + get_close_matches(name, spare, 1, 0.7)
    if not candidates:
        return None
    spare.remove(candidates[0])
    return candidates[0]
