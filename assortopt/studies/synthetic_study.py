"""The appendix's study: the approximation algorithms on random, overlapping categories."""

from itertools import product

from assortopt.calibrating import new_manifest
from assortopt.config import Synthetic, check_cells
from assortopt.runs.folder import Store
from assortopt.runs.manifest import Run
from assortopt.studies.study import StudyJob
from assortopt.studies.synthetic import SyntheticTask

LABEL = "Synthetic instances, generated as in the paper's appendix."
INSTANCES_PER_TASK = 10


class SyntheticStudy(StudyJob):
    kind = "synthetic"

    def prepare(self, folder: Store) -> Run:
        manifest = new_manifest(self.config, self.kind)
        manifest.synthetic, manifest.label = True, LABEL
        return Run(manifest, {})

    def tasks(self, inputs: Run) -> list[SyntheticTask]:
        config = self.config
        study = config.synthetic or Synthetic()
        count = len(study.categories_per_kind) * len(study.membership) * len(study.strictness)
        check_cells(count * study.instances, f"{count:,} settings × {study.instances:,} instances")
        instances = range(study.instances)
        batches = [instances[at : at + INSTANCES_PER_TASK] for at in instances[::INSTANCES_PER_TASK]]
        return [
            SyntheticTask(study.products, *setting, batch, self.solver, config.time_limit, config.seed)
            for setting in product(study.categories_per_kind, study.membership, study.strictness)
            for batch in batches
        ]
