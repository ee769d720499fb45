"""An assortment for each segment or customer, under any rules.

That is the master of `column_generation.py` with whole numbers for its variables: each segment has one
assortment, or each assortment a whole number of the T customers. So the best mix is its LP relaxation.

1. Tighten the limits to what whole assortments can reach, and check each narrow rule as a subset sum.
2. Find the best mix, which gives the bound.
3. Round it by local search (`segments/iterated_local_search.py`).
4. For few products, close the gap with a MILP over enumerated assortments (`integer_master.py`).
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction

import numpy as np

from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.model.instance import Instance
from assortopt.model.tolerances import COUNT_SLACK, OPTIMAL_GAP, SUM_ROUNDING
from assortopt.solvers.column_generation import as_picks, mix_revenue, offer_chances
from assortopt.solvers.combined import general_pricing
from assortopt.solvers.combined.decomposition import Decomposition
from assortopt.solvers.combined.integer_master import IntegerMaster
from assortopt.solvers.combined.two_phase import MAX_WORK, MixSearch
from assortopt.solvers.contract import NoFeasibleAssortment, Options, Pick, closed
from assortopt.solvers.segments.assignment_milp import AssignmentModel
from assortopt.solvers.segments.iterated_local_search import AssignmentAscent

SEGMENTS_GAP = 1e-4  # of the mix. Whole assortments seldom come nearer to it, so more is not worth its time
PROOF_COLUMNS = (100, 500, 2500, 12_000)  # of the integer master, tried in turn
FEW_PRODUCTS_NODES, PROOF_NODES = 10_000, 500  # of each try
MAX_PROVEN_CUSTOMERS = 10**7  # past this, a solver's tolerances cannot tell one from another
MAX_PAIRS = 100_000  # of a customer and a product, in one local search
MAX_DENOMINATOR = 1000  # of the shares' common step
MAX_SUMS = 2_000_000  # in one half of a subset sum


class AssignmentSearch:
    """The best answer so far (`picks`, `revenue`), and a proven `bound`. A segment is 1 customer."""

    def __init__(self, instance: Instance, options: Options) -> None:
        if len(instance.shares) == instance.customers == 1:  # the one assortment keeps every rule by itself
            instance = replace(instance, always_rows=tuple(range(len(instance.lower))))
        self.instance, self.options = _tightened(instance), options
        self.rules = Decomposition.of(self.instance)
        self.model = AssignmentModel(self.rules.linking, self.rules.local)
        self.picks: list[Pick] = []
        self.revenue, self.bound = -math.inf, math.inf

    @property
    def done(self) -> bool:
        """Whether the answer is proven optimal."""
        return bool(self.picks) and closed(self.bound, self.revenue, OPTIMAL_GAP / 2)

    def solve(self, exhaustive: bool = False) -> None:
        """Leave an answer in `picks`, or raise. If `exhaustive`, the proof has no limit on its work."""
        instance, options = self.instance, self.options
        has_segments = len(instance.shares) > 1
        if (instance.least > instance.most).any():
            raise NoFeasibleAssortment
        if has_segments and _has_unreachable_rule(self.rules.linking, options):
            raise NoFeasibleAssortment

        mix = MixSearch(instance.per_visit(), options.for_subproblem())
        is_rough = has_segments and not general_pricing.can_enumerate(self.rules)
        mix.solve(SEGMENTS_GAP if is_rough else OPTIMAL_GAP / 5, MAX_WORK / 2, options.part(0.5))
        self.bound = mix.bound
        if mix.assignment is not None:
            self._consider(as_picks(mix.assignment, instance.customers))

        if instance.customers > 1:
            self._serve_customers(mix.picks)
        else:
            self._serve_segments(offer_chances(instance, mix.picks))
        if self._can_prove() and not self.done and not options.expired:
            duals = mix.rules.by_rule(mix.duals)[self.rules.linking_rules] * self.rules.units
            self._prove(IntegerMaster(self.rules, duals), exhaustive)
        if not self.picks:
            raise options.failure(self._no_answer())

    def _consider(self, picks: list[Pick]) -> None:
        linking, revenue = self.rules.linking, mix_revenue(self.instance, picks)
        offered = np.zeros(linking.size)
        for pick in picks:
            offered += linking.shares[pick.segment] * (pick.customers or 1) * pick.chosen
        if picks and revenue > self.revenue and linking.allows(offered):
            self.picks, self.revenue = picks, revenue
            self.options.report(revenue, self.bound)

    def _serve_segments(self, chances: Floats) -> None:
        search = self._local_search(self.model)
        if self.picks:
            search.consider(np.array([pick.chosen for pick in self.picks]))
        search.round(chances)
        search.find_feasible(chances)
        if search.best is not None:
            self._consider(as_picks(search.best, customers=1))

    def _serve_customers(self, mix: list[Pick]) -> None:
        """Most customers keep the mix's assortments. A few of each are searched, and more if need be."""
        customers = self.instance.customers
        sets = np.array([pick.chosen for pick in mix])
        wanted = customers * np.array([pick.probability for pick in mix])
        served = _apportioned(wanted, customers)
        self._consider(_merged(sets, served))
        free = np.minimum(served, 1)
        while not self.done and not self.options.expired:
            self._search_for(sets, served - free, np.repeat(sets, free, axis=0))
            more = np.minimum(served, 4 * free)
            if self.picks or (more == free).all() or more.sum() * self.instance.size > MAX_PAIRS:
                return
            if customers <= MAX_PROVEN_CUSTOMERS and free.max() == 1:
                self.model.check_totals(customers, self.options)
                if self._can_prove():
                    return
            free = more

    def _search_for(self, sets: Mask, served: Ints, starts: Mask) -> None:
        """With `served` customers fixed on each of `sets`, search for those who start from `starts`."""
        linking, offered = self.rules.linking, starts.astype(np.float64)
        held = linking.membership.counts(served @ sets)
        earned = float(served @ [linking.revenue(chosen) for chosen in sets])
        model = AssignmentModel(_copies(linking, len(starts)), _copies(self.rules.local, len(starts)), held)
        search = self._local_search(model, earned)
        search.round(offered)
        if not served.any() and not self._can_prove():
            search.find_feasible(offered)
        if search.best is not None:
            once = np.ones(len(starts), dtype=np.int64)
            self._consider(_merged(np.vstack([sets, search.best]), np.append(served, once)))

    def _local_search(self, model: AssignmentModel, earned: float = 0.0) -> AssignmentAscent:
        """`earned` is the total from the customers who are not in `model`."""
        customers = self.instance.customers
        enough = (self.bound - abs(self.bound) * OPTIMAL_GAP / 4) * customers - earned
        return AssignmentAscent(
            model, enough, self.options, lambda own: self.options.report((earned + own) / customers)
        )

    def _can_prove(self) -> bool:
        return general_pricing.can_enumerate(self.rules) and self.instance.customers <= MAX_PROVEN_CUSTOMERS

    def _prove(self, master: IntegerMaster, exhaustive: bool) -> None:
        """Solve over ever more columns, until no other could be in a better answer."""
        nodes = FEW_PRODUCTS_NODES if self.instance.size <= general_pricing.FEW_PRODUCTS else PROOF_NODES
        for limit in (*PROOF_COLUMNS, math.inf):
            must_end = exhaustive or not self.picks
            if self.done or self.options.expired or (limit == math.inf and not must_end):
                return
            needed = master.worth_trying(self.revenue)
            count = int(min(needed, limit))
            picks, bound = master.solve(count, self.options, None if must_end and count == needed else nodes)
            self._consider(picks)
            if not self.picks and bound == -math.inf:
                raise NoFeasibleAssortment
            self.bound = min(self.bound, max(bound, self.revenue))
            self.options.report(bound=self.bound)
            gave_up = bound == math.inf and not must_end
            if count == needed or gave_up:
                return

    def _no_answer(self) -> str:
        if self.options.expired:
            return f"{self.options.cause_of_stop} before any assortments that keep the rules were found."
        return (
            "No assortments that keep the rules were found, nor a proof that there are none. "
            "Move the closest minimum and maximum apart."
        )


