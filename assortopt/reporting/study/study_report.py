"""The reports of the two studies, put together from their tables, findings, chart and page."""

from assortopt.files.writing import csv_bytes
from assortopt.notices import warning_texts
from assortopt.reporting.exhibit import Exhibit, as_csv, as_markdown
from assortopt.reporting.latex import as_latex
from assortopt.reporting.report import Report
from assortopt.reporting.study import approximation, charts, paper, study_findings, study_page, study_tables
from assortopt.reporting.study.stored_study import StoredStudy
from assortopt.runs.manifest import Run
from assortopt.runs.ownership import SIGNATURE

PLACES = {"Report": "report.html", "Tables": "tables"}


def log_report(run: Run) -> Report:
    """The files and the screen of a study on a log."""
    study = StoredStudy(run)
    tables = [*study_tables.calibration_tables(study), *study_tables.result_tables(study)]
    notices, found = study_findings.notices(study), study_findings.findings(study)
    chart = charts.loss_chart(study)
    page = study_page.log_page(study, tables, warning_texts(notices), found, chart["svg"])
    if study.beside_paper:  # the page has this under its comparison
        notices += paper.other_log(run.manifest)
    fit, meaning = study_findings.fit_sentence(study), study_findings.what_the_list_is(study)
    return Report(
        _files(run, tables, page, "loss_by_minimum", chart),
        [study_tables.for_terminal(table, study) for table in tables],
        notices,
        [*_label(run), *found, fit, *meaning],
        places=PLACES,
        asides=[*meaning[1:], fit],
        least_warnings=2,
    )


def synthetic_report(run: Run) -> Report:
    """The files and the screen of the synthetic study."""
    table, found, chart = approximation.ratio_table(run), approximation.findings(run), charts.ratio_chart(run)
    page = study_page.synthetic_page(run, table, found, chart["svg"])
    files = _files(run, [table], page, "approximation_ratios", chart)
    return Report(files, [table], [], [*_label(run), *found], places=PLACES)


def _files(
    run: Run, tables: list[Exhibit], page: bytes, chart_name: str, chart: dict[str, bytes]
) -> dict[str, bytes]:
    results = run.tables["results"]
    if run.manifest.synthetic:
        results = results.assign(data=run.manifest.label)
    files = {"results.csv": csv_bytes(list(results.columns), results.itertuples(index=False))}
    files["report.html"] = page
    for table in tables:
        files[f"tables/{table.name}.md"] = f"{as_markdown(table)}\n{SIGNATURE}\n".encode()
        files[f"tables/{table.name}.csv"] = as_csv(table)
        files[f"tables/{table.name}.tex"] = as_latex(table).encode()
    return files | {f"figures/{chart_name}.{suffix}": content for suffix, content in chart.items()}


def _label(run: Run) -> list[str]:
    return [run.manifest.label] if run.manifest.label else []
