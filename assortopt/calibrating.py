"""The calibration that every job on a log starts from: the stored one if nothing changed, else a new one."""

import logging
import platform
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from importlib.metadata import version
from itertools import chain
from pathlib import Path

from assortopt import __version__, progress
from assortopt.config import LOG_STUDY_KEYS, Config, Data, Experiment
from assortopt.demand.calibration import FittedLog, fit_log
from assortopt.errors import InputError
from assortopt.files.dated_names import FILE_NAME
from assortopt.files.sources import find_files, sha256
from assortopt.runs.folder import Folder, Storage
from assortopt.runs.manifest import KindName, Manifest, Run, key_of
from assortopt.runs.workers import THIS_PROCESS, Workers

log = logging.getLogger("assortopt")

LIBRARIES = ("numpy", "pandas", "pyarrow", "pulp", "highspy")
ALWAYS_STORED = ("catalog.parquet", "sales.parquet")


def calibrated(
    experiment: Experiment,
    kind: KindName,
    folder: Storage,
    workers: Workers,
    files: Sequence[Path] | None = None,
) -> Run:
    """The calibration and its manifest, from the config's log or from `files`. The folder is not changed."""
    config, data = experiment.config, data_of(experiment).located(experiment.base)
    files = files or data.files(experiment.base)
    beside = [find_files(Path(table.path)) for table in data.side_tables]
    inputs = [*files, *chain.from_iterable(beside)]
    folder.refuse_as_input(inputs)
    folder.refuse_clashes(ALWAYS_STORED)

    stamps = _stamps(inputs)
    progress.report("Reading the log")
    manifest = new_manifest(config, kind)
    with ThreadPoolExecutor(1) as hashing:
        digests = hashing.map(sha256, [files, *beside])
        # With nothing to reuse, the fit need not wait for the key.
        fitted = None if folder.holds_earlier_work else fit_config(config, data, files, workers)
        manifest.log_sha256, *others = digests
    if data.columns.time == FILE_NAME:
        others += [file.name for file in files]
    key = manifest.calibration_key = key_of([manifest.log_sha256, *others], *_fit_settings(config, data))
    if stored := folder.calibration(key):
        log.info("The log and its settings are unchanged, so the stored catalog is reused.")
        return as_run(manifest, FittedLog(stored.manifest.audit or {}, stored.tables))

    fitted = fitted or fit_config(config, data, files, workers)
    if _stamps(inputs) != stamps:
        raise InputError("The log changed while it was being read. Run again once it is complete.")
    return as_run(manifest, fitted)


def fit_config(
    config: Config, data: Data, parts: Sequence[object], workers: Workers = THIS_PROCESS
) -> FittedLog:
    """The calibration of files, or of the parts of a data frame, with a config's settings."""
    settings = config.calibration, config.rules.price_bands, config.summing()
    return fit_log(parts, data, *settings, config.plan is not None, _by_store(config), workers.map)


def as_run(manifest: Manifest, fitted: FittedLog) -> Run:
    """The calibration as a run."""
    update = {"audit": fitted.audit, "calibration_tables": list(fitted.tables)}
    return Run(manifest.model_copy(update=update), fitted.tables)


def store_calibration(run: Run, folder: Folder) -> Run:
    """Commit a calibration, unless the folder already holds it, perhaps with results."""
    stored, key = folder.manifest, run.manifest.calibration_key
    if stored and key and stored.calibration_key == key and folder.holds_whole(stored.calibration_tables):
        return run
    return folder.commit(run)


def new_manifest(config: Config, kind: KindName) -> Manifest:
    """The manifest of a run that has no tables yet: its resolved config and the libraries' versions."""
    unused = {"synthetic"} if config.data else set(LOG_STUDY_KEYS)
    if config.plan is None:
        unused.add("plan")  # `plan: null` would mean a plan with every default
    versions = {"assortopt": __version__, "python": platform.python_version()}
    versions.update((name, version(name)) for name in LIBRARIES)
    return Manifest(
        study=kind,
        synthetic=False,
        label=config.data.label if config.data else None,
        config=config.model_dump(mode="json", exclude=unused),
        versions=versions,
        calibration_tables=[],
    )


def data_of(experiment: Experiment) -> Data:
    """The config's `data` section. A synthetic study has none, and raises an error."""
    if experiment.config.data is None:
        raise InputError("A synthetic study has no log to calibrate. Use `assortopt run` for it.")
    return experiment.config.data


def _fit_settings(config: Config, data: Data) -> list[object]:
    """Everything but the files' bytes that the calibration depends on."""
    reading = data.model_dump(mode="json", exclude={"path", "label", "stand_in"})
    for table in [*reading["joins"], *filter(None, [reading["stock"]])]:
        del table["path"]
    fitting = [config.calibration.model_dump(), config.rules.price_bands, _by_store(config)]
    return [reading, *fitting, asdict(config.summing())]


def _by_store(config: Config) -> bool:
    """The forecast check is by store only where the plan is, as that takes a second fit of the stores."""
    return config.plan is not None and config.plan.by_store


def _stamps(files: Sequence[Path]) -> list[tuple[int, int]]:
    return [(file.stat().st_size, file.stat().st_mtime_ns) for file in files]
