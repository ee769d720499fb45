"""Finds a table's header row, and the wanted columns in it."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

from assortopt.errors import InputError, some

SEARCHED_ROWS = 100

# Words that hint at a column's role. They only shape the suggestion in an error.
_HINTS = {
    "time": ("orderdate", "created", "date", "time", "datum", "day"),
    "product": ("sku", "productid", "article", "artikel", "upc", "ean", "product", "item", "id"),
    "type": ("category", "type", "group", "department", "class", "kategorie"),
    "brand": ("brand", "vendor", "manufacturer", "supplier", "maker", "marke"),
    "price": ("unitprice", "itemprice", "price", "preis", "margin", "amount", "revenue"),
    "quantity": ("quantity", "qty", "units", "count"),
    "weight": ("weight", "preference", "attraction"),
}
# Words that mark a column as something else, whatever hint it has.
_UNLIKELY = {
    "time": "updated|cancel|ship|deliver|birth",
    "product": "category|type|group|price|quantity|order|user|customer",
    "price": "total|ship|tax|discount|compare|refund",
}


@dataclass(frozen=True)
class Wanted:
    """The columns to read: a header name for each role. `setting` is where users can map roles to names."""

    columns: Mapping[str, str]
    setting: str | None = None


def name_key(name: str) -> str:
    """Equal for names that differ only in case, spaces, hyphens and underscores."""
    return re.sub(r"[\s_\-\ufeff\u200b]+", "", unicodedata.normalize("NFKC", name)).casefold()


def header_score(row: Sequence[str], wanted: Wanted) -> tuple[int, int]:
    """The first row with the highest score is the header."""
    keys = {name_key(cell) for cell in row} - {""}
    found = sum(name_key(name) in keys for name in wanted.columns.values())
    return found, 0 if found == len(wanted.columns) else len(keys)


def locate(header: Sequence[str], wanted: Wanted, source: str) -> dict[str, int]:
    """Each role's position in the header."""
    positions = {}
    for role, name in wanted.columns.items():
        alike = [at for at, cell in enumerate(header) if name_key(cell) == name_key(name)]
        matches = [at for at in alike if header[at].strip() == name] or alike
        if len(matches) > 1:
            numbers = " and ".join(str(at + 1) for at in matches)
            raise InputError(
                f"{source} has more than one column {name!r} (columns {numbers}). Rename all but one."
            )
        if matches:
            positions[role] = matches[0]
    missing = {role: name for role, name in wanted.columns.items() if role not in positions}
    if not missing:
        return positions

    found = [cell.strip() for cell in header if cell.strip()]
    if not found:
        raise InputError(f"{source} is empty. It needs a header row with {some(missing.values())}.")
    spare = [cell.strip() for at, cell in enumerate(header) if cell.strip() and at not in positions.values()]
    guesses = {role: _guess(role, name, spare) for role, name in missing.items()}
    if wanted.setting:
        mapping = ", ".join(f"{role}: {guess or '<column>'}" for role, guess in guesses.items())
        fix = f"Rename the columns, or check this guess and put it in a config: {wanted.setting}: "
        fix += f"{{{mapping}}}"
    else:
        renames = [f"{guess!r} to {missing[role]!r}" for role, guess in guesses.items() if guess]
        fix = (
            f"Rename {' and '.join(renames)}, if that is meant."
            if renames
            else "Add it, or correct the name."
        )
    raise InputError(
        f"{source} has no column {some(missing.values())}. Its columns are {some(found, 30)}. {fix}"
    )


def _guess(role: str, name: str, spare: list[str]) -> str | None:
    """The likeliest of the `spare` columns, which is then used up."""
    likely = [cell for cell in spare if not re.search(_UNLIKELY.get(role, "^$"), name_key(cell))]
    hinted = [cell for hint in _HINTS.get(role, ()) for cell in likely if hint in name_key(cell)]
    guess = next(
        iter(get_close_matches(name, likely, 1, 0.8) + hinted + get_close_matches(name, likely, 1)), None
    )
    if guess:
        spare.remove(guess)
    return guess
