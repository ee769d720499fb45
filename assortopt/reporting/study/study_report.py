"""The reports of the two studies, put together from their parts."""

from collections.abc import Callable

from assortopt.files.writing import csv_bytes
from assortopt.notices import warning_texts
from assortopt.reporting.exhibit import Exhibit, csv, markdown
from assortopt.reporting.latex import latex
from assortopt.reporting.report import Report
from assortopt.reporting.study import approximation, paper, study_findings, study_page, study_tables
from assortopt.reporting.study.stored_study import Study
from assortopt.runs.manifest import Run
from assortopt.runs.ownership import SIGNATURE
from assortopt.runs.spare import meanwhile

PLACES = {"Report": "report.html", "Tables": "tables"}


def log_report(run: Run) -> Report:
    figure, study = _drawing("loss_figure", run), Study(run)
    tables = [*study_tables.calibration_tables(study), *study_tables.result_tables(study)]
    notices, found = study_findings.notices(study), study_findings.findings(study)
    files = {
        "results.csv": _results_csv(run),
        **table_files(tables),
        "report.html": study_page.study_page(
            study, tables, warning_texts(notices), found, lambda: figure()["svg"]
        ),
        **_figure_files("loss_by_minimum", figure()),
    }
    shown = [study_tables.for_terminal(table, study) for table in tables]
    fit, meaning = study_findings.fit_sentence(study), study_findings.what_the_list_is(study)
    said = [*_label(run), *found, fit, *meaning]
    cautions = [*notices, *paper.other_log(study.run.manifest)] if study.beside_paper else notices
    return Report(files, shown, cautions, said, places=PLACES, asides=[*meaning[1:], fit], least_warnings=2)


def synthetic_report(run: Run) -> Report:
    table, found = approximation.ratio_table(run), approximation.findings(run)
    figure = _drawing("ratio_figure", run)()
    files = {
        "results.csv": _results_csv(run),
        **table_files([table]),
        **_figure_files("approximation_ratios", figure),
        "report.html": study_page.synthetic_page(run, table, found, figure["svg"]),
    }
    return Report(files, [table], [], [*_label(run), *found], places=PLACES)


def table_files(exhibits: list[Exhibit]) -> dict[str, bytes]:
    files = {}
    for exhibit in exhibits:
        name = f"tables/{exhibit.name}"
        files[f"{name}.md"] = markdown(exhibit) + f"\n{SIGNATURE}\n".encode()
        files[f"{name}.csv"], files[f"{name}.tex"] = csv(exhibit), latex(exhibit)
    return files


def _drawing(figure: str, run: Run) -> Callable[[], dict[str, bytes]]:
    """Starts a function of figures.py. Matplotlib takes as long as the rest of the report."""
    tables = {name: table for name, table in run.tables.items() if name in ("catalog", "results")}
    return meanwhile(f"{__package__}.charts:{figure}", Run(run.manifest, tables))


def _label(run: Run) -> list[str]:
    return [run.manifest.label] if run.manifest.label else []


def _results_csv(run: Run) -> bytes:
    results = run.tables["results"]
    if run.manifest.synthetic:
        results = results.assign(data=run.manifest.label)
    return csv_bytes(list(results.columns), results.itertuples(index=False))


def _figure_files(name: str, figure: dict[str, bytes]) -> dict[str, bytes]:
    return {f"figures/{name}.{suffix}": content for suffix, content in figure.items()}
