"""Plans under overall rules: every cluster's range, each rule's price and cost, and which rules conflict."""

import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import compress
from itertools import product as product_of

import numpy as np

from assortopt import progress
from assortopt.errors import SolveError
from assortopt.model.arrays import Floats, Mask
from assortopt.model.tolerances import OPTIMAL_GAP, WHOLE_SLACK
from assortopt.notices import Notice
from assortopt.plans.constraints import within_limits
from assortopt.plans.decomposition import DantzigWolfe, MasterSolution
from assortopt.plans.optimize import CONFLICTS_SHOWN, change_charges
from assortopt.plans.overall_rules import Coupling, OverallRule
from assortopt.plans.planning import Assignment
from assortopt.plans.rounding import WholePlan, is_small, rounded, solved_together
from assortopt.plans.sensitivity import PromiseCost
from assortopt.plans.tables import NOT_SOLVED_FOR
from assortopt.runs.job import Runner
from assortopt.runs.plan_tables import PlanRuleRow, RuleChangeRow, RuleMembersRow
from assortopt.runs.workers import Piece
from assortopt.solvers.contract import NoFeasibleAssortment, Options, closed, stopping_on_ctrl_c
from assortopt.solvers.solving import checked_options

FIRST_BOX = 0.05  # of what a listing earns on average: about what the least of a range earns
NEAR_BOX = 0.25  # of each price, once it is roughly known
SAMPLE = 150  # of over three times as many clusters, so many give the first prices,
SAMPLE_A_RULE = 30  # with more from the types of a rule that would have fewer than this,
SAMPLE_ROUNDS = 12  # in at most so many rounds
DOUBT_AFTER = 6  # rounds that miss a rule, after which the rules are checked for a conflict
SOLVES_FOR_PARTS = 30_000  # after so many, the further parts of `each` rules get a price but no cost
FARTHEST_SHOWN = 4  # of the rules that conflict, so many are told how far they could go
MISS_PENALTY = 1e3  # for a rule's share of today's level, against that of the rule that is stretched


@dataclass
class OverallOutcome:
    """What was settled. Clusters go by their number in the coupling, and rules by their name."""

    assignments: dict[int, Assignment] = field(default_factory=dict)
    conflict: str = ""  # why there is no plan
    levels: Floats = field(default_factory=lambda: np.zeros(0))
    prices: list[float] = field(default_factory=list)
    costs: dict[str, PromiseCost] = field(default_factory=dict)
    ranges_without: dict[str, dict[int, Mask]] = field(
        default_factory=dict
    )  # where they differ from the plan
    notices: list[Notice] = field(default_factory=list)


def settle(coupling: Coupling, run: Runner, time_limit: float | None) -> OverallOutcome:
    """The time limit, or a first Ctrl-C, ends the search as soon as there is a plan that keeps the rules."""
    options = checked_options("highs", time_limit)
    with stopping_on_ctrl_c(options.monitor):
        search = _OverallSearch(coupling, run, options)
        outcome = search.outcome()
        if len({cluster.products.objective for cluster in coupling.clusters}) > 1:
            text = (
                "The overall rules weigh the revenue of the types with no costs against the profit of the "
                "others, which favours the former. Give those types costs, or leave them out with `types`."
            )
            outcome.notices.append(Notice("overall-rule-mixes-objectives", "critical", text, "plan.rules"))
        if options.monitor.stopped:
            text = "The search was interrupted, and this is the best plan so far. Run it again to go on."
            outcome.notices.append(Notice("search-interrupted", "warning", text))
        elif search.was_cut_short:
            text = "The time limit ended the search for the overall rules' prices and costs."
            outcome.notices.append(Notice("search-out-of-time", "warning", text, "time_limit"))
    return outcome


def overall_rows(coupling: Coupling, outcome: OverallOutcome) -> Piece:
    """The overall rules' rows of `plan_rules`, what each counts, and what it changes."""
    if not outcome.assignments:
        return {}
    rows, parts = [], defaultdict(list)
    for rule, level, price in zip(coupling.rules, outcome.levels.tolist(), outcome.prices, strict=True):
        cost = outcome.costs.get(rule.name, NOT_SOLVED_FOR)
        most = math.nan if rule.maximum is None else rule.maximum
        holds = bool(within_limits(rule.today, rule.minimum, rule.maximum))
        row = PlanRuleRow(
            None, None, rule.name, "overall", rule.asks, max(cost.amount, 0), cost.proven, rule.eased, holds
        )
        rows.append(
            replace(
                row, minimum=rule.minimum, maximum=most, price=price, level_today=rule.today, level_plan=level
            )
        )
        parts[rule.part_of].append(holds)
    for name, holding in ((name, holding) for name, holding in parts.items() if name):
        cost, asks = outcome.costs.get(name, NOT_SOLVED_FOR), f"all {len(holding):,} together"
        rows.append(
            PlanRuleRow(None, None, name, "each", asks, max(cost.amount, 0), cost.proven, False, all(holding))
        )
    return {
        PlanRuleRow: PlanRuleRow.columns(rows),
        RuleMembersRow: RuleMembersRow.columns(_members(coupling)),
        RuleChangeRow: RuleChangeRow.columns(_changes(coupling, outcome)),
    }


