"""The best ranges under overall rules, by Dantzig-Wolfe decomposition (1960).

Cluster u lists the range x_u, which earns f_u(x_u) and adds A_u x_u to the rules' levels:

    maximise  Σ f_u(x_u)   where   lower ≤ Σ A_u x_u ≤ upper

Prices λ on the rules split this into the clusters' own problems, each with a linear term, and give the
Lagrangian bound, in which a rule's limit is the lower one where λ > 0 and else the upper:

    L(λ) = Σ max [f_u(x) + λ · A_u x] − λ · limit

A *round* solves every cluster at some prices. The master LP mixes the ranges found so far, and its duals are
the next prices. They are kept in a box around the best prices yet, which grows while it binds (the boxstep
method of Marsten, Hogan and Blankenship, 1975). The master's answer is a mix in at most one cluster for each
rule, so `rounding.py` loses little in making it whole.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from assortopt.errors import SolveError
from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.model.tolerances import DECOMPOSITION_GAP, MANY_CLUSTERS_GAP, WHOLE_SLACK
from assortopt.plans.overall_rules import Coupling
from assortopt.plans.tasks import PricedRow, PricingTask, batches
from assortopt.runs.job import Runner
from assortopt.runs.manifest import digest
from assortopt.solvers.contract import Options
from assortopt.solvers.lp import highs
from assortopt.solvers.lp.program import Program

MAX_ROUNDS = 60
MANY = 500  # clusters, past which a round takes seconds
GROWTH = 3.0  # of a side of the box, each time that it binds


@dataclass(frozen=True)
class MasterSolution:
    """A mix of the known ranges, the prices that go with it, and the lowest bound on any plan's value."""

    shares: Floats  # of each known range, in its cluster
    value: float
    prices: Floats
    short: Mask  # the rules that the mix misses, at the price of the box's edge
    bound: float = math.inf

    @property
    def keeps_the_rules(self) -> bool:
        """Whether the mix misses none."""
        return not self.short.any()


