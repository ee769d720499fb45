"""The best mix of assortments, by column generation (Dantzig and Wolfe, 1960).

Segment j, with share θ_j, is offered assortment S with probability q_jS. Rule k counts a_k(S) in it.

    Master     max Σ θ_j R_j(S) q_jS   s.t.   lower_k ≤ Σ θ_j a_k(S) q_jS ≤ upper_k,   Σ_S q_jS = 1
    Pricing    f_j = max R_j(S) + Σ_{i ∈ S} c_i,   where c_i = Σ_k λ_k a_ki is the *credit* of product i
    Bound      L(λ) = Σ θ_j f_j − Σ λ_k limit_k,   with the lower limit where λ_k > 0, and else the upper

The restricted master mixes the assortments known so far, and pricing at its duals λ finds better ones. The
Lagrangian bound L holds for any λ, so the proof does not rest on the LP solver. Pricing uses smoothed duals,
α · (the best so far) + (1 − α) · (the master's), which swing less (Wentges, 1997).

The pricers are `randomized/knapsack_pricing.py` for minimums, and else `combined/general_pricing.py`.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from assortopt.errors import SolveError
from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.model.instance import Instance
from assortopt.model.tolerances import COLUMN_GAIN, OPERATION_ROUNDING, SOLVER_TOLERANCE, SUM_ROUNDING
from assortopt.solvers.contract import Options, Pick, closed
from assortopt.solvers.lp import highs
from assortopt.solvers.single import lagrangian

DUAL_SIMPLEX, PRIMAL_SIMPLEX = 1, 4  # HiGHS's codes
LONG_LP_RULES = 300  # with more rules, one solve can take long enough for someone to press Ctrl-C
UNITS = 1e3  # the seeds' revenue in the master, well above the LP's tolerances
FINEST_TOLERANCE = 0.2  # of pricing, as a share of the gap at which the loop ends
BLOCK = 2_000_000  # new columns are built together, in dense blocks of about this many numbers


class GenerationParameters(NamedTuple):
    """The tuning of the loop. A *stall* is a round that finds no column."""

    gap: float  # the relative distance between the bound and the master at which it ends
    smoothing: float  # α. It is halved after one stall, and 0 after two
    accuracy: float  # pricing's tolerance, as a share of the gap that is left
    steps: tuple[int, ...]  # pricing's limit after 0, 1, 2... stalls in a row. One more stall ends the loop


class Effort(NamedTuple):
    """Pricing ends when its bound is within `tolerance` of its best assortment, or after `steps`."""

    tolerance: float
    steps: int


class Priced(NamedTuple):
    """The result of one segment's pricing problem."""

    bound: float  # on f, at any effort
    estimate: float  # of the best f: lower than `bound` where that may be loose
    sets: list[Mask]  # good assortments, best first


class Pricer(Protocol):
    """A solver of the pricing problem."""

    def price(
        self, segment: int, credit: Floats, known: list[Mask], effort: Effort, options: Options
    ) -> Priced:
        """Maximise f for `segment`. A search may start from the `known` assortments."""


class LagrangianBound(NamedTuple):
    """L(λ), with what `Priced` holds for all segments."""

    bound: float
    estimate: float
    sets: list[list[Mask]]


class ColumnGeneration:
    """The best mix so far (`picks`, `revenue`), and the lowest Lagrangian `bound` with its `duals`."""

    def __init__(self, instance: Instance, pricer: Pricer, options: Options) -> None:
        self.instance, self.pricer, self.options = instance, pricer, options
        self.picks: list[Pick] = []
        self.revenue, self.bound = -math.inf, instance.unconstrained_revenue()
        self.duals: Floats = np.zeros(len(instance.lower))

    def is_within(self, gap: float) -> bool:
        """Whether the mix is proven to be within a relative `gap` of the best."""
        return bool(self.picks) and closed(self.bound, self.revenue, gap)

    def consider(self, picks: list[Pick]) -> None:
        """Keep the feasible mix `picks`, if there is one and it earns more."""
        revenue = mix_revenue(self.instance, picks)
        if picks and not (self.picks and closed(revenue, self.revenue, COLUMN_GAIN)):
            self.picks, self.revenue = picks, revenue
            self.options.report(revenue, self.bound)

    def price(self, duals: Floats, effort: Effort) -> LagrangianBound | None:
        """Price every segment at `duals`, and keep the bound if it is the lowest. None if time runs out."""
        credit, promised = lagrangian.priced(self.instance, duals)
        results = []
        for segment, sets in enumerate(by_segment(self.instance, self.picks)):
            if self.options.expired:
                return None
            results.append(self.pricer.price(segment, credit, sets, effort, self.options))
        earned = self.instance.shares @ [result[:2] for result in results]
        bound, estimate = (earned - promised + OPERATION_ROUNDING * abs(promised)).tolist()
        if bound < self.bound:
            self.bound, self.duals = bound, duals
            self.options.report(bound=bound)
        return LagrangianBound(bound, estimate, [result.sets for result in results])

    def rounds(
        self, master: "RestrictedMaster", first: Floats | None, parameters: GenerationParameters
    ) -> Iterator[int]:
        """Add columns to `master` until the bound meets it or time is up. `first` is a guess at the duals.

        Each round yields its number while the master is solved, so that the caller can read it, or stop.
        """
        center, lowest = self.duals, self.bound
        number = stalls = 0
        solved = not self.options.expired and master.solve(self.options)
        duals = master.duals if first is None else first
        while solved:
            yield number
            if closed(self.bound, master.revenue, parameters.gap) or stalls == len(parameters.steps):
                return
            finest = FINEST_TOLERANCE * parameters.gap * abs(master.revenue)
            tolerance = max(parameters.accuracy * (lowest - master.revenue), finest)
            priced = self.price(duals, Effort(tolerance, parameters.steps[stalls]))
            if priced is None:
                return
            if priced.estimate < lowest:
                center, lowest = duals, priced.estimate
            if master.add_improving(priced.sets):
                solved, stalls = master.solve(self.options), 0
            else:
                stalls += 1
            duals = master.duals + parameters.smoothing * max(1 - stalls / 2, 0) * (center - master.duals)
            number += 1


