"""The cases that test the demand model on a real log: fit its first part, and score the rest.

They run on the bundled sample, or on the log of any plan's config that names a store column:

    python -m scripts.bench.holdouts shop/plan.yaml [corrections] [adds] [stock-outs] [constants]
"""

import re
import sys
from collections.abc import Iterator
from dataclasses import fields, replace
from functools import cache
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

from assortopt.config import PlanConfig, load_experiment
from assortopt.demand import parameters
from assortopt.demand.fit import Fit
from assortopt.demand.holdout import LogHoldout, TypeHoldout
from assortopt.demand.panel import split_log
from assortopt.demand.parameters import ALL_CORRECTIONS, IN_RANGE, Corrections
from assortopt.sales.reading import read_sales

SAMPLE = Path(__file__).parents[2] / "configs" / "plan.yaml"
CUTS = (0.5, 0.7)  # the shares of the windows that are fitted. Every figure pools both cuts
FLOOR = 0.01  # of the mean sale, added to a deviance's forecasts and sales so that a forecast of 0 is finite
ERRORS = "chain {:+.2%}, stores {:+.2%}, listed {:+.2%}, adds {:+.2%}"
# The constants that are limits, are read only once, or play no part in a plan's forecast.
NOT_VARIED = "ALL_|MAX_CELLS|BLOCK|RESAMPLE|QUADRATURE|RELIABILITY|SEGMENT|NEWTON|MLE|STEP_A|HELD_OUT|CHECK"
VARIANTS = {"all": ALL_CORRECTIONS} | {
    f"without {field.name}": Corrections(**{field.name: False}) for field in fields(Corrections)
}


class Cut:
    """One type's log, cut in two. Arrays are of the stores × products that the first part has."""

    def __init__(self, held: TypeHoldout, later: np.ndarray, weeks: np.ndarray) -> None:
        """`later` is stores × products × windows, and `weeks` has those windows' lengths."""
        self.held, self.fit, self.prices = held, Fit(held.past, "inferred"), held.past.prices
        self.units, self.weeks, first = later.sum(axis=2), weeks.sum(), (later > 0).argmax(axis=2)
        self.repeats = self.units - np.take_along_axis(later, first[..., None], 2)[..., 0]
        self.weeks_after = self.weeks - weeks.cumsum()[first]
        self.weeks_from = self.weeks_after + weeks[first]
        past, self.today, self.open = held.past.purchases, self.fit.in_range, ~self.fit.opening.closed
        self.addable = (past == 0) & self.open[:, None] & self.today.any(axis=0)
        self.adopted = self.addable & (self.units > 0) & (self.weeks_after > 0)
        self.expensive = self.prices / np.exp(np.average(np.log(self.prices), weights=past.sum(axis=0)))
        self.luxury = (self.expensive > 6) & (self.today.mean(axis=0) < 0.05)
        self.new = ~held.past.matrix()[:, :-4].any(axis=1)  # first sold in the last four windows
        # What each store would sell, if it did as well for its size as those that list the product.
        sizes, sold = past.sum(axis=1), (self.units * self.today).sum(axis=0)
        self.like_listers = np.outer(sizes, sold / np.maximum(sizes @ self.today, 1e-300))

    def best_adds(self, demand: np.ndarray) -> np.ndarray:
        """Each store's unlisted product that promises most revenue."""
        promise = demand * self.prices * self.addable
        return self.addable & (promise == promise.max(axis=1, keepdims=True))

    def scores(self, corrections: Corrections) -> list[float]:
        """Four errors, then the numerator and denominator of three ratios."""
        fit = Fit(self.held.past, "inferred", corrections)
        revenue, sold = fit.demand * self.prices, (self.units * self.prices)[self.today]
        best, listers = self.best_adds(fit.demand), self.like_listers * self.prices
        return [
            *(self.held.errors(fit, by_store)[0] for by_store in (False, True)),
            _deviance(revenue[self.today] * sold.sum() / max(revenue[self.today].sum(), 1e-300), sold),
            _deviance((revenue * self.weeks_after)[self.adopted], (self.repeats * self.prices)[self.adopted]),
            fit.demand[self.today].sum() * self.weeks,
            self.held.actual[self.held.stores][self.open].sum(),
            *(
                money[best & group].sum()
                for group in (self.luxury, self.new)
                for money in (revenue * self.weeks, listers)
            ),
        ]


def corrections(folder: Path, config: Path = SAMPLE) -> Iterator[str]:
    """The plan's forecast check, and how much each error grows without each correction."""
    sums, checks = np.zeros((len(VARIANTS), 10)), np.zeros((2, 3))
    for cut in _cuts(config):
        sums += [cut.scores(variant) for variant in VARIANTS.values()]
        checks += [cut.held.errors(cut.fit, by_store) for by_store in (False, True)]
    for level, (model, totals, units) in zip(("chain", "stores"), checks, strict=True):
        yield f"{level}: the model misplaces {model / units:.2%}, past totals {totals / units:.2%}"
    for name, row in zip(VARIANTS, sums, strict=True):
        yield (
            f"{name}: {ERRORS.format(*row[:4] / sums[0, :4] - 1)}; "
            f"the range's total {row[4] / row[5]:.2f}; "
            f"best adds, promised and at the listing stores' rate: rare and expensive {row[6]:,.0f} and "
            f"{row[7]:,.0f}, new {row[8]:,.0f} and {row[9]:,.0f}"
        )


