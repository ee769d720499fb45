"""The account of every row of a log: rows read = rows kept + rows dropped."""

from dataclasses import dataclass, field
from datetime import date
from typing import Any

from assortopt.files.batch import Lines

EXAMPLES = 3
# In the order in which they are tried. A row counts under the first that applies.
REASONS = (
    "wrong number of fields",
    "no product",
    "no type",
    "no brand",
    "unreadable price",
    "no positive price",
    "unreadable time",
    "no time",
    "dated 1970",
    "outside the dates",
    "unreadable quantity",
    "no positive quantity",
    "type not selected",
    "small brand",
)


@dataclass
class Audit:
    rows_read: int = 0
    dates: list[date] = field(default_factory=list)  # the first and last, of any type
    dropped: dict[str, int] = field(default_factory=lambda: dict.fromkeys(REASONS, 0))
    examples: dict[str, list[str]] = field(default_factory=lambda: {reason: [] for reason in REASONS})

    @property
    def rows_kept(self) -> int:
        return self.rows_read - sum(self.dropped.values())

    def drop(self, reason: str, lines: Lines, source: str | None) -> None:
        """Count `lines` as dropped. `source` names their file, if there are several."""
        self.dropped[reason] += len(lines)
        examples = self.examples[reason]
        examples += [
            f"{source}:{line}" if source else str(line) for line in lines[: EXAMPLES - len(examples)]
        ]

    def summary(self) -> str:
        found = ((reason, rows, self.examples[reason]) for reason, rows in self.dropped.items() if rows)
        return ", ".join(f"{rows:,} {reason} (as on line {lines[0]})" for reason, rows, lines in found)

    def to_dict(self) -> dict[str, Any]:
        dropped = [
            {"reason": reason, "rows": rows, "example_lines": self.examples[reason]}
            for reason, rows in self.dropped.items()
            if rows
        ]
        days = dict(zip(("first_day", "last_day"), map(date.isoformat, self.dates), strict=True))
        return {"rows_read": self.rows_read, "rows_kept": self.rows_kept, "dropped": dropped, **days}
