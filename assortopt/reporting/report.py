"""Writes everything that derives from a stored run."""

from dataclasses import dataclass

from assortopt.errors import InputError
from assortopt.files.writing import csv_bytes
from assortopt.reporting.exhibit import FORMS, Exhibit
from assortopt.reporting.study import exhibits, figures, synthetic
from assortopt.reporting.study.findings import findings
from assortopt.reporting.study.lookup import Study
from assortopt.reporting.study.page import study_page, synthetic_page
from assortopt.runs.folder import Folder
from assortopt.runs.stored import Run


@dataclass
class Report:
    exhibits: list[Exhibit]
    findings: list[str]
    study: Study | None = None


def write_report(folder: Folder, run: Run) -> Report:
    if "results" not in run.tables:
        raise InputError(f"{folder.path} holds a catalog but no results. Use `assortopt run` to solve it.")
    results = run.tables["results"]
    if run.manifest.synthetic:
        results = results.assign(data=run.manifest.label)
    files = {"results.csv": csv_bytes(list(results.columns), results.itertuples(index=False))}

    if run.manifest.study == "synthetic":
        report = Report([synthetic.ratio_table(run)], synthetic.findings(run))
        name, figure = "approximation_ratios", figures.render(lambda: figures.approximation_ratios(run))
        page = synthetic_page(run, report.exhibits[0], report.findings, figure["svg"])
    else:
        study = Study(run)
        report = Report(
            [*exhibits.calibration_tables(study), *exhibits.result_tables(study)], findings(study), study
        )
        name, figure = "loss_by_minimum", figures.render(lambda: figures.loss_by_minimum(study))
        page = study_page(study, report.exhibits, report.findings, figure["svg"])

    for exhibit in report.exhibits:
        for suffix, form in FORMS.items():
            files[f"tables/{exhibit.name}.{suffix}"] = form(exhibit)
    for suffix, content in figure.items():
        files[f"figures/{name}.{suffix}"] = content
    files["report.html"] = page
    folder.write_derived(files)
    return report
