"""What the study on a log and the synthetic study have in common, as jobs."""

from assortopt.config import Experiment
from assortopt.runs.job import Job
from assortopt.runs.schema import Frames
from assortopt.solvers.lp.backend import usable_solver


class StudyJob(Job):
    def __init__(self, experiment: Experiment, on_cluster: bool = False) -> None:
        self.experiment, self.config = experiment, experiment.config
        # A cluster's workers have their own solvers.
        self.solver = self.config.solver if on_cluster else usable_solver(self.config.solver)

    @property
    def settings(self) -> object:
        unused = {"data", "plan", "solver", "compare_with_paper"}
        return [self.solver, self.config.model_dump(mode="json", exclude=unused)]

    def failures(self, tables: Frames) -> list[str]:
        results = tables["results"]
        return results["note"][results["status"] == "failed"].tolist()