def _tightened(instance: Instance) -> Instance:
    """Where the shares are multiples of one step, so are the counts, and the limits can move in to them."""
    shares = [Fraction(share).limit_denominator(MAX_DENOMINATOR) for share in instance.shares]
    steps = math.lcm(*(share.denominator for share in shares))
    error = float(np.abs(np.array(shares, dtype=np.float64) - instance.shares).max())
    if steps > MAX_DENOMINATOR or error * instance.weights.size > COUNT_SLACK / 10:
        return instance
    is_count = ~instance.membership.is_sum
    lower = np.where(is_count, np.ceil(instance.least.clip(0) * steps) / steps, instance.lower)
    upper = np.where(is_count, np.floor(instance.most * steps) / steps, instance.upper)
    return instance.with_limits(lower, upper)


def _copies(instance: Instance, customers: int) -> Instance:
    """Each of the customers as a segment whose products count once."""
    return replace(
        instance, weights=np.repeat(instance.weights, customers, axis=0), shares=np.ones(customers)
    )


def _apportioned(wanted: Floats, total: int) -> Ints:
    """Whole numbers near `wanted` that add up to `total`."""
    ends = np.rint(np.cumsum(wanted)).clip(max=total).astype(np.int64)
    ends[-1] = total
    return np.diff(ends, prepend=0)


