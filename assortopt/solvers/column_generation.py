"""The master LP of column generation: the best mix of the assortments known so far."""

from collections.abc import Sequence

import numpy as np

from assortopt.errors import SolveError
from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.model.instance import Instance
from assortopt.solvers.contract import Options, Pick
from assortopt.solvers.lp import highs

DUAL_SIMPLEX, PRIMAL_SIMPLEX = 1, 4
# With more rules than this, one solve can take long enough for someone to press Ctrl-C.
LONG_LP_RULES = 300
# The seeds' revenue becomes this many units, well above the LP's tolerances.
UNITS = 1e3
# New columns are built together, in dense blocks of about this many numbers.
BLOCK = 2_000_000


class Master:
    """A column is stored as the products in which it differs from its segment's seed, so it stays sparse."""

    def __init__(self, instance: Instance, seeds: Mask) -> None:
        self.instance, self.seeds = instance, seeds
        self.columns: list[tuple[int, Ints]] = []
        self._known: set[tuple[int, bytes]] = set()
        self._seed_revenues = np.array([instance.revenue(seed, j) for j, seed in enumerate(seeds)])
        self._seed_revenue = float(instance.shares @ self._seed_revenues)
        span = max(abs(self._seed_revenue), 1e-6 * instance.unconstrained_revenue())
        self._scale = UNITS / (span or 1.0)
        self._model = highs.new_model(
            presolve="off", simplex_strategy=PRIMAL_SIMPLEX, primal_feasibility_tolerance=1e-9
        )
        held = instance.membership.counts(instance.shares @ seeds)
        missing = instance.lower - held
        ones = np.ones(len(seeds))
        lower = np.concatenate([missing, ones])
        upper = np.concatenate([instance.upper - held, ones])
        self._model.addRows(len(lower), lower, upper, 0, [], [], [])
        self.revenue = self._seed_revenue
        self.duals: Floats = np.zeros(len(missing))
        self._levels = self._seed_revenues
        self._mix: Floats = np.zeros(0)
        self._misses = 0

    def add(self, segment: int, sets: Sequence[Mask]) -> int:
        """Add the assortments that are new, and return how many those are."""
        flips = [np.flatnonzero(chosen != self.seeds[segment]) for chosen in sets]
        revenues = [self.instance.revenue(chosen, segment) for chosen in sets]
        return self._add(segment, flips, np.array(revenues))

    def add_useful(self, candidates: list[list[Mask]], least_gain: float) -> int:
        """Add each segment's candidates that gain at the master's own duals, and return how many were new."""
        credit = self.instance.membership.credit(self.duals)
        added = 0
        for j, sets in enumerate(candidates):
            chosen = np.array(sets, dtype=bool).reshape(len(sets), self.instance.size)
            revenues = self._revenues(j, chosen)
            changes = chosen.astype(np.float64) - self.seeds[j]
            useful = np.flatnonzero(revenues + changes @ credit - self._levels[j] > least_gain)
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

    def allow_misses(self) -> None:
        """Let each count miss its limits at a cost of 1 a unit. Call it before any column is added."""
        rows = np.tile(np.arange(len(self.duals)), 2)
        count, signs = len(rows), np.repeat([1.0, -1.0], len(self.duals))
        limits = np.zeros(count), np.full(count, np.inf)
        self._model.addCols(count, np.full(count, self._scale), *limits, count, np.arange(count), rows, signs)
        self._misses = count

    def solve(self, options: Options) -> bool:
        """False if time ran out. The last solution then stands, and nothing more may be added or solved."""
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
        self._levels = self._seed_revenues - duals[rules:] / self.instance.shares
        self._mix = np.array(solution.col_value)[self._misses :]
        self.revenue = self._seed_revenue - self._model.getObjectiveValue() / self._scale

    def picks(self) -> list[Pick]:
        """The last solution's assortments and probabilities."""
        picks = []
        for index in np.flatnonzero(self._mix > 1e-13).tolist():
            segment, flips = self.columns[index]
            chosen = self.seeds[segment].copy()
            chosen[flips] ^= True
            picks.append(Pick(chosen, float(self._mix[index]), segment))
        totals = np.bincount([pick.segment for pick in picks], [pick.probability for pick in picks])
        return [pick._replace(probability=float(pick.probability / totals[pick.segment])) for pick in picks]

    def _revenues(self, segment: int, chosen: Mask) -> Floats:
        """That of each row of `chosen`."""
        offered = chosen * self.instance.weights[segment]
        return np.asarray((offered * self.instance.prices).sum(axis=1) / (1 + offered.sum(axis=1)))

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
