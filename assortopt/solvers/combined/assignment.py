"""An assortment for each segment or customer, under any rules. The best mix is the guide and the bound.

Whether the segments' shares can make a count between two close limits.

That is a subset sum, on which a MILP's branching is lost. Listing each half's sums is quick.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction

import numpy as np

from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.model.instance import Instance
from assortopt.model.tolerances import COUNT_SLACK, OPTIMAL_GAP
from assortopt.solvers.column_generation import as_picks, mix_revenue, offer_chances
from assortopt.solvers.combined import general_pricing
from assortopt.solvers.combined.decomposition import Decomposition
from assortopt.solvers.combined.integer_master import Choice, Selection
from assortopt.solvers.combined.two_phase import MAX_WORK, MixSearch
from assortopt.solvers.contract import NoFeasibleAssortment, Options, Pick, closed
from assortopt.solvers.segments.assignment_milp import AssignmentModel
from assortopt.solvers.segments.local_search import AssignmentAscent

# Whole assortments seldom come nearer than this to the best mix, so a better bound is not worth its time.
SEGMENTS_GAP = 1e-4
# The columns of each try at a proof, and its branches.
COLUMNS = (100, 500, 2500, 12_000)
FEW_PRODUCTS_NODES, PROOF_NODES = 10_000, 500
# Past this many customers, a solver's tolerances cannot tell one from another.
MAX_PROVEN_CUSTOMERS = 10**7
# The most pairs of a customer and a product that are decided together.
MAX_PAIRS = 100_000
MAX_DENOMINATOR = 1000


class Assigning:
    """The best answer so far, and a proven bound. A pick's `customers` is 1 for a segment."""

    def __init__(self, instance: Instance, options: Options) -> None:
        if len(instance.shares) == instance.customers == 1:  # the one assortment keeps every rule by itself
            instance = replace(instance, always_rows=tuple(range(len(instance.lower))))
        self.instance, self.options = _on_grid(instance), options
        self.rules = Decomposition.of(self.instance)
        self.picks: list[Pick] = []
        self.revenue, self.bound = -math.inf, math.inf

    @property
    def done(self) -> bool:
        return bool(self.picks) and closed(self.bound, self.revenue, OPTIMAL_GAP / 2)

    def solve(self, exhaustive: bool = False) -> None:
        """There are `picks` afterwards, or it raises."""
        self._check_whole_counts()
        mix = self._best_mix()
        if self.instance.customers > 1:
            self._serve_customers(mix)
        else:
            self._serve_segments(offer_chances(self.instance, mix.picks))
        if self._has_table() and not self.done and not self.options.expired:
            self._prove(Selection(self.rules, self._duals(mix)), exhaustive)
        if not self.picks:
            raise self.options.failure(self._no_answer())

    def _check_whole_counts(self) -> None:
        instance = self.instance
        if (instance.least > instance.most).any():
            raise NoFeasibleAssortment
        if len(instance.shares) > 1 and has_unreachable_rule(self.rules.linking, self.options):
            raise NoFeasibleAssortment

    def _best_mix(self) -> MixSearch:
        instance = self.instance
        mix = MixSearch(instance.per_visit(), self.options.for_subproblem())
        is_rough = len(instance.shares) > 1 and not general_pricing.can_enumerate(self.rules)
        mix.solve(SEGMENTS_GAP if is_rough else OPTIMAL_GAP / 5, MAX_WORK / 2, self.options.part(0.5))
        self.bound = mix.bound
        if mix.assignment is not None:
            self._consider([pick._replace(customers=instance.customers) for pick in as_picks(mix.assignment)])
        return mix

    def _consider(self, picks: list[Pick]) -> None:
        shared, revenue = self.rules.linking, mix_revenue(self.instance, picks)
        offered = np.zeros(shared.size)
        for pick in picks:
            offered += shared.shares[pick.segment] * (pick.customers or 1) * pick.chosen
        if picks and revenue > self.revenue and shared.allows(offered):
            self.picks, self.revenue = picks, revenue
            self.options.report(revenue, self.bound)

    def _serve_segments(self, chances: Floats) -> None:
        descent = self._descent(AssignmentModel(self.rules.linking, self.rules.local))
        if self.picks:
            descent.consider(np.array([pick.chosen for pick in self.picks]))
        descent.round(chances)
        descent.find_feasible(chances)
        if descent.best is not None:
            self._consider([pick._replace(customers=1) for pick in as_picks(descent.best)])

    def _serve_customers(self, mix: MixSearch) -> None:
        """Most customers get the mix's assortments, and the rest are decided one by one: more, if need be."""
        customers = self.instance.customers
        sets = np.array([pick.chosen for pick in mix.picks])
        wanted = customers * np.array([pick.probability for pick in mix.picks])
        served = _apportioned(wanted, customers)
        self._consider(_merged(sets, served))
        free = np.minimum(served, 1)
        while not self.done and not self.options.expired:
            self._decide_for(sets, served - free, np.repeat(sets, free, axis=0))
            more = np.minimum(served, 4 * free)
            if self.picks or (more == free).all() or more.sum() * self.instance.size > MAX_PAIRS:
                return
            if customers <= MAX_PROVEN_CUSTOMERS and free.max() == 1:
                AssignmentModel(self.rules.linking, self.rules.local).check_totals(customers, self.options)
                if self._has_table():
                    return
            free = more

    def _decide_for(self, sets: Mask, served: Ints, starts: Mask) -> None:
        """With `served` customers on each of `sets`, choose for those who start from `starts`."""
        shared, offered = self.rules.linking, starts.astype(np.float64)
        held = shared.membership.counts(served @ sets)
        earned = float(served @ [shared.revenue(chosen) for chosen in sets])
        groups = AssignmentModel(_copies(shared, len(starts)), _copies(self.rules.local, len(starts)), held)
        descent = self._descent(groups, earned)
        descent.round(offered)
        if not served.any() and not self._has_table():
            descent.find_feasible(offered)
        if descent.best is not None:
            once = np.ones(len(starts), dtype=np.int64)
            self._consider(_merged(np.vstack([sets, descent.best]), np.append(served, once)))

    def _descent(self, groups: AssignmentModel, earned: float = 0.0) -> AssignmentAscent:
        """`earned` is the total from the customers in no group."""
        customers = self.instance.customers
        enough = (self.bound - abs(self.bound) * OPTIMAL_GAP / 4) * customers - earned
        return AssignmentAscent(
            groups, enough, self.options, lambda own: self.options.report((earned + own) / customers)
        )

    def _has_table(self) -> bool:
        return general_pricing.can_enumerate(self.rules) and self.instance.customers <= MAX_PROVEN_CUSTOMERS

    def _duals(self, mix: MixSearch) -> Floats:
        """The mix's duals, by our own shared rules."""
        duals = mix.rules.by_rule(mix.duals)
        return np.asarray(duals[self.rules.linking_rules] * self.rules.units)

    def _prove(self, selection: Selection, exhaustive: bool) -> None:
        """Choose among ever more columns, until no other could be in a better answer."""
        nodes = FEW_PRODUCTS_NODES if self.instance.size <= general_pricing.FEW_PRODUCTS else PROOF_NODES
        for limit in (*COLUMNS, math.inf):
            must_end = exhaustive or not self.picks
            if self.done or self.options.expired or (limit == math.inf and not must_end):
                return
            needed = selection.worth_trying(self.revenue)
            count = int(min(needed, limit))
            choice = selection.best_of_first(
                count, self.options, None if must_end and count == needed else nodes
            )
            self._take(choice)
            gave_up = choice.bound == math.inf and not must_end
            if count == needed or gave_up:
                return

    def _take(self, choice: Choice) -> None:
        self._consider(choice.picks)
        if not self.picks and choice.bound == -math.inf:
            raise NoFeasibleAssortment
        self.bound = min(self.bound, max(choice.bound, self.revenue))
        self.options.report(bound=self.bound)

    def _no_answer(self) -> str:
        if self.options.expired:
            return f"{self.options.cause_of_stop} before any assortments that keep the rules were found."
        return (
            "No assortments that keep the rules were found, nor a proof that there are none. "
            "Move the closest minimum and maximum apart."
        )


def _on_grid(instance: Instance) -> Instance:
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


MAX_SUMS = 2_000_000
ROUNDING = 1e-13


def has_unreachable_rule(shared: Instance, options: Options) -> bool:
    """Whether it is proven that one of the rules cannot hold, even by itself."""
    membership, seen = shared.membership, set()
    for rule in np.flatnonzero((shared.lower > 0) & np.isfinite(shared.upper)).tolist():
        amounts = membership.amounts[rule]
        amounts = np.ones(membership.sizes[rule]) if amounts is None else amounts
        least, most = shared.least[rule] * (1 - ROUNDING), shared.most[rule] * (1 + ROUNDING)
        # Adding one product at a time cannot step over a wider range.
        is_narrow = most - least < shared.shares.max() * amounts.max(initial=0)
        key = least, most, amounts.tobytes()
        if is_narrow and key not in seen and not options.expired:
            seen.add(key)
            if _is_unreachable(amounts, shared.shares, least, most):
                return True
    return False


def _is_unreachable(amounts: Floats, shares: Floats, least: float, most: float) -> bool:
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
