"""Turns a config, and the catalog if there is one, into tasks."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd

from assortopt.config import Config, Synthetic, check_cells
from assortopt.demand.catalog import sales_matrix
from assortopt.demand.forecast import holdout
from assortopt.demand.shelf import Shelf
from assortopt.model.mnl import Floats
from assortopt.runs.stored import FEW_SALES, Run
from assortopt.runs.tasks import Task
from assortopt.studies.grid import GridTask
from assortopt.studies.synthetic import SyntheticTask

INSTANCES_PER_TASK = 10


def grid_tasks(config: Config, run: Run) -> list[Task]:
    ratios, minimums = config.calibration.no_purchase_ratios, sorted(config.rules.minimums)
    check_grid(config, run.tables["catalog"]["product_type"].nunique())
    tasks: list[Task] = []
    for name, rows, sales in _types(run):
        for ratio in sorted(ratios):
            own = rows[rows["no_purchase_ratio"] == ratio]
            hardest = minimums[-1:] if ratio == min(ratios) else []
            tasks.append(
                GridTask(
                    name,
                    ratio,
                    Shelf.of(own),
                    rare=np.asarray(own["purchases"] < FEW_SALES),
                    minimums=minimums,
                    explained=minimums if config.rule_costs == "all" else hardest,
                    solver=config.solver,
                    time_limit=config.time_limit,
                    bootstrap=config.bootstrap,
                    sales=sales if config.bootstrap else None,
                    seed=config.seed,
                )
            )
    return tasks


def check_grid(config: Config, types: int) -> None:
    ratios, minimums = len(config.calibration.no_purchase_ratios), len(config.rules.minimums)
    check_cells(types * ratios * minimums, f"{types:,} types × {ratios:,} ratios × {minimums:,} minimums")


def holdout_table(config: Config, run: Run) -> pd.DataFrame:
    """Shares among buyers hardly depend on the ratio, so each type is checked at the smallest one."""
    parts = []
    for name, rows, sales in _types(run):
        if checked := holdout(sales, min(config.calibration.no_purchase_ratios)):
            table = pd.DataFrame({"product_type": name, "product_id": rows["product_id"].unique(), **checked})
            parts.append(table[table["actual"] > 0])
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()


def synthetic_tasks(config: Config, study: Synthetic) -> list[Task]:
    settings = len(study.categories_per_kind) * len(study.membership) * len(study.strictness)
    check_cells(settings * study.instances, f"{settings:,} settings × {study.instances:,} instances")
    instances = range(study.instances)
    return [
        SyntheticTask(
            study.products,
            *setting,
            instances[at : at + INSTANCES_PER_TASK],
            config.solver,
            config.time_limit,
            config.seed,
        )
        for setting in product(study.categories_per_kind, study.membership, study.strictness)
        for at in instances[::INSTANCES_PER_TASK]
    ]


def _types(run: Run) -> Iterator[tuple[str, pd.DataFrame, Floats]]:
    """Each type's name, catalog rows and sales matrix."""
    all_sales = run.tables["sales"].groupby("product_type", sort=False)
    for name, rows in run.tables["catalog"].groupby("product_type", sort=False):
        sales = all_sales.get_group(name)
        products = pd.Index(rows["product_id"].unique()).get_indexer(pd.Index(sales["product_id"]))
        yield (
            str(name),
            rows,
            sales_matrix(products, sales["window"].to_numpy(), sales["purchases"].to_numpy()),
        )
