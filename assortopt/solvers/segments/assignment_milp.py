"""The rules on an assignment as a MILP, with the revenue linearised.

x_ji is 1 if segment j is offered product i. The gains are the revenue's gradient at a given assignment,
g_ji = θ_j v_ji (r_i − R_j) / (1 + V_j).

    max Σ g_ji x_ji   s.t.   lower_k ≤ Σ_j θ_j Σ_i a_ki x_ji ≤ upper_k    for each linking rule
                             lower_k ≤ Σ_i a_ki x_ji ≤ upper_k            for each local rule and segment

A *pair* is the place of an x_ji in the flattened assignment. A single customer can be a segment too.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.model.instance import Instance
from assortopt.model.membership import Membership
from assortopt.model.tolerances import ROW_WIDENING
from assortopt.solvers.contract import NoFeasibleAssortment, Options
from assortopt.solvers.lp.backend import optimize
from assortopt.solvers.lp.program import Program, ProgramResult

MAX_CUTS = 20  # no-good cuts, against answers that keep a rule only within the solver's tolerance


class RelaxedAssignment(NamedTuple):
    """The LP's optimum."""

    values: Floats  # for each segment and product
    reduced: Floats  # their reduced costs, or infinity where presolve decided
    duals: Floats  # of the linking rules


