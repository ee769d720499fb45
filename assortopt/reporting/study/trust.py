"""How far a study can be trusted: its warnings, what its assumptions do, and its fit on held-out sales."""

from collections import Counter

import pandas as pd

from assortopt.reporting.exhibit import Cell, Exhibit, Number
from assortopt.reporting.study.lookup import Study
from assortopt.runs.tables import FEW_SALES

SPARSE_SHARE = 0.5  # a log is sparse if more of its products than this sell less than once a window
REMEDY = "offered: inferred"


def warnings(study: Study) -> list[str]:
    """The audit's, and that of sparse sales."""
    found = study.run.manifest.warnings
    if study.offered != "sold" or any(REMEDY in warning for warning in found):
        return found
    if (share := slow_share(study)) > SPARSE_SHARE:
        found.append(
            f"Sales are sparse: {share:.0%} of the products sell less than once a window. A product counts "
            "as on offer only where it sold, so these look more popular than they are, and the losses can be "
            f"overstated severalfold. Set `{REMEDY}` under `calibration` in the config."
        )
    return found


def slow_share(study: Study) -> float:
    """The share of the products that sell less than once a window."""
    sales = study.run.tables["sales"]
    windows = sales.groupby("product_type")["window"].nunique()
    purchases = sales.groupby(["product_type", "product_id"])["purchases"].sum()
    return float((purchases.div(windows, level="product_type") < 1).mean())


def ratio_sentence(study: Study) -> str:
    results = study.run.tables["results"]
    strictest = results[(results["minimum"] == study.minimums[-1]) & (results["problem"] == "daoc")]
    medians = strictest.groupby("no_purchase_ratio")["loss_percent"].median()
    listed = ", ".join(f"{loss:.2f}% at {ratio:g}" for ratio, loss in medians.items())
    return f"At a minimum of {study.minimums[-1]}, the median loss by ratio is {listed}."


def fit_errors(study: Study) -> pd.DataFrame:
    """For each type, the percentage of held-out purchases that each prediction gives to the wrong product."""
    rows = study.run.tables.get("holdout")
    if rows is None:
        return pd.DataFrame(columns=["model", "naive", "new"])
    parts = {
        "model": (rows["predicted"] - rows["actual"]).abs() / 2,
        "naive": (rows["naive"] - rows["actual"]).abs() / 2,
        "known": rows["actual"] * rows["predicted"].notna(),
        "all": rows["actual"],
    }
    sums = pd.DataFrame(parts).groupby(rows["product_type"], sort=False).sum()
    errors = 100 * sums[["model", "naive"]].div(sums["known"], axis=0)
    return errors.assign(new=100 * (1 - sums["known"] / sums["all"]))


def fit_sentence(study: Study) -> str:
    errors = fit_errors(study).dropna()
    if errors.empty:
        return "The log has too few windows to test the model on later sales."
    model, naive = errors["model"], errors["naive"]
    wins = (model < naive - 1e-9).sum()
    return (
        f"Fitted without the last fifth of the windows, the model gives {model.median():.0f}% of those "
        "windows' purchases to the wrong product, in the median type. Sharing them out by past sales gives "
        f"{naive.median():.0f}%. The model is the better of the two for {wins} of {len(errors)} types."
    )


def fit_table(study: Study) -> Exhibit:
    fragile_cases = Counter(name for (name, _, _), rows in study.fragile.items() if rows)
    rows: list[list[Cell]] = []
    for name, *percentages in fit_errors(study).reindex(study.types).itertuples():
        purchases = study.products(name)["purchases"]
        counts = [len(purchases), (purchases < FEW_SALES).sum(), fragile_cases[name]]
        rows.append([name, *(Number(value, 1) for value in percentages), *map(Number, counts)])
    header = ["Type", "Model error %", "Naive error %", "New products %"]
    header += ["Products", "Rarely sold", "Fragile cases"]
    notes = [
        "Both predictions are told which products sold in each window.",
        "Error: the share of held-out purchases given to the wrong product.",
        "Chance alone causes some of it, and more where sales are few.",
        "New products: held-out purchases of products not sold before, which neither prediction covers.",
        f"Rarely sold: under {FEW_SALES} purchases.",
        "Fragile: a fifth or more of the revenue comes from one or two such products.",
    ]
    return Exhibit("fit", "Fit on held-out sales", header, rows, notes, study.label)
