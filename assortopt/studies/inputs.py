"""The log that a study rests on: the config's own, or the stand-in."""

import logging
import os

from assortopt.calibrating import calibrated, data_of, log_path
from assortopt.config import Experiment
from assortopt.runs.folder import Store
from assortopt.runs.manifest import Run
from assortopt.studies import stand_in

log = logging.getLogger("assortopt")


def calibrated_or_stand_in(experiment: Experiment, folder: Store) -> Run:
    """The calibration of the config's log or, if that is missing and the config allows, of the stand-in."""
    path = log_path(experiment)
    if path.exists() or not data_of(experiment).stand_in:
        return calibrated(experiment, "log", folder)
    shown = os.path.normpath(path)
    log.warning(f"There is no {shown}. {stand_in.LABEL} {stand_in.ADVICE.format(path=shown)}")
    with folder.scratch() as scratch:
        generated = scratch / "stand-in.csv"
        stand_in.write_stand_in(generated)
        run = calibrated(experiment, "log", folder, [generated])
    run.manifest.synthetic, run.manifest.label = True, stand_in.LABEL
    return run
