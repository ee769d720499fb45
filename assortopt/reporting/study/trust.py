"""How far a study can be trusted: its warnings, what its assumptions do, and its fit on held-out sales."""

from collections import Counter

import pandas as pd

from assortopt.demand.holdout import misplaced
from assortopt.errors import plural
from assortopt.reporting.exhibit import Cell, Exhibit, Number
from assortopt.reporting.study.lookup import Study
from assortopt.runs.tables import FEW_SALES

SPARSE_SHARE = 0.5  # a log is sparse if more of its products than this sell less than once a window
REMEDY = "offered: inferred"
NOTABLE_POINTS = 0.1  # between two forecasts' errors
TOLD_OFFERS = "In this older run, both were told which products sold in each window, which flatters them."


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
    """For each type, in percent of its held-out purchases: each forecast's error, and new products' part."""
    rows = study.run.tables.get("holdout")
    if rows is None:
        return pd.DataFrame(columns=["model", "totals", "new"])
    errors = misplaced(rows).set_index("product_type")[["model", "totals"]]
    is_new = rows["naive"].isna() if _was_told_offers(study) else rows["naive"] == 0
    sums = rows.assign(new=rows["actual"] * is_new).groupby("product_type")[["new", "actual"]].sum()
    return 100 * errors.assign(new=sums["new"] / sums["actual"])


def fit_sentence(study: Study) -> str:
    errors = fit_errors(study).dropna()
    if errors.empty:
        return "The log has too few windows to test the model on later sales."
    model, totals = errors["model"], errors["totals"]
    wins = (model < totals - NOTABLE_POINTS).sum()
    losses = (model > totals + NOTABLE_POINTS).sum()
    where = ", in the median type" if len(errors) > 1 else ""
    told = f" {TOLD_OFFERS}" if _was_told_offers(study) else ""
    return (
        f"Fitted without the last fifth of the windows, the model gives {model.median():.1f}% of their "
        f"purchases to the wrong product{where}, and plain past totals {totals.median():.1f}%. "
        f"The model does better in {wins} of {plural(len(errors), 'type')}, and worse in {losses}.{told}"
    )


def fit_table(study: Study) -> Exhibit:
    fragile_cases = Counter(name for (name, _, _), rows in study.fragile.items() if rows)
    rows: list[list[Cell]] = []
    for name, *percentages in fit_errors(study).reindex(study.types).itertuples():
        purchases = study.products(name)["purchases"]
        counts = [len(purchases), (purchases < FEW_SALES).sum(), fragile_cases[name]]
        rows.append([name, *(Number(value, 1) for value in percentages), *map(Number, counts)])
    header = ["Type", "Model error %", "Past totals error %", "New products %"]
    header += ["Products", "Rarely sold", "Fragile cases"]
    told = _was_told_offers(study)
    notes = [
        TOLD_OFFERS
        if told
        else "Neither forecast knows which products were on offer in the held-out windows.",
        "Error: the share of held-out purchases given to the wrong product.",
        "Chance alone causes some of it, and more where sales are few.",
        "New products: held-out purchases of products not sold before.",
        "Both errors leave them out." if told else "They count in both errors.",
        f"Rarely sold: under {FEW_SALES} purchases.",
        "Fragile: a fifth or more of the revenue comes from one or two such products.",
    ]
    return Exhibit("fit", "Fit on held-out sales", header, rows, notes, study.label)


def _was_told_offers(study: Study) -> bool:
    return study.run.manifest.format_version == 1