def adds(folder: Path, config: Path = SAMPLE) -> Iterator[str]:
    """The forecast for unlisted products, over what the stores that later took them up sold."""
    pairs = pd.concat(map(_adopters, _cuts(config)))
    share = pd.cut(pairs["share"], [0, 0.01, 0.05, 0.2, 1])
    groups = {
        "all": pairs,
        **{f"listed by {band} of the stores": rows for band, rows in pairs.groupby(share, observed=True)},
        "over 3 times the typical price": pairs[pairs["expensive"] > 3],
        "rare and expensive": pairs[pairs["luxury"]],
        "the store's best add": pairs[pairs["best"]],
    }
    for name, rows in groups.items():
        ratios = [
            f"{(rows['demand'] * rows[weeks]) @ worth / max(rows[units] @ worth, 1e-300):.2f}"
            for weeks, units in (("weeks_from", "units"), ("weeks_after", "repeats"))
            for worth in (np.ones(len(rows)), rows["prices"])
        ]
        since, after = " and ".join(ratios[:2]), " and ".join(ratios[2:])
        yield f"{name}: {len(rows):,} pairs; units and money from the first sale {since}, after it {after}"


def stock_outs(folder: Path, config: Path = SAMPLE) -> Iterator[str]:
    """How many of the products that had sold came back, and the share of their demand that they sold."""
    sums: dict[str, np.ndarray] = {}
    for cut in _cuts(config):
        levels = (
            ("chain", cut.fit.chain, cut.held.actual.sum(axis=0)[None, cut.held.products]),
            ("stores", cut.fit, cut.units),
        )
        for level, fit, later in levels:
            sold, on = (fit.record.purchases > 0) & ~fit.opening.closed[:, None], fit.on_offer >= IN_RANGE
            groups = {"on offer": on, "out of stock": fit.out_of_stock, "gone": ~on & ~fit.out_of_stock}
            figures = np.array(
                [np.ones_like(later), later > 0, later * cut.prices, fit.demand * cut.prices * cut.weeks]
            )
            for name, group in groups.items():
                sums[f"{level}, {name}"] = sums.get(f"{level}, {name}", 0) + figures[:, group & sold].sum(
                    axis=1
                )
    for name, (count, back, revenue, forecast) in sums.items():
        yield f"{name}: {back / count:.0%} of {count:,.0f} sold again, at {revenue / forecast:.0%} of demand"


def constants(folder: Path, config: Path = SAMPLE) -> Iterator[str]:
    """The change in each error with a constant halved, and doubled. It fits the log about 130 times."""
    cuts = list(_cuts(config, CUTS[-1:]))

    def errors() -> np.ndarray:
        return np.sum([cut.scores(ALL_CORRECTIONS)[:4] for cut in cuts], axis=0)

    base = errors()
    for name, value in vars(parameters).copy().items():
        if name.isupper() and not re.search(NOT_VARIED, name):
            for factor in (0.5, 2):
                with mock.patch.object(parameters, name, changed := _scaled(value, factor)):
                    yield f"{name} = {changed}: {ERRORS.format(*errors() / base - 1)}"


def _scaled(value, factor: float):
    """A share's odds are scaled, and a whole number stays one."""
    if isinstance(value, tuple):
        return tuple(_scaled(part, factor) for part in value)
    if isinstance(value, int):
        return max(round(value * factor), 1)
    return value * factor / (1 + abs(value) * (factor - 1) * (abs(value) < 1))


@cache
def _log(config: Path):
    experiment = load_experiment(config, kind=PlanConfig)
    data, summing = experiment.config.data.located(experiment.base), experiment.config.summing()
    return replace(read_sales(data.files(experiment.base), data, summing), stock=None)


def _cuts(config: Path, shares: tuple[float, ...] = CUTS) -> Iterator[Cut]:
    log = _log(config)
    for end in (round(share * len(log.window_days)) for share in shares):
        holdout = LogHoldout.of(log, end)
        for sales in split_log(log):
            if held := holdout.of_type(sales):
                cells, windows = sales.record.sales, sales.record.windows - end
                cells = cells.among(held.products, held.stores, np.arange(len(windows)))
                cells = cells.where(windows[cells.window] >= 0)
                later = np.zeros(
                    (len(held.stores), len(held.products), len(log.window_days) - end), np.float32
                )
                np.add.at(later, (cells.store, cells.product, windows[cells.window]), cells.amount)
                yield Cut(held, later, log.window_days[end:] / 7)


def _adopters(cut: Cut) -> pd.DataFrame:
    names = "units", "repeats", "weeks_from", "weeks_after", "prices", "expensive", "luxury"
    columns = {name: getattr(cut, name) for name in names}
    columns |= {
        "demand": cut.fit.demand,
        "share": cut.today.mean(axis=0),
        "best": cut.best_adds(cut.fit.demand),
    }
    return pd.DataFrame(
        {name: np.broadcast_to(values, cut.units.shape)[cut.adopted] for name, values in columns.items()}
    )


def _deviance(forecast: np.ndarray, actual: np.ndarray) -> float:
    """Poisson's, which the true mean minimises. An absolute error rewards a low forecast of rare sales."""
    if not actual.any():
        return 0.0
    forecast, actual = forecast + FLOOR * actual.mean(), actual + FLOOR * actual.mean()
    return float(2 * (actual * np.log(actual / forecast) - actual + forecast).sum())


CASES = {"corrections": corrections, "adds": adds, "stock-outs": stock_outs}  # `constants` runs only by name

if __name__ == "__main__":
    for case in sys.argv[2:] or CASES:
        for line in (CASES | {"constants": constants})[case](Path(), Path(sys.argv[1])):
            print(f"{case}: {line}", flush=True)
