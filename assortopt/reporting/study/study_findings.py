"""What a study on a log found, and how far to trust it: its notices and its fit on held-out sales."""

from collections import Counter
from statistics import median

import pandas as pd

from assortopt.demand.tables import misplaced
from assortopt.errors import plural
from assortopt.notices import Notice
from assortopt.reporting.exhibit import Cell, Exhibit, Number
from assortopt.reporting.study.stored_study import StoredStudy
from assortopt.runs.tables import FEW_SALES, Case

NOTABLE_POINTS = 0.1  # a smaller difference between two losses or forecast errors, in percent, is a tie
NAMED_TYPES = 5  # in the finding on fragile cases
SPARSE_SHARE = 0.5  # a log is sparse if more of its products than this sell less than once a window
TOLD_OFFERS = "In this older run, both were told which products sold in each window, which flatters them."


def findings(study: StoredStudy) -> list[str]:
    """The typical and the worst loss, what randomizing saves, and what is fragile or unproven."""
    results = study.run.tables["results"]
    losses = (
        results.pivot(index=Case.names(), columns="problem", values="loss_percent").dropna().reset_index()
    )
    if losses.empty:
        return [_proof(results)]
    return [
        _typical(losses),
        _worst(losses),
        _randomizing(losses),
        *_fragile(study, len(losses)),
        _proof(results),
    ]


def what_the_list_is(study: StoredStudy) -> list[str]:
    """Why nobody should take a study's list for a range."""
    if not study.dropped_shares:
        return []
    dropped = list(study.dropped_shares.values())
    shares = _span(dropped)
    if " to " in shares:
        shares += f" (median {median(dropped):.0%})"
    return [
        "Each list of products here is the optimum of the paper's model, not advice. "
        f"It drops products that make {shares} of today's purchases. "
        "To decide what to list, use `assortopt plan`.",
        f"The model assumes a substitution of {_span([substitution(ratio) for ratio in study.ratios])}: that "
        "many of a dropped product's buyers take another. Surveys of shoppers find about 45%.",
    ]


def substitution(ratio: float) -> float:
    """The share of a small dropped product's buyers who take another, at this no-purchase ratio."""
    return 1 / (1 + ratio)


def _span(shares: list[float]) -> str:
    low, high = f"{min(shares):.0%}", f"{max(shares):.0%}"
    return low if low == high else f"{low} to {high}"


def _proof(results: pd.DataFrame) -> str:
    proven = (results["status"] == "optimal").sum()
    failed = (results["status"] == "failed").sum()
    how_many = "All" if proven == len(results) else f"{proven:,} of"
    sentence = f"{how_many} {len(results):,} results are proven optimal."
    return f"{sentence} {failed:,} failed." if failed else sentence


def _where(row: "pd.Series[float]") -> str:
    return (
        f"{row['product_type']} at a minimum of {row['minimum']} and a no-purchase ratio of "
        f"{row['no_purchase_ratio']:g}"
    )


def _typical(losses: pd.DataFrame) -> str:
    medians = losses.groupby("minimum")["daoc"].median()
    if len(medians) > 1:
        medians = medians.drop(0, errors="ignore")  # a minimum of 0 costs nothing
    more = f", and {medians.iloc[-1]:.2f}% for at least {medians.index[-1]}" if len(medians) > 1 else ""
    return (
        f"Listing at least {medians.index[0]} of each brand and price band typically costs "
        f"{medians.iloc[0]:.2f}% of revenue{more} (medians over types and ratios)."
    )


def _worst(losses: pd.DataFrame) -> str:
    worst = losses.iloc[int(losses["daoc"].argmax())]
    if worst["daoc"] < 0.005:
        return "The rules cost less than 0.01% in every case."
    return f"The worst loss is {worst['daoc']:.2f}%, for {_where(worst)}."