@dataclass(frozen=True)
class AssignmentModel:
    """Two instances that differ only in their rules. Other customers add `held` to the linking counts."""

    linking: Instance
    local: Instance
    held: Floats | float = 0.0

    @classmethod
    def of(cls, instance: Instance) -> Self:
        """The model in which every rule of `instance` is a linking rule."""
        return cls(instance, instance.only(np.arange(0)))

    def counts(self, assignment: Mask) -> Floats:
        """Each linking rule's count."""
        return np.asarray(self.held + self.linking.membership.counts(self.linking.shares @ assignment))

    def allows(self, assignment: Mask) -> bool:
        """Whether `assignment` keeps all the rules."""
        counts = self.counts(assignment)
        keeps_linking = ((counts >= self.linking.least) & (counts <= self.linking.most)).all()
        return bool(keeps_linking) and all(map(self.local.allows, assignment))

    def subproblem(self, assignment: Mask, segment: int) -> Instance:
        """One segment's own problem, given what `assignment` offers to the others."""
        linking, local, others = self.linking, self.local, assignment.copy()
        others[segment] = False
        counts, share = self.counts(others), linking.shares[segment]
        # Half of each slack is kept back for the rounding in these steps.
        lower = np.clip(((linking.lower + linking.least) / 2 - counts) / share, 0, linking.membership.totals)
        upper = np.maximum(((linking.upper + linking.most) / 2 - counts) / share, 0)
        is_sum = linking.membership.is_sum
        lower = np.append(np.where(is_sum, lower, np.ceil(lower)), local.lower)
        upper = np.append(np.where(is_sum, upper, np.floor(upper)), local.upper)
        return replace(linking.segment(segment), membership=self._all_rules, lower=lower, upper=upper)

    def gains(self, offered: Floats | Mask) -> Floats:
        """The revenue's gradient at the assignment `offered`, which may be fractional."""
        instance = self.linking
        totals = 1 + (instance.weights * offered).sum(axis=1, keepdims=True)
        revenues = (instance.weights * offered) @ instance.prices[:, None] / totals
        return np.asarray(instance.shares[:, None] * instance.weights * (instance.prices - revenues) / totals)

    def relaxed(self, gains: Floats, options: Options) -> RelaxedAssignment | None:
        """The LP's optimum for linear `gains`, if it is found."""
        fixed, pairs = self._presolve(gains)
        result = optimize(self._program(gains, fixed, pairs), options)
        if not result.found:
            return None
        of_linking, of_local = np.split(result.duals, [len(self.linking.lower)])
        credit = np.array([self.local.membership.credit(row) for row in np.split(of_local, len(gains))])
        credit += self.linking.shares[:, None] * self.linking.membership.credit(of_linking)
        values, reduced = fixed.astype(np.float64), np.full(gains.shape, np.inf)
        values.flat[pairs], reduced.flat[pairs] = result.values, (gains + credit).flat[pairs]
        return RelaxedAssignment(values, reduced, of_linking)

    def best(self, gains: Floats, fixed: Mask, pairs: Ints, options: Options, max_nodes: int) -> Mask | None:
        """`fixed`, with the best choice among `pairs`, if one is found."""
        result = self._solve_checked(self._program(gains, fixed, pairs), fixed, pairs, options, max_nodes)
        return result.values > 0.5 if result.found else None

    def any_assignment(self, gains: Floats, options: Options) -> Mask | None:
        """One that keeps the rules, at high `gains`. None if time runs out. Raises if there is none."""
        result, labels = self._by_pattern(options)
        if not result.found:
            return None
        taken = np.rint(result.values).reshape(len(gains), -1)
        assignment = np.array([_ranks(labels, -row) for row in gains]) < taken[:, labels]
        if self.allows(assignment):
            return assignment
        pairs, nothing = np.arange(gains.size), np.zeros(gains.shape, dtype=bool)
        result = self._solve_checked(self._program(0 * gains, nothing, pairs), nothing, pairs, options, None)
        if result.status == "infeasible":
            raise NoFeasibleAssortment
        return result.values > 0.5 if result.found else None

    def check_totals(self, customers: int, options: Options) -> None:
        """Raise if no whole totals keep the rules, even with the local ones averaged over `customers`."""
        local = self.local.with_limits(customers * self.local.lower, customers * self.local.upper)
        replace(self, local=local)._by_pattern(options, customers)

    def _presolve(self, gains: Floats) -> tuple[Mask, Ints]:
        """What is fixed at 1, and the open pairs. Minimums take every gain, and only the cheapest losses."""
        linking, membership = self.linking, self.linking.membership
        if np.isinf(linking.upper).all() and not membership.has_amounts and not len(self.local.lower):
            fixed = gains >= 0
            needs = membership.largest(linking.lower - self.counts(fixed), 0) / linking.shares[:, None]
            ranks = np.array([_ranks(membership.patterns, row) for row in np.where(fixed, np.inf, -gains)])
            if len(pairs := np.flatnonzero(~fixed & (ranks < needs))):
                return fixed, pairs
        return np.zeros(gains.shape, dtype=bool), np.arange(gains.size)

    def _by_pattern(self, options: Options, copies: int = 1) -> tuple[ProgramResult, Ints]:
        """Each segment's count of each kind of product, and the products' kinds. Raises if none do."""
        shape = self.linking.weights.shape
        examples, labels, sizes = _patterns(self._all_rules)
        pairs = (shape[1] * np.arange(shape[0])[:, None] + examples).ravel()
        program = self._program(np.zeros(shape), np.zeros(shape, dtype=bool), pairs)
        program.upper, program.integer = np.tile(sizes * float(copies), shape[0]), True
        result = optimize(program, options)
        if result.status == "infeasible":
            raise NoFeasibleAssortment
        return result, labels

    def _solve_checked(
        self, program: Program, fixed: Mask, pairs: Ints, options: Options, max_nodes: int | None
    ) -> ProgramResult:
        """The integer optimum, as a whole assignment that keeps the rules by our own check."""
        program.integer = True
        for _ in range(MAX_CUTS):
            result = optimize(program, options, max_nodes)
            if not result.found:
                return result
            taken, assignment = result.values > 0.5, fixed.copy()
            assignment.flat[pairs] = taken
            if self.allows(assignment):
                return ProgramResult(result.status, assignment.astype(np.float64))
            program.add_rows(1, (0, np.arange(len(pairs)), 2.0 * taken - 1), upper=taken.sum() - 1)
        return ProgramResult("unknown")

    def _program(self, gains: Floats, fixed: Mask, pairs: Ints) -> Program:
        """The linking rules' rows, then each segment's own. `fixed` holds none of `pairs`."""
        linking, local = self.linking, self.local
        segments, products = np.divmod(pairs, linking.size)
        program = Program(gains.flat[pairs])
        rows, owner, amounts = linking.membership.terms(products)
        amounts = amounts * linking.shares[segments[owner]]
        add_rules(program, linking, (rows, owner, amounts), self.counts(fixed))
        rows, owner, amounts = local.membership.terms(products)
        held = np.array([local.membership.counts(row) for row in fixed])
        add_rules(program, local, (rows + len(local.lower) * segments[owner], owner, amounts), held)
        return program

    @cached_property
    def _all_rules(self) -> Membership:
        first, second = self.linking.membership, self.local.membership
        return Membership(first.members + second.members, first.products, first.amounts + second.amounts)


def add_rules(program: Program, rules: Instance, terms: tuple[Ints, Ints, Floats], held: Floats) -> None:
    """A row for each of `rules`, or with a `held` of several rows, for each rule and row."""
    width = ROW_WIDENING * rules.membership.is_sum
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
