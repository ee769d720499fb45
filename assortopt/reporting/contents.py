"""What a reporter makes of a stored run."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Self

from assortopt.errors import plural
from assortopt.reporting.exhibit import Exhibit


@dataclass
class Report:
    """The derived files, and then what the terminal shows, in this order."""

    files: dict[str, bytes]  # by name within the run's folder
    tables: list[Exhibit]  # long ones, which only the command `report` prints
    warnings: list[str]
    findings: list[str]
    details: list[Exhibit] = field(default_factory=list)  # short ones, after the findings
    places: dict[str, str] = field(default_factory=dict)  # what to open: a label, and a name in the folder
    asides: list[str] = field(default_factory=list)  # findings that a full screen leaves to the page
    least_warnings: int = sys.maxsize  # so many are shown, however full the screen is

    def abridged(self) -> Iterator[Self]:
        """Ever shorter forms for the screen, from the whole report on. Asides go before any warning does."""
        for count in range(len(self.asides) + 1):
            shorter = replace(
                self, findings=[said for said in self.findings if said not in self.asides[:count]]
            )
            yield shorter
        for hidden in range(1, len(self.warnings) - self.least_warnings + 1):
            more = f"The page has {plural(hidden, 'more warning')} at its top."
            yield replace(shorter, warnings=[*self.warnings[:-hidden], more])
