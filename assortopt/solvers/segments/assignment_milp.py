"""One assortment for each of several groups, as an integer program. A group is a segment, or one customer."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.model.instance import Instance
from assortopt.model.membership import Membership
from assortopt.solvers.contract import NoFeasibleAssortment, Options
from assortopt.solvers.lp.backend import optimize
from assortopt.solvers.lp.program import Program, ProgramResult

# An answer that keeps a rule only within the solver's tolerance is cut off, at most this many times.
MAX_CUTS = 20
# A sum's row is this much wider than its limits, so that the solver loses no valid answer.
WIDENING = 1e-8


class Relaxed(NamedTuple):
    values: Floats
    reduced: Floats  # gains, like `values` for each group and product
    duals: Floats  # of the shared rules


@dataclass(frozen=True)
class Groups:
    """The groups are the segments of `shared` and `each`. An assignment is a mask with a row for each.

    `held` is what the customers in no group add to the shared rules.
    """

    shared: Instance
    each: Instance
    held: Floats | float = 0.0

    def counts(self, assignment: Mask) -> Floats:
        return np.asarray(self.held + self.shared.membership.counts(self.shared.shares @ assignment))

    def allows(self, assignment: Mask) -> bool:
        counts = self.counts(assignment)
        keeps_shared = ((counts >= self.shared.least) & (counts <= self.shared.most)).all()
        return bool(keeps_shared) and all(map(self.each.allows, assignment))

    def left_for(self, assignment: Mask, group: int) -> Instance:
        """One group's own problem, given what `assignment` offers to the others."""
        shared, each, others = self.shared, self.each, assignment.copy()
        others[group] = False
        counts, share = self.counts(others), shared.shares[group]
        # Half of each slack is kept back for the rounding in these steps.
        lower = np.clip(((shared.lower + shared.least) / 2 - counts) / share, 0, shared.membership.totals)
        upper = np.maximum(((shared.upper + shared.most) / 2 - counts) / share, 0)
        lower, upper = np.append(lower, each.lower), np.append(upper, each.upper)
        return replace(shared.segment(group), membership=self._all_rules(), lower=lower, upper=upper)

    def gains(self, offered: Floats) -> Floats:
        """What each product adds to each group, at the margin."""
        instance = self.shared
        totals = 1 + (instance.weights * offered).sum(axis=1, keepdims=True)
        revenues = (instance.weights * offered) @ instance.prices[:, None] / totals
        return np.asarray(instance.shares[:, None] * instance.weights * (instance.prices - revenues) / totals)

    def relaxed(self, gains: Floats, options: Options) -> Relaxed | None:
        """The LP's optimum for linear `gains`, if it is found."""
        pairs, nothing = np.arange(gains.size), np.zeros(gains.shape, dtype=bool)
        outcome = optimize(self._program(gains, nothing, pairs), options)
        if not outcome.found:
            return None
        of_shared, of_each = np.split(outcome.duals, [len(self.shared.lower)])
        credit = np.array([self.each.membership.credit(row) for row in np.split(of_each, len(gains))])
        credit += self.shared.shares[:, None] * self.shared.membership.credit(of_shared)
        return Relaxed(outcome.values.reshape(gains.shape), gains + credit, of_shared)

    def best(self, gains: Floats, fixed: Mask, pairs: Ints, options: Options, max_nodes: int) -> Mask | None:
        """`fixed`, with the best choice among the flattened (group, product) `pairs`, if one is found."""
        outcome = self._kept(self._program(gains, fixed, pairs), fixed, pairs, options, max_nodes)
        return outcome.values > 0.5 if outcome.found else None

    def any_assignment(self, gains: Floats, options: Options) -> Mask | None:
        """One that keeps the rules, at high `gains`. None if time runs out. Raises if there is none."""
        outcome, labels = self._by_pattern(options)
        if not outcome.found:
            return None
        taken = np.rint(outcome.values).reshape(len(gains), -1)
        assignment = np.array(
            [_ranks(labels, -row) < own[labels] for row, own in zip(gains, taken, strict=True)]
        )
        if self.allows(assignment):
            return assignment
        pairs, nothing = np.arange(gains.size), np.zeros(gains.shape, dtype=bool)
        outcome = self._kept(self._program(0 * gains, nothing, pairs), nothing, pairs, options, None)
        if outcome.status == "infeasible":
            raise NoFeasibleAssortment
        return outcome.values > 0.5 if outcome.found else None

    def check_totals(self, customers: int, options: Options) -> None:
        """Raise if no whole views keep the rules, even with `each` only on average over `customers`."""
        each = self.each.with_limits(customers * self.each.lower, customers * self.each.upper)
        replace(self, each=each)._by_pattern(options, customers)

    def _by_pattern(self, options: Options, copies: int = 1) -> tuple[ProgramResult, Ints]:
        """Each group's count of each kind of product, and the products' kinds. Raises if no counts do."""
        shape = self.shared.weights.shape
        examples, labels, sizes = _patterns(self._all_rules())
        pairs = (shape[1] * np.arange(shape[0])[:, None] + examples).ravel()
        program = self._program(np.zeros(shape), np.zeros(shape, dtype=bool), pairs)
        program.upper, program.integer = np.tile(sizes * float(copies), shape[0]), True
        outcome = optimize(program, options)
        if outcome.status == "infeasible":
            raise NoFeasibleAssortment
        return outcome, labels

    def _kept(
        self, program: Program, fixed: Mask, pairs: Ints, options: Options, max_nodes: int | None
    ) -> ProgramResult:
        """The integer optimum, as a whole assignment that keeps the rules by our own check."""
        program.integer = True
        for _ in range(MAX_CUTS):
            outcome = optimize(program, options, max_nodes)
            if not outcome.found:
                return outcome
            taken, assignment = outcome.values > 0.5, fixed.copy()
            assignment.flat[pairs] = taken
            if self.allows(assignment):
                return ProgramResult(outcome.status, assignment.astype(np.float64))
            program.add_rows(1, (0, np.arange(len(pairs)), 2.0 * taken - 1), upper=taken.sum() - 1)
        return ProgramResult("unknown")

    def _program(self, gains: Floats, fixed: Mask, pairs: Ints) -> Program:
        """The shared rules' rows, then each group's own. `fixed` holds none of `pairs`."""
        shared, each = self.shared, self.each
        groups, products = np.divmod(pairs, shared.size)
        program = Program(gains.flat[pairs])
        rows, owner, amounts = shared.membership.terms(products)
        add_rules(program, shared, (rows, owner, amounts * shared.shares[groups[owner]]), self.counts(fixed))
        rows, owner, amounts = each.membership.terms(products)
        held = np.array([each.membership.counts(row) for row in fixed])
        add_rules(program, each, (rows + len(each.lower) * groups[owner], owner, amounts), held)
        return program

    def _all_rules(self) -> Membership:
        first, second = self.shared.membership, self.each.membership
        return Membership(first.members + second.members, first.products, first.amounts + second.amounts)


