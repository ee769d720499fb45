"""Turns a stored run into its report: the derived files, and what the terminal shows."""

import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pkgutil import resolve_name
from typing import Self

from assortopt import progress
from assortopt.errors import InputError, plural
from assortopt.notices import Notice, warning_texts
from assortopt.reporting.exhibit import Exhibit
from assortopt.runs.folder import Folder
from assortopt.runs.manifest import KindName, Run


@dataclass
class Report:
    """The derived files, and then what the terminal shows, in this order."""

    files: dict[str, bytes]  # by name within the run's folder
    tables: list[Exhibit]  # long ones, which only the command `report` prints
    notices: list[Notice]  # the screen shows those that are more than remarks, in this order
    findings: list[str]
    details: list[Exhibit] = field(default_factory=list)  # short ones, after the findings
    places: dict[str, str] = field(default_factory=dict)  # what to open: a label, and a name in the folder
    asides: list[str] = field(default_factory=list)  # findings that a full screen leaves to the page
    least_warnings: int = sys.maxsize  # so many are shown, however full the screen is
    hidden_warnings: int = 0  # so many of the last are left to the page

    @property
    def warnings(self) -> list[str]:
        """The warnings' sentences for the screen, and one that counts those left to the page."""
        texts = warning_texts(self.notices)
        if not self.hidden_warnings:
            return texts
        more = f"The page has {plural(self.hidden_warnings, 'more warning')}."
        return [*texts[: -self.hidden_warnings], more]

    def abridged(self) -> Iterator[Self]:
        """Ever shorter forms for the screen, from the whole report on. Asides go before any warning does."""
        for count in range(len(self.asides) + 1):
            shorter = replace(
                self, findings=[said for said in self.findings if said not in self.asides[:count]]
            )
            yield shorter
        for hidden in range(1, len(self.warnings) - self.least_warnings + 1):
            yield replace(shorter, hidden_warnings=hidden)


# By name, so that each kind loads only its own libraries.
REPORTERS: dict[KindName, str] = {
    "log": "assortopt.reporting.study.study_report:log_report",
    "synthetic": "assortopt.reporting.study.study_report:synthetic_report",
    "plan": "assortopt.reporting.plan.plan_report:plan_report",
}


def write_report(folder: Folder, run: Run) -> Report:
    """Make the run's report, and write its files to the folder."""
    if run.manifest.results_key is None:
        raise InputError(
            f"{folder.path} holds a catalog but no results. Use `assortopt run` or `assortopt plan` on it."
        )
    progress.report("Writing the reports")
    reporter: Callable[[Run], Report] = resolve_name(REPORTERS[run.manifest.study])
    report = reporter(run)
    folder.write_derived(report.files)
    return report