class RangePool:
    """The ranges found so far. Each has a cluster, a value, and its levels less those of `cluster.today`."""

    def __init__(self, coupling: Coupling) -> None:
        self.coupling, self.rules = coupling, len(coupling.rules)
        self.ranges, self._numbers = list[Mask](), dict[tuple[int, bytes], int]()
        self._clusters, self._values, self._levels = list[int](), list[float](), list[tuple[Ints, Floats]]()

    @property
    def clusters(self) -> Ints:
        """Each range's cluster."""
        return np.array(self._clusters, dtype=np.int64)

    @property
    def values(self) -> Floats:
        """What each range earns."""
        return np.array(self._values)

    def add(self, cluster: int, listed: Mask, value: float, weight: float = 1) -> int:
        """The range's number in the pool, where it is put if it is new. It counts `weight` times."""
        number = self._numbers.setdefault((cluster, np.packbits(listed).tobytes()), len(self.ranges))
        if number == len(self.ranges):
            levels = self.coupling.levels(
                cluster, listed - self.coupling.clusters[cluster].today.astype(np.float64)
            )
            self.ranges.append(listed)
            self._clusters.append(cluster)
            self._values.append(weight * value)
            self._levels.append((np.flatnonzero(levels), weight * levels[levels != 0]))
        return number

    def entries(self, ranges: Ints) -> tuple[Ints, Ints, Floats]:
        """The levels of these ranges, as a sparse matrix: each entry's place in `ranges`, rule and level."""
        empty = np.zeros(0, dtype=np.int64), np.zeros(0)
        rules, levels = zip(empty, *(self._levels[number] for number in ranges.tolist()), strict=True)
        sizes = [len(own) for own in rules[1:]]
        return np.repeat(np.arange(len(ranges)), sizes), np.concatenate(rules), np.concatenate(levels)

    def total(self, ranges: Ints) -> Floats:
        """The sum of these ranges' levels."""
        _, rules, levels = self.entries(ranges)
        return np.bincount(rules, levels, self.rules).astype(np.float64)

    def priced(self, prices: Floats) -> Floats:
        """Each range's value, with its levels paid for at these prices."""
        places, rules, levels = self.entries(np.arange(len(self.ranges)))
        return np.asarray(self.values + np.bincount(places, levels * prices[rules], len(self.ranges)))

    def best(self, scores: Floats) -> tuple[Ints, Ints]:
        """Each cluster's range with the highest score; and for each range, its cluster's."""
        order = np.lexsort((-scores, self.clusters))
        _, firsts, places = np.unique(self.clusters[order], return_index=True, return_inverse=True)
        of_range = np.empty(len(order), dtype=np.int64)
        of_range[order] = order[firsts][places]
        return order[firsts], of_range

    def differences(self, ranges: Ints, others: Ints) -> tuple[Ints, Ints, Floats]:
        """`entries` of each range less those of its other."""
        (places, rules, levels), (other_places, other_rules, other_levels) = map(
            self.entries, (ranges, others)
        )
        keys = np.concatenate([places * self.rules + rules, other_places * self.rules + other_rules])
        keys, which = np.unique(keys, return_inverse=True)
        sums = np.bincount(which, np.concatenate([levels, -other_levels]), len(keys)).astype(np.float64)
        return keys[sums != 0] // self.rules, keys[sums != 0] % self.rules, sums[sums != 0]

    def program(self, ranges: Ints, bases: Ints, gains: Floats, limits: Floats) -> Program:
        """A variable for putting each of `ranges` in place of its base, then one for each further gain.

        The rules' rows come first. `limits` are on the change in the levels.
        """
        program = Program(gains, np.where(np.arange(len(gains)) < len(ranges), 1, np.inf))
        places, rules, levels = self.differences(ranges, bases)
        program.add_rows(self.rules, (rules, places, levels), lower=limits[0], upper=limits[1])
        _, rows, sizes = np.unique(bases, return_inverse=True, return_counts=True)
        shared = np.flatnonzero(sizes[rows] > 1)
        found, rows = np.unique(rows[shared], return_inverse=True)
        program.add_rows(len(found), (rows, shared, 1), upper=1)
        return program