class RestrictedMaster:
    """The master LP over the columns added so far, kept warm. `revenue` and `duals` are of its last solution.

    A column is stored as the products in which it differs from its segment's row of `seeds`, so it is sparse.
    """

    def __init__(self, instance: Instance, seeds: Mask) -> None:
        self.instance, self.seeds = instance, seeds
        self.columns: list[tuple[int, Ints]] = []
        self._known: set[tuple[int, bytes]] = set()
        self._seed_revenues = np.array([instance.revenue(seed, j) for j, seed in enumerate(seeds)])
        self._seed_revenue = float(instance.shares @ self._seed_revenues)
        span = max(abs(self._seed_revenue), 1e-6 * instance.unconstrained_revenue())
        self._scale = UNITS / (span or 1.0)
        self._model = highs.new_model(
            presolve="off", simplex_strategy=PRIMAL_SIMPLEX, primal_feasibility_tolerance=SOLVER_TOLERANCE
        )
        held = instance.membership.counts(instance.shares @ seeds)
        missing = instance.lower - held
        ones = np.ones(len(seeds))
        lower = np.concatenate([missing, ones])
        upper = np.concatenate([instance.upper - held, ones])
        self._model.addRows(len(lower), lower, upper, 0, [], [], [])
        self.revenue = self._seed_revenue
        self.duals: Floats = np.zeros(len(missing))
        self._segment_duals = self._seed_revenues
        self._mix: Floats = np.zeros(0)
        self._artificials = 0

    def add(self, segment: int, sets: Sequence[Mask]) -> None:
        """Add those of `sets` that `segment` does not have yet."""
        flips = [np.flatnonzero(chosen != self.seeds[segment]) for chosen in sets]
        revenues = [self.instance.revenue(chosen, segment) for chosen in sets]
        self._add(segment, flips, np.array(revenues))

    def add_improving(self, candidates: list[list[Mask]]) -> int:
        """Add each segment's candidates that have a positive reduced cost, and return how many were new."""
        credit = self.instance.membership.credit(self.duals)
        added, least_gain = 0, COLUMN_GAIN * abs(self.revenue)
        for j, sets in enumerate(candidates):
            chosen = np.array(sets, dtype=bool).reshape(len(sets), self.instance.size)
            offered = chosen * self.instance.weights[j]
            revenues = (offered * self.instance.prices).sum(axis=1) / (1 + offered.sum(axis=1))
            changes = chosen.astype(np.float64) - self.seeds[j]
            useful = np.flatnonzero(revenues + changes @ credit - self._segment_duals[j] > least_gain)
            added += self._add(j, [changes[at].nonzero()[0] for at in useful], revenues[useful])
        return added

    def add_neighbours(self, segment: int, products: Ints) -> None:
        """Add, for each of `products`, the seed with that one product added or dropped."""
        prices, weights = self.instance.prices, self.instance.weights[segment]
        seed = self.seeds[segment]
        change = np.where(seed[products], -1, 1) * weights[products]
        total = 1 + weights[seed].sum()
        # Subtracting a product that holds nearly all the weight would leave only rounding error.
        safe = change > -0.99 * total
        products, change = products[safe], change[safe]
        earned = (prices * weights)[seed].sum() + change * prices[products]
        revenues = earned / (total + change)
        self._add(segment, list(products[:, None]), revenues)

    def add_artificials(self) -> None:
        """For phase 1: let each count miss its limits at a cost of 1 a unit. Call it before any `add`."""
        rows = np.tile(np.arange(len(self.duals)), 2)
        count, signs = len(rows), np.repeat([1.0, -1.0], len(self.duals))
        limits = np.zeros(count), np.full(count, np.inf)
        self._model.addCols(count, np.full(count, self._scale), *limits, count, np.arange(count), rows, signs)
        self._artificials = count

    def solve(self, options: Options) -> bool:
        """Solve the LP. False if time ran out: the last solution stands, and the LP must be left alone."""
        solved = self._run(options)
        if not solved and not options.expired:
            # A warm basis can be too ill-conditioned to go on from.
            self._model.clearSolver()
            self._model.setOptionValue("simplex_strategy", DUAL_SIMPLEX)
            solved = self._run(options)
        if solved:
            self._read_solution()
        elif not options.expired:
            raise SolveError("The LP over assortments failed. Check the weights for extreme values.")
        return solved

    def _run(self, options: Options) -> bool:
        ended = highs.run(self._model, options, long=len(self.duals) > LONG_LP_RULES)
        return ended and self._model.getModelStatus().name == "kOptimal"

    def _read_solution(self) -> None:
        solution, rules = self._model.getSolution(), len(self.duals)
        duals = np.array(solution.row_dual) / self._scale
        self.duals = np.maximum(duals[:rules], np.where(np.isinf(self.instance.upper), 0, -np.inf))
        self._segment_duals = self._seed_revenues - duals[rules:] / self.instance.shares
        self._mix = np.array(solution.col_value)[self._artificials :]
        self.revenue = self._seed_revenue - self._model.getObjectiveValue() / self._scale

    def picks(self) -> list[Pick]:
        """The last solution's assortments and probabilities."""
        picks = []
        for index in np.flatnonzero(self._mix > SUM_ROUNDING).tolist():
            segment, flips = self.columns[index]
            chosen = self.seeds[segment].copy()
            chosen[flips] ^= True
            picks.append(Pick(chosen, float(self._mix[index]), segment))
        totals = np.bincount([pick.segment for pick in picks], [pick.probability for pick in picks])
        return [pick._replace(probability=float(pick.probability / totals[pick.segment])) for pick in picks]

    def _add(self, segment: int, flips: list[Ints], revenues: Floats) -> int:
        fresh = []
        for index, products in enumerate(flips):
            key = (segment, products.tobytes())
            if key not in self._known:
                self._known.add(key)
                fresh.append(index)
        at_once = max(BLOCK // (len(self.duals) + len(self.seeds)), 1)
        for at in range(0, len(fresh), at_once):
            batch = fresh[at : at + at_once]
            self._add_columns(segment, [flips[index] for index in batch], revenues[batch])
        return len(fresh)

    def _add_columns(self, segment: int, flips: list[Ints], revenues: Floats) -> None:
        count, share = len(flips), self.instance.shares[segment]
        costs = self._scale * share * (self._seed_revenues[segment] - revenues)
        block = self._coefficients(segment, flips)
        columns, rows = np.nonzero(block)
        starts = np.searchsorted(columns, np.arange(count))
        limits = np.zeros(count), np.full(count, np.inf)
        self._model.addCols(count, costs, *limits, len(rows), starts, rows, block[columns, rows])
        self.columns += [(segment, products) for products in flips]

    def _coefficients(self, segment: int, flips: list[Ints]) -> Floats:
        """For each column, what it adds to the seed's counts, and a 1 in its segment's row."""
        rules = len(self.duals)
        height = rules + len(self.seeds)
        products = np.concatenate(flips)
        column_of = np.repeat(np.arange(len(flips)), [len(column) for column in flips])
        signs = np.where(self.seeds[segment][products], -1.0, 1.0)
        rows, owner, amounts = self.instance.membership.terms(products)
        cells = np.bincount(column_of[owner] * height + rows, signs[owner] * amounts, len(flips) * height)
        block: Floats = self.instance.shares[segment] * cells.reshape(len(flips), height)
        block[:, rules + segment] = 1
        return block


def as_picks(assignment: Mask, customers: int | None = None) -> list[Pick]:
    """The mix that always offers each segment its row of `assignment`."""
    return [Pick(chosen, 1.0, j, customers) for j, chosen in enumerate(assignment)]


def by_segment(instance: Instance, picks: Sequence[Pick]) -> list[list[Mask]]:
    """Each segment's assortments in a mix."""
    sets: list[list[Mask]] = [[] for _ in instance.shares]
    for pick in picks:
        sets[pick.segment].append(pick.chosen)
    return sets


def mix_revenue(instance: Instance, picks: Sequence[Pick]) -> float:
    """The expected revenue of a mix, per customer."""
    visits = [instance.shares[pick.segment] * pick.probability for pick in picks]
    return float(np.dot(visits, [instance.revenue(pick.chosen, pick.segment) for pick in picks]))


def offer_chances(instance: Instance, picks: Sequence[Pick]) -> Floats:
    """For each segment and product, the chance that a mix offers it."""
    chances = np.zeros(instance.weights.shape)
    for pick in picks:
        chances[pick.segment] += pick.probability * pick.chosen
    return chances