def add_rules(program: Program, rules: Instance, terms: tuple[Ints, Ints, Floats], held: Floats) -> None:
    """A row for each of `rules`, or with a `held` of several rows, for each rule and row."""
    width = WIDENING * rules.membership.is_sum
    lower = np.where(rules.lower > 0, rules.least - width, -np.inf) - held
    program.add_rows(held.size, terms, lower=lower.ravel(), upper=(rules.most + width - held).ravel())


def _patterns(membership: Membership) -> tuple[Ints, Ints, Ints]:
    """Products that add the same to every rule are alike: an example of each kind, the kinds, their sizes."""
    table = np.zeros((membership.products, 1 + len(membership.sums)))
    table[:, 0] = membership.patterns
    for column, (rule, amounts) in enumerate(membership.sums, 1):
        table[membership.members[rule], column] = amounts
    _, examples, labels, sizes = np.unique(
        table, axis=0, return_index=True, return_inverse=True, return_counts=True
    )
    return examples, labels.ravel(), sizes


def _ranks(labels: Ints, costs: Floats) -> Ints:
    """Each product's place, from 0 and cheapest first, among those with its label."""
    order = np.lexsort((costs, labels))
    ranks = np.empty(len(labels), dtype=np.int64)
    ranks[order] = np.arange(len(labels)) - np.searchsorted(labels[order], labels[order])
    return ranks
