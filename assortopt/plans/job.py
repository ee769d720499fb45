"""The plan as a job: a calibration in, a plan for each shelf out."""

from collections.abc import Iterator

import pandas as pd

from assortopt.calibrating import calibrated, data_of
from assortopt.config import Experiment
from assortopt.errors import InputError, did_you_mean, some
from assortopt.files.labels import label_key
from assortopt.plans.assembling import Assembly, in_todays_range
from assortopt.plans.products import TypeProducts
from assortopt.plans.shelf import Shelf
from assortopt.plans.tasks import PlanTask, plan_tasks
from assortopt.rules.plan_settings import BRAND, PlanSettings, built_in
from assortopt.runs.folder import Store
from assortopt.runs.job import Job
from assortopt.runs.manifest import Run
from assortopt.runs.plan_tables import FAILED, PLAN_TABLES, PlanWarningRow
from assortopt.runs.schema import Frames
from assortopt.solvers.lp.backend import usable_solver

# A plan takes thousands of small solves, and CBC would start a process for each.
DEFAULT_SOLVER = "highs"


class PlanJob(Job):
    kind = "plan"

    def __init__(self, experiment: Experiment, on_cluster: bool = False) -> None:
        config = experiment.config
        self.experiment, self.data = experiment, data_of(experiment)
        self.plan, self.time_limit = config.plan or PlanSettings(), config.time_limit
        solver = config.solver if "solver" in config.model_fields_set else DEFAULT_SOLVER
        self.solver = solver if on_cluster else usable_solver(solver)  # workers have their own solvers
        self._warnings: list[str] = []
        self._check_columns()

    @property
    def settings(self) -> object:
        return [self.plan.model_dump(mode="json"), self.solver, self.time_limit]

    def prepare(self, folder: Store) -> Run:
        return calibrated(self.experiment, "plan", folder)

    def tasks(self, inputs: Run) -> list[PlanTask]:
        assembly = Assembly(inputs.tables, self.data, self.plan)
        types = assembly.products()
        self._warnings = assembly.warnings
        return list(plan_tasks(self._shelves(types, inputs.tables["demand"])))

    def finish(self, inputs: Run, solved: Frames) -> Frames:
        empty = {row.table: row.schema().empty_table().to_pandas() for row in PLAN_TABLES}
        warnings = PlanWarningRow.to_arrow({"text": self._warnings}).to_pandas()
        return {**empty, **solved, PlanWarningRow.table: warnings}

    def failures(self, tables: Frames) -> list[str]:
        summary = tables["summary"]
        return summary["note"][summary["status"].isin(FAILED)].tolist()

    def _check_columns(self) -> None:
        """What can be told from the config alone is told before the log is read."""
        columns = self.data.columns
        if self.plan.by_store and not columns.store:
            raise InputError("plan.by_store needs the stores. Name their column under `data.columns.store`.")
        if self.plan.objective == "profit" and not columns.has_costs:
            raise InputError(
                "plan.objective is profit, which needs costs. Name `cost`, `total_cost` or `profit` under "
                "`data.columns`, or set `objective: revenue`."
            )
        for number, rule in enumerate(self.plan.rules, 1):
            if not columns.brand and BRAND in map(built_in, rule.text_columns):
                raise InputError(
                    f"plan.rules[{number}] is about brands, and there are none. Name their column under "
                    "`data.columns.brand`, or remove the rule."
                )

    def _shelves(self, types: list[TypeProducts], demand: pd.DataFrame) -> Iterator[Shelf]:
        wanted = demand[demand["store"].notna() == self.plan.by_store]
        explained = self._explained_stores(wanted)
        places = wanted.groupby("product_type", sort=False, observed=True).indices
        for products in types:
            rows = wanted.iloc[places.get(products.product_type, [])]
            count = len(products.ids)  # each store has a row for every product, in order
            stores = rows["store"].iloc[::count].tolist() if self.plan.by_store else [None]
            demands = rows["demand"].to_numpy(float).reshape(-1, count)
            ranges = in_todays_range(rows).reshape(-1, count)
            for store, own, today in zip(stores, demands, ranges, strict=True):
                explain = store is None or label_key(store) in explained
                yield Shelf(products, store, own, today, self.plan, explain, self.solver, self.time_limit)

    def _explained_stores(self, demand: pd.DataFrame) -> set[str]:
        stores = demand["store"].dropna().unique().tolist()
        known = set(map(label_key, stores))
        if unknown := [store for store in self.plan.explain_stores if label_key(store) not in known]:
            hint = did_you_mean(unknown[0], stores) or f" The stores are {some(stores, 12)}."
            raise InputError(f"plan.explain_stores names {some(unknown)}, and there is no such store.{hint}")
        return set(map(label_key, self.plan.explain_stores))