class DantzigWolfe:
    """Column generation over a coupling's clusters, or a sample in which each stands for its `weights`.

    Without `earnings`, every range is worth 0.
    """

    def __init__(
        self, coupling: Coupling, weights: Mapping[int, float], run: Runner, earnings: bool = True
    ) -> None:
        self.coupling, self.numbers, self.run, self.earnings = coupling, list(weights), run, earnings
        self.weights = weights
        self.pool, self.solves = RangePool(coupling), 0
        self._known: dict[tuple[int, bytes], tuple[int, float]] = {}  # by cluster and prices: range, and gap
        self._latest: dict[int, Mask] = {}

    def round(self, prices: Floats) -> tuple[Ints, float]:
        """Each cluster's best range at these prices, and how much more than those any could earn.

        A cluster whose own rules conflict has no range, and is left out from then on.
        """
        keys = {at: (at, digest(self.coupling.prices(at, prices).tobytes()).encode()) for at in self.numbers}
        missing = [at for at in self.numbers if keys[at] not in self._known]
        tasks = [
            self._task(batch, prices) for batch in batches(self.coupling.clusters, missing, explaining=False)
        ]
        name = digest(repr((self.earnings, [keys[at] for at in missing])).encode())
        for row in PricedRow.read(self.run(tasks, name)):
            if row.error:
                raise SolveError(f"A range could not be solved under the overall rules. {row.error}")
            listed = self._latest[row.cluster] = np.zeros(
                len(self.coupling.clusters[row.cluster].today), dtype=bool
            )
            listed[row.listed] = True
            value = self.earnings * float(row.value - self.coupling.prices(row.cluster, prices) @ listed)
            self._known[keys[row.cluster]] = (
                self.pool.add(row.cluster, listed, value, self.weights[row.cluster]),
                row.bound - row.value,
            )
        self.solves += len(missing)
        self.numbers = [at for at in self.numbers if keys[at] in self._known]
        found = [self._known[keys[at]] for at in self.numbers]
        return np.array([number for number, _ in found], dtype=np.int64), math.fsum(gap for _, gap in found)

    def solve(
        self,
        limits: Floats,
        centre: Floats,
        box: Floats,
        enough: Callable[[int, MasterSolution], bool] = lambda *_: False,
        reward: Floats | float = 0.0,
        growth: float = GROWTH,
    ) -> MasterSolution:
        """The best mix within `limits`, from prices near `centre`. Each level also earns its `reward`.

        It ends early once `enough` says so of the number of rounds and the mix. With a `growth` of 1, the
        box stays around the first centre, and its edges are what a rule costs to miss.
        """
        prices, lowest, bound, box = centre, math.inf, math.inf, box * np.isfinite(limits).any(axis=0)
        for rounds in range(1, MAX_ROUNDS + 1):
            ranges, gaps = self.round(prices + reward)
            paid = prices[prices != 0] @ np.where(prices > 0, *limits)[prices != 0]
            estimate = float(self.pool.priced(prices + reward)[ranges].sum() - paid)
            bound = min(bound, estimate + gaps)
            if estimate < lowest:
                lowest, centre = estimate, prices if growth > 1 else centre
            mix = self._master(limits, centre, box, reward)
            scale = np.abs(self.pool.values[ranges]).sum() if self.earnings else 1.0
            gap = MANY_CLUSTERS_GAP if self.earnings and len(self.numbers) > MANY else DECOMPOSITION_GAP
            closed = lowest - mix.value <= gap * scale
            if (closed and (mix.keeps_the_rules or growth == 1)) or enough(rounds, mix):
                break
            prices, box = mix.prices, np.where(mix.short, growth * box, box)
        return MasterSolution(mix.shares, mix.value, mix.prices, mix.short, bound)

    def _task(self, batch: list[int], prices: Floats) -> PricingTask:
        clusters = [self.coupling.clusters[at] for at in batch]
        own_prices = [self.coupling.prices(at, prices) for at in batch]
        return PricingTask(batch, clusters, own_prices, [self._latest.get(at) for at in batch], self.earnings)

    def _master(self, limits: Floats, centre: Floats, box: Floats, reward: Floats | float) -> MasterSolution:
        """Each cluster starts from its best range at the centre. What cannot win in the box stays out."""
        pool, rules = self.pool, np.arange(self.pool.rules)
        values, at_centre = pool.priced(reward + 0 * centre), pool.priced(reward + centre)
        bases, base_of = pool.best(at_centre)
        places, moved, levels = pool.differences(np.arange(len(values)), base_of)
        reach = np.bincount(places, np.abs(levels) * box[moved], len(values))
        ranges = np.flatnonzero(at_centre[base_of] - at_centre < reach)

        gains = np.concatenate([values[ranges] - values[base_of[ranges]], -centre - box, centre - box])
        program = pool.program(ranges, base_of[ranges], gains, limits - pool.total(bases))
        raising, lowering = len(ranges) + rules, len(ranges) + len(rules) + rules
        program.blocks += [(rules, raising, np.ones(len(rules))), (rules, lowering, -np.ones(len(rules)))]
        if (found := highs.optimize(program, Options("highs"))).status != "optimal":
            raise SolveError(
                "The prices of the overall rules could not be found. Check their limits and amounts."
            )

        shares = np.zeros(len(values))
        shares[bases], shares[ranges] = 1, found.values[: len(ranges)]
        np.subtract.at(shares, base_of[ranges], shares[ranges])
        prices = np.clip(found.duals[rules], *np.where(np.isfinite(limits), [[np.inf], [-np.inf]], 0)[::-1])
        short = (found.values[raising] + found.values[lowering] > WHOLE_SLACK) & (box > 0)
        return MasterSolution(shares, float(values[bases].sum() + gains @ found.values), prices, short)
