"""One type's demand, step by step: availability, traffic, shrinkage, and then the adjustments."""

from functools import cached_property

import numpy as np

from assortopt.demand import adjustments, parameters
from assortopt.demand.availability import AvailabilityModel
from assortopt.demand.fit_settings import Offered
from assortopt.demand.mnl_mle import record_weights
from assortopt.demand.panel import Floats32, PairTotals, Panel, Record, sums
from assortopt.demand.parameters import ALL_CORRECTIONS, Corrections
from assortopt.demand.shrinkage import Rates, fit_rates
from assortopt.demand.traffic import Opening, exposure, fit_traffic, periods
from assortopt.model.arrays import Floats, Ints, Mask


class Fit:
    """The fit of a record. Plans use `demand`, and studies `weights`. Each step runs when first needed."""

    def __init__(self, record: Record, offered: Offered, corrections: Corrections = ALL_CORRECTIONS) -> None:
        self.record, self.offered, self.corrections = record, offered, corrections
        self._periods, self._days = periods(record.windows, record.days)

    @cached_property
    def panel(self) -> Panel:
        """The sales, and what the log, the stock or `offered` states of availability."""
        panel = Panel.of(self.record)
        if self.offered in ("sold", "always"):
            np.nan_to_num(panel.stated, copy=False, nan=self.offered == "always")
        return panel

    @property
    def chain(self) -> "Fit":
        """The fit of all stores together, as one shop."""
        return self._pooled or self

    @cached_property
    def model(self) -> AvailabilityModel:
        """The hidden Markov model. No store offers what the chain as a whole did not."""
        in_chain = self._pooled.panel.by_product(self._pooled.availability) if self._pooled else None
        return AvailabilityModel(self._capped, in_chain, self.corrections.unsold_products)

    @cached_property
    def opening(self) -> Opening:
        """When each store sold the type: only while the store was open, and while the chain sold it."""
        opening = Opening.of(self._selling, self._periods, len(self._days) - 1, parameters.SILENCE_LEVEL)
        for outer in (self.record.opening, self._pooled.opening if self._pooled else None):
            opening = opening.within(outer) if outer else opening
        return opening

    @cached_property
    def availability(self) -> Floats32:
        """Windows × series: the probability of being on offer. It is 1 at a sale, and 0 in a shut store."""
        panel = self.panel
        if self.offered == "sold":
            return panel.stated
        shut = np.isnan(panel.stated) & (panel.by_series(self.opening.during(self._periods)) == 0)
        return np.asarray(np.maximum(self._on_and_orders[0] * ~shut, panel.units > 0))

    @cached_property
    def on_offer(self) -> Floats:
        """Stores × products: the probability of being on offer in the store's last window with a sale."""
        panel = self.panel
        if self.offered == "always":
            return np.ones((panel.stores, panel.products))
        last = self._selling_life(self._selling)[0]
        now = last[panel.store], np.arange(len(panel.store))
        ended = self.chain._ended[panel.product] & np.isnan(panel.stated[now])
        return panel.table(self.availability[now] * ~ended)

    @cached_property
    def out_of_stock(self) -> Mask:
        """Stores × products: not on offer now in an open store, but a good seller until a few weeks ago."""
        panel, (least, among) = self.panel, parameters.GOOD_SELLER
        absent = (self.on_offer < parameters.IN_RANGE) & ~self.opening.closed[:, None]
        series = np.flatnonzero(absent[panel.store, panel.product])
        store, product, sold = panel.store[series], panel.product[series], panel.units[:, series] > 0
        last, life, silence = self._selling_life(sold)
        clock = self._selling.cumsum(axis=0)  # a store that orders once a month is judged by those orders
        recent = sold & (clock[:, store] > clock[last, store] - among)
        sold_well = recent.sum(axis=0) >= clock[last, store].clip(2, least)
        marked = sold_well & (silence <= np.minimum(life, parameters.STOCK_OUT_DAYS))
        if chain := self._pooled:  # what the whole chain ran out of stays in each store that listed it then
            then = chain._selling_life(chain.panel.by_product(chain.panel.units) > 0)[0][product]
            listed = self.availability[then, series] >= parameters.IN_RANGE
            marked |= chain.out_of_stock[0, product] & listed
        table = np.zeros(absent.shape, dtype=bool)
        table[store, product] = marked
        return table

    @property
    def in_range(self) -> Mask:
        """Stores × products: today's range, as a plan sees it. A closed store has none."""
        return (self.on_offer >= parameters.IN_RANGE) & ~self.opening.closed[:, None] | self.out_of_stock

    @cached_property
    def demand(self) -> Floats:
        """Stores × products: units a week while on offer, at the average traffic of the last year."""
        pairs, rates, chain = self._pairs, self._rates, self.chain
        demand = rates.demand
        if self.corrections.range_total:
            demand = adjustments.match_range_total(demand, pairs, self.on_offer)
        demand = demand * np.where(pairs.listed, 1, rates.unlisted)
        if self.offered == "inferred":
            units, on = map(chain.panel.by_product, (chain._capped.units, chain.availability))
            if self.corrections.launches:
                demand = adjustments.discount_launches(demand, units, on)
            if self.corrections.unproven_launches:
                demand = adjustments.discount_unproven_launches(demand, self.panel, units, on)
        if self.corrections.rare_expensive:
            demand = adjustments.discount_rare_expensive(demand, pairs, self._weeks_of_rare_sales(pairs))
        return demand + self._bulk_order_demand(pairs)

    def weights(self, ratio: float) -> Floats:
        """The chain's MNL weights at a no-purchase ratio: the paper's under `sold`, else from the rates."""
        if self.offered == "sold":
            return record_weights(self.record, self.record.sales.amount, ratio)
        return self._shares / ratio

    def segment_weights(self, ratio: float, bought: Mask) -> Floats:
        """The weights of the segment that made the sales in `bought`. It saw the same offers as everyone."""
        record, sales, prior = self.record, self.record.sales, parameters.SEGMENT_PRIOR_PURCHASES
        own = sales.amount * bought
        if not own.any():
            return self.weights(ratio)
        if self.offered == "sold":
            return record_weights(record, own, ratio)
        market = sales.store * len(record.windows) + sales.window
        part = np.bincount(market, own) / np.maximum(np.bincount(market, sales.amount), 1e-300)
        expected = sums(sales.product, sales.amount * part[market], record.products)
        effect = (sums(sales.product, own, record.products) + prior) / (expected + prior)
        return self._scaled(self._shares * effect, self._on_and_orders[0]) / ratio

    def drawn_weights(self, ratio: float, rng: np.random.Generator) -> Floats:
        """One draw of `weights` from their posterior. No draw drops a product, so all have the same rules."""
        if self.offered == "sold":  # the Bayesian bootstrap: each purchase gets an exponential weight
            units = self.record.sales.amount
            return record_weights(self.record, np.maximum(rng.gamma(units), 1e-6 * units), ratio)
        pooled = self._pooled
        on = self.model.drawn(rng, pooled.panel.by_product(pooled.model.drawn(rng, None)) if pooled else None)
        pairs = self._pair_totals(on)
        demand = fit_rates(pairs, self.corrections, rng).demand + self._bulk_order_demand(pairs)
        return self._scaled(demand.sum(axis=0), on) / ratio

    @cached_property
    def _pooled(self) -> "Fit | None":
        return (
            Fit(self.record.as_one_shop(), self.offered, self.corrections) if self.record.stores > 1 else None
        )

    @cached_property
    def _capped(self) -> Panel:
        return adjustments.cap_bulk_orders(self.panel) if self.corrections.bulk_orders else self.panel

    @cached_property
    def _selling(self) -> Mask:
        """Windows × stores: whether anything was sold."""
        return self.panel.by_store(self.panel.units) > 0

    @property
    def _ended(self) -> Mask:
        """One shop's products that have been silent for over a year, and for far longer than they sold.

        Where all products sell rarely, the Markov chain takes no silence for an exit.
        """
        _, life, silence = self._selling_life(self.panel.by_product(self.panel.units) > 0)
        longest = np.maximum(parameters.ENDED_DAYS, parameters.ENDED_SPANS * life)
        return np.asarray(silence - silence.min() > longest)

    def _selling_life(self, sold: Mask) -> tuple[Ints, Floats, Floats]:
        """For each column: its last window with a sale, the days from the first to that, and those since."""
        first, last = sold.argmax(axis=0), len(sold) - 1 - sold[::-1].argmax(axis=0)
        edges = np.append(0, self._days.cumsum())
        start, end = edges[self._periods[first]], edges[self._periods[last] + 1]
        return last, end - start, edges[-1] - end

    @cached_property
    def _on_and_orders(self) -> tuple[Floats32, Floats]:
        return (self.panel.stated, self._capped.totals) if self.offered == "sold" else self.model.expected()

    @cached_property
    def _pairs(self) -> PairTotals:
        return self._pair_totals(self._on_and_orders[0])

    @cached_property
    def _rates(self) -> Rates:
        return fit_rates(self._pairs, self.corrections)

    @cached_property
    def _shares(self) -> Floats:
        """The weights at a ratio of 1: the demand of all stores, listed or not."""
        stretch = self._rates.stretch if self.corrections.constrained_bayes else 1
        demand = self._rates.demand * stretch + self._bulk_order_demand(self._pairs)
        return self._scaled(demand.sum(axis=0), self._on_and_orders[0])

    def _scaled(self, weights: Floats, on: Floats32) -> Floats:
        """The weights, scaled so that the average window's offer sums to 1."""
        panel, pairs = self.panel, self._pairs
        with_series = panel.by_store(on * weights[panel.product].astype(np.float32))
        without = (self._rates.listed * (panel.table(1) == 0) * pairs.exposure) @ weights / pairs.weeks
        return np.asarray(weights / (with_series + without)[self._selling].mean())

    def _pair_totals(self, on: Floats32) -> PairTotals:
        panel, orders = self._capped, self._on_and_orders[1]
        traffic = fit_traffic(panel, on, orders) * self.opening.during(self._periods)
        traffic /= (traffic * self.opening.weekly(self._periods, self._days)).sum(axis=0)
        weeks = traffic.sum(axis=0)
        exposed = panel.table(exposure(panel, on, traffic))
        if self.offered == "always":
            exposed = np.outer(weeks, np.ones(panel.products))
        listed = exposed > 0
        if self.offered == "inferred":
            if self.corrections.exposure_floor:  # one window's sales are not scaled up because it was quiet
                a_window = np.minimum(np.median(self._days) / 7, weeks[panel.store])
                exposed = np.maximum(exposed, panel.table(a_window * (panel.selling_windows == 1)))
            # A store that never sold a product may have listed it for as long as the others did.
            life = exposed.sum(axis=0) / np.maximum(weeks @ listed, 1e-300)
            exposed = np.where(listed, exposed, np.outer(weeks, life))
        units, prices = panel.table(panel.totals), self.record.prices
        return PairTotals(units, panel.table(orders), exposed, listed, weeks, prices)

    def _weeks_of_rare_sales(self, pairs: PairTotals) -> Floats:
        """Under `inferred`, a rare sale says nothing of how long its product was on offer."""
        return pairs.weeks[:, None] if self.offered == "inferred" else np.maximum(pairs.exposure, 1e-9)

    def _bulk_order_demand(self, pairs: PairTotals) -> Floats:
        """Stores × products: the units a week that `cap_bulk_orders` took out."""
        return self.panel.table(self.panel.totals - self._capped.totals) / self._weeks_of_rare_sales(pairs)