def _members(coupling: Coupling) -> Iterator[RuleMembersRow]:
    for rule in coupling.rules:
        stores = sorted(rule.stores or ())
        for product_type, group in rule.by_type.items():
            amounts = [] if group.amounts is None else group.amounts.tolist()
            yield RuleMembersRow(product_type, rule.name, stores, group.members.tolist(), amounts)


def _changes(coupling: Coupling, outcome: OverallOutcome) -> Iterator[RuleChangeRow]:
    for name, ranges in outcome.ranges_without.items():
        for at, without in ranges.items():
            cluster, listed = coupling.clusters[at], outcome.assignments[at].listed
            for shelf, product in product_of(cluster.shelves, np.flatnonzero(listed != without)):
                place = shelf.store, cluster.products.product_type
                action = "add" if listed[product] else "drop"
                yield RuleChangeRow(*place, name, cluster.products.ids[product], action)


class _OverallSearch:
    def __init__(self, coupling: Coupling, run: Runner, options: Options) -> None:
        self.coupling, self.rules, self.run, self.options = coupling, coupling.rules, run, options
        self.was_cut_short, self.nothing = False, np.zeros(len(self.rules))
        self.main = DantzigWolfe(coupling, dict.fromkeys(range(len(coupling.clusters)), 1), run)
        self.free, _ = self.main.round(self.nothing)
        # Levels count from each cluster's `today`, or from its shelves' ranges if it cannot be planned.
        planned = set(self.main.numbers)
        origins = (
            coupling.levels(at, cluster.today) if at in planned else coupling.levels_today(at)
            for at, cluster in enumerate(coupling.clusters)
        )
        self.origin = sum(origins, self.nothing)
        self.limits = coupling.limits - self.origin
        self.units = self._mean_amounts()

    def outcome(self) -> OverallOutcome:
        if not self.main.numbers:
            return OverallOutcome()
        if crossed := list(compress(self.rules, self.limits[0] > self.limits[1])):
            return OverallOutcome(
                conflict=f"Nothing lies between the limits of {self._listed(crossed)}. Change one."
            )
        mix = self._best_mix()
        if isinstance(mix, str):
            return OverallOutcome(conflict=mix)
        try:
            plan = rounded(self.main.pool, mix, self.limits)
        except NoFeasibleAssortment:
            return OverallOutcome(
                conflict=f"No choice of whole listings keeps {self._listed(self.rules)}. Loosen one."
            )
        if plan is None:
            raise SolveError(f"No plan was found that keeps {self._listed(self.rules)}. Loosen the tightest.")

        proven = closed(plan.bound, plan.value, OPTIMAL_GAP)
        gap = (
            0.0 if proven else 100 * (plan.bound - plan.value) / max(abs(plan.value), plan.bound - plan.value)
        )
        outcome = OverallOutcome(levels=self.origin.copy())
        for at, listed in plan.ranges.items():
            outcome.assignments[at] = Assignment(listed, self.coupling.prices(at, mix.prices), proven, gap)
            today = self.coupling.clusters[at].today
            outcome.levels += self.coupling.levels(at, listed - today.astype(np.float64))
        outcome.prices = [
            self._price(plan, at, outcome.levels[at], price) for at, price in enumerate(mix.prices)
        ]
        progress.report("Costing the overall rules")
        self._add_costs(outcome, plan, mix, proven)
        return outcome

    def _stop(self) -> bool:
        self.was_cut_short = self.was_cut_short or self.options.expired
        return self.was_cut_short

    def _mean_amounts(self) -> Floats:
        """What one listing adds to each rule's level, on average."""
        amounts = [
            [group.amounts for group in rule.by_type.values() if group.amounts is not None]
            for rule in self.rules
        ]
        return np.array([(np.concatenate(own).mean() if own else 1.0) or 1.0 for own in amounts])

    def _box(self, prices: Floats) -> Floats:
        """The first box, or a smaller one around prices that are roughly known."""
        clusters = [self.coupling.clusters[at] for at in self.main.numbers]
        turnover = sum(
            np.abs(own.products.values) @ own.units_today + own.listing_costs @ own.today for own in clusters
        )
        first = FIRST_BOX * (turnover or 1.0) / sum(int(own.listing.sum()) for own in clusters) / self.units
        return np.where(prices == 0, first, NEAR_BOX * (np.abs(prices) + first))

    def _best_mix(self) -> MasterSolution | str:
        """The master's last answer, which keeps the rules, or a sentence on why none can."""

        def stopping(_: int, mix: MasterSolution) -> bool:
            return mix.keeps_the_rules and self._stop()

        def doubting(rounds: int, mix: MasterSolution) -> bool:
            return stopping(rounds, mix) or (rounds >= DOUBT_AFTER and not mix.keeps_the_rules)

        centre = self._sampled_prices()
        mix = self.main.solve(self.limits, centre, self._box(centre), doubting)
        if mix.keeps_the_rules:
            return mix
        wider = self._box(centre) + np.abs(mix.prices)
        return self._conflict() or self.main.solve(self.limits, mix.prices, wider, stopping)

    def _sampled_prices(self) -> Floats:
        """Those at which a sample of many clusters, drawn by type, makes the change that the rules need."""
        numbers, needed = self.main.numbers, self.limits - self.main.pool.total(self.free)
        if len(numbers) < 3 * SAMPLE or ((needed[0] <= 0) & (needed[1] >= 0)).all():
            return self.nothing
        of_type, weights = defaultdict(list), dict[int, float]()
        for at in numbers:
            of_type[self.coupling.clusters[at].products.product_type].append(at)
        every = dict.fromkeys(of_type, len(numbers) // SAMPLE)
        for rule in self.rules:
            touched = sum(len(of_type.get(name, ())) for name in rule.by_type)
            every |= {
                name: min(every.get(name, 1), max(touched // SAMPLE_A_RULE, 1)) for name in rule.by_type
            }
        for name, own in of_type.items():
            drawn = own[:: every[name]]
            weights |= dict.fromkeys(drawn, len(own) / len(drawn))
        sample = DantzigWolfe(self.coupling, weights, self.run)
        limits = sample.pool.total(sample.round(self.nothing)[0]) + needed
        mix = sample.solve(
            limits, self.nothing, self._box(self.nothing), lambda rounds, _: rounds >= SAMPLE_ROUNDS
        )
        return np.where(mix.short, 0, mix.prices)

    def _conflict(self) -> str:
        """Names the rules that keep the least total miss above 0, and how far each could go, if any do."""
        progress.report("Checking that the overall rules can hold")
        levels = DantzigWolfe(self.coupling, dict.fromkeys(self.main.numbers, 1), self.run, earnings=False)
        for at, listed in zip(self.main.pool.clusters.tolist(), self.main.pool.ranges, strict=True):
            levels.pool.add(at, listed, 0.0)
        least_miss = levels.solve(
            self.limits, self.nothing, 1 / self.units, lambda _, mix: mix.keeps_the_rules, growth=1
        )
        if least_miss.keeps_the_rules:
            return ""
        blamed = np.abs(least_miss.prices) * self.units > WHOLE_SLACK
        clauses: list[str] = []
        for at in np.flatnonzero(blamed)[np.argsort(~least_miss.short[blamed], kind="stable")].tolist():
            rule, rising = self.rules[at], bool(least_miss.prices[at] > 0)
            reach = ""
            if len(clauses) < FARTHEST_SHOWN:
                level = self._farthest(levels, at, rising, blamed)
                level = (
                    (math.floor(level + WHOLE_SLACK) if rising else math.ceil(level - WHOLE_SLACK))
                    if rule.is_count
                    else level
                )
                amount = f"{level:,} listings are" if rule.is_count else f"{level:,.6g} is"
                reach = f"; at most {amount} possible" if rising else f"; at least {amount} needed"
            clauses.append(f"{rule.name!r} ({rule.asks}{reach})")
        more = f"; and {len(clauses) - CONFLICTS_SHOWN:,} more" * (len(clauses) > CONFLICTS_SHOWN)
        if len(clauses) == 1:
            return f"The overall rule {clauses[0]} cannot hold. Loosen it, or the limits of each shelf."
        named = "; ".join(clauses[:CONFLICTS_SHOWN])
        return f"These overall rules cannot all hold: {named}{more}. Loosen one of them."

    def _farthest(self, levels: DantzigWolfe, rule: int, rising: bool, blamed: Mask) -> float:
        """A bound on a rule's level while the other blamed rules hold, or by itself if they cannot."""
        is_it = np.arange(len(self.rules)) == rule
        reward = is_it * (1.0 if rising else -1.0)
        for others in (blamed & ~is_it, np.zeros_like(blamed)):
            box = MISS_PENALTY * self.units[rule] / self.units
            mix = levels.solve(_only(self.limits, others), self.nothing, box, reward=reward, growth=1)
            if mix.keeps_the_rules:
                break
        return float(self.origin[rule] + reward[rule] * mix.bound)

    def _add_costs(self, outcome: OverallOutcome, plan: WholePlan, mix: MasterSolution, proven: bool) -> None:
        """Whole rules first, and then the parts of `each` rules, from the highest price down."""
        budget = self.main.solves + SOLVES_FOR_PARTS
        for name, lifted, is_part in self._questions(mix.prices):
            if is_small(self.coupling):
                answer = self._exactly(plan, _only(self.limits, ~lifted), proven)
            elif not mix.prices[lifted].any():
                answer = PromiseCost(0.0, proven), {}
            elif self._stop() or (is_part and self.main.solves > budget):
                continue
            else:
                answer = self._nearly(plan, mix, lifted, is_part)
            outcome.costs[name], outcome.ranges_without[name] = answer

    def _questions(self, prices: Floats) -> Iterator[tuple[str, Mask, bool]]:
        """Each cost to find: its name, the rules that are lifted for it, and whether it is of a part."""
        wholes = np.array([rule.part_of or rule.name for rule in self.rules], dtype=object)
        for name in dict.fromkeys(wholes):
            yield name, wholes == name, False
        for at in np.argsort(-np.abs(prices) * self.units, kind="stable").tolist():
            if self.rules[at].part_of:
                yield self.rules[at].name, np.arange(len(wholes)) == at, True

    def _exactly(self, plan: WholePlan, limits: Floats, proven: bool) -> tuple[PromiseCost, dict[int, Mask]]:
        """What the best plan within other limits earns more, with the ranges in which it differs."""
        unbounded, other = WholePlan(plan.ranges, plan.value, math.inf), None
        with suppress(NoFeasibleAssortment):
            other = solved_together(self.coupling, unbounded, list(plan.ranges), limits)
        if other is None:
            return PromiseCost(math.nan, False), {}
        changed = {at: listed for at, listed in other.ranges.items() if (listed != plan.ranges[at]).any()}
        gain = other.value - plan.value - self._charged(plan, changed)
        return PromiseCost(gain, proven and closed(other.bound, other.value, OPTIMAL_GAP)), changed

    def _nearly(
        self, plan: WholePlan, mix: MasterSolution, lifted: Mask, is_part: bool
    ) -> tuple[PromiseCost, dict[int, Mask]]:
        """`_exactly`, from the master's mixes. A part hardly moves the other prices, so it gets one round."""
        pool, centre = self.main.pool, mix.prices * ~lifted
        limits, box = _only(self.limits, ~lifted), self._box(centre)
        other = self.main.solve(limits, centre, box, lambda *_: is_part or self._stop())
        shares = np.pad(mix.shares, (0, len(other.shares) - len(mix.shares)))
        (before, _), (after, _) = pool.best(shares), pool.best(other.shares)
        changed = {int(pool.clusters[at]): pool.ranges[at] for at in after[after != before]}
        return PromiseCost(other.value - mix.value - self._charged(plan, changed), False), changed

    def _price(self, plan: WholePlan, at: int, level: float, dual: float) -> float:
        """What it costs to raise a minimum by one, or gains to raise a maximum. NaN if it cannot rise.

        Where the chain is small, a count's is exact. Otherwise it is the master's dual.
        """
        rule, limits = self.rules[at], self.limits.copy()
        if rule.minimum >= rule.total:
            return math.nan
        if not (rule.is_count and is_small(self.coupling)):
            return abs(dual)
        if level > rule.minimum and rule.maximum is None:
            return 0.0
        limits[:, at] += 1
        return abs(self._exactly(plan, limits, False)[0].amount)

    def _charged(self, plan: WholePlan, changed: dict[int, Mask]) -> float:
        """What these ranges gain over the plan's in `min_gain` alone, which steers but is not earned."""
        clusters = self.coupling.clusters
        return sum(
            float(change_charges(clusters[at]) @ (listed - plan.ranges[at].astype(np.float64)))
            for at, listed in changed.items()
        )

    @staticmethod
    def _listed(rules: list[OverallRule]) -> str:
        named = "; ".join(f"{rule.name!r} ({rule.asks})" for rule in rules[:CONFLICTS_SHOWN])
        return f"the overall rules: {named}{'; and more' * (len(rules) > CONFLICTS_SHOWN)}"


def _only(limits: Floats, kept: Mask) -> Floats:
    """The limits, with none on the rules that are not kept."""
    return np.where(kept, limits, [[-np.inf], [np.inf]])
