"""What the reports call products and rules, and how they write a percentage."""

import pandas as pd

from assortopt.files.currency import Currency

# A limit that a key of the config stands for is stored under the key's name.
LIMIT_NAMES = {
    "keep_best_sellers": "Best sellers stay",
    "max_products": "Size of the range",
    "max_drops": "Limit on drops",
    "max_adds": "Limit on adds",
    "min_units": "Floor on units",
    "max_spread": "Rare products spread slowly",
    "products with no cost": "Products with no cost",
}


def signed_percent(share: float) -> str:
    """Such as "+0.25%" for 0.0025."""
    return f"{100 * share:+.2f}%".replace("-", "−") if round(share, 4) else "0.00%"


def told_apart(products: pd.DataFrame, currency: Currency) -> "pd.Series[str]":
    """Each product's name. Where two share one, the price is added, and where that is not enough, the id."""

    def repeats(names: "pd.Series[str]") -> "pd.Series[bool]":
        return products["product_id"].groupby(names).transform("nunique") > 1

    names = products["name"].astype(object)
    twins = products[repeats(names)]
    prices = [currency.amount(price, 2) for price in twins["price"]]
    names[twins.index] = [f"{name} at {price}" for name, price in zip(twins["name"], prices, strict=True)]
    twins = products[repeats(names)]
    names[twins.index] = names[twins.index] + " (" + twins["product_id"].astype(object) + ")"
    return names


def rule_labels(rules: pd.DataFrame) -> "pd.Series[str]":
    """Each rule's own name, or plain words for a limit that a key sets."""
    return rules["kind"].map(LIMIT_NAMES).astype(object).fillna(rules["rule"])
