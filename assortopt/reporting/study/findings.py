"""What a study on a log found, in plain sentences."""

from statistics import median

import pandas as pd

from assortopt.reporting.study.lookup import Study
from assortopt.runs.tables import FEW_SALES, Case

NOTABLE_POINTS = 0.1  # of loss, in percent
NAMED_TYPES = 5


def findings(study: Study) -> list[str]:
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


def what_the_list_is(study: Study) -> list[str]:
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


def _fragile(study: Study, cases: int) -> list[str]:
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