def _randomizing(losses: pd.DataFrame) -> str:
    saved = losses["daoc"] - losses["raoc"]
    if saved.max() < NOTABLE_POINTS:
        return f"Randomizing does not pay here: it saves at most {max(saved.max(), 0):.2f} points of loss."
    best = losses.iloc[int(saved.argmax())]
    return (
        f"Randomizing saves {NOTABLE_POINTS} points or more in {(saved >= NOTABLE_POINTS).sum():,} of "
        f"{len(losses):,} cases. "
        f"It pays most for {_where(best)}, where the loss falls from {best['daoc']:.2f}% to "
        f"{best['raoc']:.2f}%."
    )


def _fragile(study: StoredStudy, cases: int) -> list[str]:
    rows = study.run.tables.get("fragile")
    if rows is None:
        return []
    names = rows["product_type"].unique().tolist()
    listed = ", ".join(names[:NAMED_TYPES])
    if len(names) > NAMED_TYPES:
        listed += f" and {len(names) - NAMED_TYPES} more"
    return [
        f"Take care with {listed}: {len(rows):,} of {cases:,} cases lean on one or two products "
        f"that sold fewer than {FEW_SALES} times."
    ]


def notices(study: StoredStudy) -> list[Notice]:
    """The audit's notices, and a warning if sparse sales are taken to show what was on offer."""
    found = study.run.manifest.notices
    if study.offered == "sold" and (share := slow_share(study)) > SPARSE_SHARE:
        text = (
            f"Sales are sparse: {share:.0%} of the products sell less than once a window. A product counts "
            "as on offer only where it sold, so these look more popular than they are, and the losses can be "
            "overstated severalfold. Set `offered: inferred` under `calibration` in the config."
        )
        found.append(Notice("sparse-sales-as-offers", "warning", text, "calibration.offered"))
    return found


def slow_share(study: StoredStudy) -> float:
    """The share of the products that sell less than once a window."""
    sales = study.run.tables["sales"]
    windows = sales.groupby("product_type")["window"].nunique()
    purchases = sales.groupby(["product_type", "product_id"])["purchases"].sum()
    return float((purchases.div(windows, level="product_type") < 1).mean())


def ratio_sentence(study: StoredStudy) -> str:
    """How the median loss at the highest minimum moves with the no-purchase ratio."""
    results = study.run.tables["results"]
    strictest = results[(results["minimum"] == study.minimums[-1]) & (results["problem"] == "daoc")]
    medians = strictest.groupby("no_purchase_ratio")["loss_percent"].median()
    listed = ", ".join(f"{loss:.2f}% at {ratio:g}" for ratio, loss in medians.items())
    return f"At a minimum of {study.minimums[-1]}, the median loss by ratio is {listed}."


def _fit_errors(study: StoredStudy) -> pd.DataFrame:
    """For each type, in percent of its held-out purchases: each forecast's error, and new products' part."""
    rows = study.run.tables.get("holdout")
    if rows is None:
        return pd.DataFrame(columns=["model", "totals", "new"])
    errors = misplaced(rows).set_index("product_type")[["model", "totals"]]
    is_new = rows["naive"].isna() if _was_told_offers(study) else rows["naive"] == 0
    sums = rows.assign(new=rows["actual"] * is_new).groupby("product_type")[["new", "actual"]].sum()
    return 100 * errors.assign(new=sums["new"] / sums["actual"])


def fit_sentence(study: StoredStudy) -> str:
    """How the model's forecast of held-out sales compares with plain past totals."""
    errors = _fit_errors(study).dropna()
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


def fit_table(study: StoredStudy) -> Exhibit:
    """Each type's forecast errors, and its rarely sold products."""
    fragile_cases = Counter(name for (name, _, _), rows in study.fragile.items() if rows)
    rows: list[list[Cell]] = []
    for name, *percentages in _fit_errors(study).reindex(study.types).itertuples():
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


def _was_told_offers(study: StoredStudy) -> bool:
    return study.run.manifest.format_version == 1