def _merged(sets: Mask, served: Ints) -> list[Pick]:
    """A pick for each distinct assortment that some customer gets."""
    totals: dict[bytes, int] = {}
    for chosen, customers in zip(sets, served.tolist(), strict=True):
        totals[chosen.tobytes()] = totals.get(chosen.tobytes(), 0) + customers
    return [
        Pick(np.frombuffer(key, dtype=bool), customers / int(served.sum()), customers=customers)
        for key, customers in totals.items()
        if customers
    ]


def _has_unreachable_rule(linking: Instance, options: Options) -> bool:
    """Whether it is proven that one of the rules cannot hold, even by itself."""
    membership, seen = linking.membership, set()
    for rule in np.flatnonzero((linking.lower > 0) & np.isfinite(linking.upper)).tolist():
        amounts = membership.amounts[rule]
        amounts = np.ones(membership.sizes[rule]) if amounts is None else amounts
        least, most = linking.least[rule] * (1 - SUM_ROUNDING), linking.most[rule] * (1 + SUM_ROUNDING)
        # Adding one product at a time cannot step over a wider range.
        is_narrow = most - least < linking.shares.max() * amounts.max(initial=0)
        key = least, most, amounts.tobytes()
        if is_narrow and key not in seen and not options.expired:
            seen.add(key)
            if _is_unreachable(amounts, linking.shares, least, most):
                return True
    return False


def _is_unreachable(amounts: Floats, shares: Floats, least: float, most: float) -> bool:
    """A subset sum, on which a MILP is lost, by meet in the middle (Horowitz and Sahni, 1974)."""
    sizes, times = np.unique(amounts, return_counts=True)
    steps = (size * np.arange(count + 1) for size, count in zip(sizes, times, strict=True))
    own = _sums(steps, most / shares.min())
    if own is None:
        return False
    shares = np.sort(shares)
    first, second = (_sums((share * own for share in half), most) for half in (shares[::2], shares[1::2]))
    if first is None or second is None:
        return False
    matches = np.searchsorted(second, most - first, side="right") - np.searchsorted(second, least - first)
    return not (matches > 0).any()


def _sums(choices: Iterable[Floats], most: float) -> Floats | None:
    """The sorted sums, up to `most`, of a number from each of `choices`. None if they are too many."""
    sums, work = np.zeros(1), 0
    for numbers in choices:
        numbers = numbers[numbers <= most]
        work += len(sums) * len(numbers)
        if work > MAX_SUMS:
            return None
        sums = (sums[:, None] + numbers).ravel()
        sums = np.unique(sums[sums <= most])
    return sums
