"""Writes everything that derives from a stored run."""

from collections.abc import Callable
from pkgutil import resolve_name

from assortopt import progress
from assortopt.errors import InputError
from assortopt.reporting.contents import Report
from assortopt.runs.folder import Folder
from assortopt.runs.manifest import KindName, Run

# By name, so that each kind loads only its own libraries.
REPORTERS: dict[KindName, str] = {
    "log": "assortopt.reporting.study.reports:log_report",
    "synthetic": "assortopt.reporting.study.reports:synthetic_report",
    "plan": "assortopt.reporting.plan.reports:plan_report",
}


def write_report(folder: Folder, run: Run) -> Report:
    if run.manifest.results_key is None:
        raise InputError(
            f"{folder.path} holds a catalog but no results. Use `assortopt run` or `assortopt plan` on it."
        )
    progress.report("Writing the reports")
    reporter: Callable[[Run], Report] = resolve_name(REPORTERS[run.manifest.study])
    report = reporter(run)
    folder.write_derived(report.files)
    return report
