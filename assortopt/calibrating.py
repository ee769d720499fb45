"""Gets an experiment's catalog: a stored one if the log and settings are unchanged, else a new one."""

import hashlib
import json
import logging
import os
import platform
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

from assortopt import __version__
from assortopt.config import LOG_STUDY_KEYS, Config, Data, Experiment
from assortopt.demand.calibration import fit_log
from assortopt.errors import InputError
from assortopt.files.sources import find_files, sha256
from assortopt.runs.folder import OWNED, Folder
from assortopt.runs.stored import CALIBRATION, DamagedRun, Manifest, Run, read_manifest, read_run
from assortopt.studies import stand_in

log = logging.getLogger("assortopt")


def calibrate_experiment(experiment: Experiment, folder: Folder) -> Run:
    """Store the catalog, unless the folder already holds it."""
    run, stored = calibrated(experiment, folder), folder.manifest
    with suppress(DamagedRun):
        if stored and stored.calibration_key == run.manifest.calibration_key:
            return read_run(folder.path, stored, CALIBRATION)
    folder.commit(run)
    return run


def calibrated(experiment: Experiment, folder: Folder) -> Run:
    """The catalog and its manifest. The folder's content is not changed."""
    config, data = experiment.config, experiment.config.data
    if data is None:
        raise InputError("A synthetic study has no log to calibrate. Use `assortopt run` for it.")
    files, standing_in = _log_files(data, experiment.base, folder)
    stamps = _stamps(files)
    digest = sha256(files)
    reading = data.model_dump(mode="json", exclude={"path", "label", "stand_in"})
    key = key_of(digest, reading, config.calibration.model_dump(), config.rules.price_bands)
    manifest = new_manifest(config, standing_in, stand_in.LABEL if standing_in else data.label)
    manifest.log_sha256, manifest.calibration_key = digest, key

    for place in (folder.path, folder.checkpoint(key)):
        stored = read_manifest(place)
        if stored and stored.calibration_key == key:
            with suppress(DamagedRun):
                tables = read_run(place, stored, CALIBRATION).tables
                log.info("The log and its settings are unchanged, so the stored catalog is reused.")
                return Run(manifest.model_copy(update={"audit": stored.audit}), tables)

    fitted = fit_log(files, data, config.calibration, config.rules.price_bands)
    if _stamps(files) != stamps:
        raise InputError("The log changed while it was being read. Run again once it is complete.")
    manifest.audit = fitted.audit
    return Run(manifest, {"catalog": fitted.catalog, "sales": fitted.sales})


def new_manifest(config: Config, synthetic: bool, label: str | None) -> Manifest:
    libraries = {name: version(name) for name in ("numpy", "pandas", "pyarrow", "pulp", "highspy")}
    unused = {"synthetic"} if config.data else LOG_STUDY_KEYS
    return Manifest(
        study="log" if config.data else "synthetic",
        synthetic=synthetic,
        label=label,
        config=config.model_dump(mode="json", exclude=unused),
        versions={"assortopt": __version__, "python": platform.python_version(), **libraries},
    )


def key_of(*inputs: object) -> str:
    return hashlib.sha256(json.dumps([__version__, *inputs]).encode()).hexdigest()


def _log_files(data: Data, base: Path, folder: Folder) -> tuple[list[Path], bool]:
    """The log's files, and whether they are the stand-in."""
    path = base / Path(data.path).expanduser()
    if data.stand_in and not path.exists():
        shown = os.path.normpath(path)
        log.warning(f"There is no {shown}. {stand_in.LABEL} {stand_in.ADVICE.format(path=shown)}")
        (folder.private / "scratch").mkdir()
        stand_in.write_stand_in(generated := folder.private / "scratch" / "stand-in.csv")
        return [generated], True
    files = find_files(path)
    if clashes := {file.resolve() for file in files} & {(folder.path / name).resolve() for name in OWNED}:
        raise InputError(
            f"The log includes {min(clashes)}, which a run writes. Choose another folder with --out."
        )
    return files, False


def _stamps(files: list[Path]) -> list[tuple[int, int]]:
    return [(file.stat().st_size, file.stat().st_mtime_ns) for file in files]
