"""What a study on a log found, in plain sentences."""

import pandas as pd

from assortopt.reporting.study.lookup import CELL, Study
from assortopt.runs.tables import FEW_SALES

NOTABLE_POINTS = 0.1  # of loss, in percent


def findings(study: Study) -> list[str]:
    results = study.run.tables["results"]
    losses = results.pivot(index=CELL, columns="problem", values="loss_percent").dropna().reset_index()
    proven, failed = ((results["status"] == status).sum() for status in ("optimal", "failed"))
    how_many = "All" if proven == len(results) else f"{proven:,} of"
    proof = f"{how_many} {len(results):,} results are proven optimal."
    proof += f" {failed:,} failed." if failed else ""
    if losses.empty:
        return [proof]
    return [_typical(losses), _worst(losses), _randomizing(losses), *_fragile(study, len(losses)), proof]


def ratio_sentence(study: Study) -> str:
    results = study.run.tables["results"]
    strictest = results[(results["minimum"] == study.minimums[-1]) & (results["problem"] == "daoc")]
    medians = strictest.groupby("no_purchase_ratio")["loss_percent"].median()
    listed = ", ".join(f"{loss:.2f}% at {ratio:g}" for ratio, loss in medians.items())
    return f"At a minimum of {study.minimums[-1]}, the median loss by ratio is {listed}."


def sparse_sentence(study: Study) -> str:
    sales = study.run.tables["sales"]
    windows = sales.groupby("product_type")["window"].transform("nunique")
    rates = (sales["purchases"] / windows).groupby([sales["product_type"], sales["product_id"]]).sum()
    return f"Here, {(rates < 1).mean():.0%} of the products sell less than once a window."


def fit_errors(study: Study) -> pd.DataFrame:
    """For each type, the percentage of held-out purchases that each prediction gives to the wrong product."""
    rows = study.run.tables.get("holdout")
    if rows is None:
        return pd.DataFrame(columns=["model", "naive", "new"])
    known = rows["predicted"].notna()
    parts = {
        "model": (rows["predicted"] - rows["actual"]).abs() / 2,
        "naive": (rows["naive"] - rows["actual"]).abs() / 2,
        "known": rows["actual"] * known,
        "all": rows["actual"],
    }
    sums = pd.DataFrame(parts).groupby(rows["product_type"], sort=False).sum()
    errors = 100 * sums[["model", "naive"]].div(sums["known"], axis=0)
    return errors.assign(new=100 * (1 - sums["known"] / sums["all"]))


def fit_sentence(study: Study) -> str:
    errors = fit_errors(study).dropna()
    if errors.empty:
        return "The log has too few windows to test the model on later sales."
    return (
        "Fitted without the last fifth of the windows, "
        f"the model gives {errors['model'].median():.0f}% of those "
        f"windows' purchases to the wrong product, in the median type. Sharing them out by past sales gives "
        f"{errors['naive'].median():.0f}%. The model is the better of the two for "
        f"{(errors['model'] < errors['naive'] - 1e-9).sum()} of {len(errors)} types."
    )


def _where(row: "pd.Series[float]") -> str:
    return (
        f"{row['product_type']} at a minimum of {row['minimum']} and a no-purchase ratio of "
        f"{row['no_purchase_ratio']:g}"
    )


def _typical(losses: pd.DataFrame) -> str:
    medians = losses.groupby("minimum")["daoc"].median()
    medians = medians.drop(0) if 0 in medians.index and len(medians) > 1 else medians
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


def _fragile(study: Study, cases: int) -> list[str]:
    rows = study.run.tables.get("fragile")
    if rows is None:
        return []
    names = rows["product_type"].unique().tolist()
    listed = ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")
    return [
        f"Take care with {listed}: {len(rows):,} of {cases:,} cases lean on one or two products "
        f"that sold fewer than {FEW_SALES} times."
    ]
