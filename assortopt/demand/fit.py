"""One type's demand: what was on offer, each store's traffic, and from them the rates."""

from functools import cached_property

import numpy as np

from assortopt.demand.adjustments import believed, lasting
from assortopt.demand.availability import OfferModel, Offers
from assortopt.demand.fit_settings import Offered
from assortopt.demand.panel import Grid, History, Observed, Rates, Record, sums
from assortopt.demand.shrinkage import adding_up, features_of, fit_rates
from assortopt.demand.traffic import Opening, exposure, fit_traffic, periods
from assortopt.model.arrays import Floats, Mask

NEW_WHERE_LISTED, NEW_ELSEWHERE = 2, 8  # windows, for which a product counts as new


class Fit:
    """Each step is worked out when it is first needed."""

    def __init__(self, record: Record, offered: Offered) -> None:
        self.record, self.offered = record, offered
        self._periods, self._days = periods(record.windows, record.days)

    @cached_property
    def history(self) -> History:
        history = History.of(self.record)
        if self.offered in ("sold", "always"):
            np.nan_to_num(history.stated, copy=False, nan=self.offered == "always")
        return history

    @cached_property
    def chain(self) -> "Fit | None":
        """All stores together, as one shop. None if there is only one."""
        return Fit(self.record.as_one_shop(), self.offered) if self.record.stores > 1 else None

    @cached_property
    def model(self) -> OfferModel:
        chain = self.chain
        return OfferModel(self._ordinary, chain.history.by_product(chain.chances) if chain else None)

    @cached_property
    def offers(self) -> Offers:
        if self.offered == "sold":
            return Offers(self.history.stated, self._ordinary.totals)
        return self.model.expected()

    @cached_property
    def opening(self) -> Opening:
        """Of the type in each store: within that of the store, and that of the type in the chain."""
        opening = Opening.of(self._selling, self._periods, len(self._days) - 1)
        for outer in (self.record.opening, self.chain.opening if self.chain else None):
            opening = opening.within(outer) if outer else opening
        return opening

    @cached_property
    def chances(self) -> Grid:
        """Windows × series: of being on offer. A sale proves an offer, and a store that is shut has none."""
        history = self.history
        if self.offered == "sold":
            return history.stated
        shut = np.isnan(history.stated) & (history.by_series(self._open) == 0)
        return np.asarray(np.maximum(self.offers.on * ~shut, history.units > 0))

    @property
    def on_offer(self) -> Floats:
        """Stores × products: the chance of being on offer in the store's last window with a sale."""
        history = self.history
        last = history.windows - 1 - self._selling[::-1].argmax(axis=0)
        chances = history.table(self.chances[last[history.store], np.arange(len(history.store))])
        return np.ones_like(chances) if self.offered == "always" else chances

    @cached_property
    def demand(self) -> Floats:
        """Stores × products: units a week while on offer, at the average traffic of the last year."""
        seen, rates = self._expected
        demand = adding_up(rates.demand, seen, self.on_offer) * np.where(seen.listed, 1, rates.unchosen)
        return self._without_flukes(demand * self._lasting(seen), seen) + self._huge_orders(seen)

    @cached_property
    def shares(self) -> Floats:
        """The chain's weights at a no-purchase ratio of 1: the demand of all stores, listed or not."""
        seen, rates = self._expected
        demand = rates.demand * rates.unshrinking + self._huge_orders(seen)
        return self.scaled(demand.sum(axis=0), self.offers.on)

    def drawn_shares(self, rng: np.random.Generator) -> Floats:
        """One draw of `shares` from the posterior of both the offers and the rates."""
        in_chain = self.chain.history.by_product(self.chain.model.drawn(rng, None)) if self.chain else None
        on = self.model.drawn(rng, in_chain)
        seen = self._observed(Offers(on, self.offers.occasions))
        return self.scaled((fit_rates(seen, rng).demand + self._huge_orders(seen)).sum(axis=0), on)

    def scaled(self, weights: Floats, on: Grid) -> Floats:
        """So that the average window's offer sums to 1."""
        history, (seen, rates) = self.history, self._expected
        with_series = history.by_store(on * weights[history.product].astype(np.float32))
        without = (rates.listed * ~history.has_series * seen.exposure) @ weights / seen.weeks
        return np.asarray(weights / (with_series + without)[self._selling].mean())

    @cached_property
    def _expected(self) -> tuple[Observed, Rates]:
        seen = self._observed(self.offers)
        return seen, fit_rates(seen)

    @cached_property
    def _ordinary(self) -> History:
        return self.history.without_huge_orders()

    @cached_property
    def _selling(self) -> Mask:
        """Windows × stores: whether anything was sold."""
        return self.history.by_store(self.history.units) > 0

    @cached_property
    def _open(self) -> Mask:
        return self.opening.during(self._periods)

    def _observed(self, offers: Offers) -> Observed:
        history, traffic = self._ordinary, self._traffic(offers)
        weeks = traffic.sum(axis=0)
        exposed = history.table(exposure(history, offers.on, traffic))
        if self.offered == "always":
            exposed = np.outer(weeks, np.ones(history.products))
        listed = exposed > 0
        return Observed(
            history.table(history.totals),
            history.table(offers.occasions),
            self._inferred_exposure(exposed, weeks) if self.offered == "inferred" else exposed,
            listed,
            weeks,
            sums(history.product, history.selling_windows.astype(float), history.products),
            features_of(history.products, np.log(self.record.prices)),
        )

    def _traffic(self, offers: Offers) -> Floats:
        """Windows × stores, in weeks of the store's average traffic."""
        traffic = fit_traffic(self._ordinary, offers) * self._open
        a_week = (traffic * self.opening.weekly(self._periods, self._days)).sum(axis=0)
        return np.asarray(traffic / a_week)

    def _inferred_exposure(self, exposed: Floats, weeks: Floats) -> Floats:
        history, listed = self.history, exposed > 0
        # One window's sales are too little to scale up because that window was quiet.
        a_window = np.minimum(np.median(self._days) / 7, weeks[history.store])
        exposed = np.maximum(exposed, history.table(a_window * (history.selling_windows == 1)))
        # A store that never sold a product may have listed it for as long as the others did.
        life = exposed.sum(axis=0) / np.maximum(weeks @ listed, 1e-300)
        return np.where(listed, exposed, np.outer(weeks, life))

    def _lasting(self, seen: Observed) -> Floats | float:
        """Stores × products: the part of a new product's sales that is expected to last."""
        if self.offered != "inferred":
            return 1.0
        chain = self.chain or self
        units, on = (chain.history.by_product(part) for part in (chain._ordinary.units, chain.chances))
        return np.where(seen.listed, lasting(units, on, NEW_WHERE_LISTED), lasting(units, on, NEW_ELSEWHERE))

    def _without_flukes(self, demand: Floats, seen: Observed) -> Floats:
        """No store's demand is cut below what it did sell."""
        sold = seen.units / self._weeks_of_rare_sales(seen)
        return np.asarray(np.clip(sold, demand * believed(seen, self.record.prices), demand))

    def _weeks_of_rare_sales(self, seen: Observed) -> Floats:
        """Under `inferred`, a rare sale says nothing of how long its product was on offer."""
        return seen.weeks[:, None] if self.offered == "inferred" else np.maximum(seen.exposure, 1e-9)

    def _huge_orders(self, seen: Observed) -> Floats:
        """Their units a week, in their own store."""
        return self.history.table(self.history.totals - self._ordinary.totals) / self._weeks_of_rare_sales(
            seen
        )
