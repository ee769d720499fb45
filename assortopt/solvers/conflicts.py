"""Finds an irreducible infeasible subset of the rules, by QuickXplain (Junker, 2004)."""

import math
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from assortopt.errors import InfeasibleError, plural
from assortopt.model import Category, Problem
from assortopt.model.instance import Instance
from assortopt.model.internal import instance_of, rules_of
from assortopt.model.problem import SIZE_RULE
from assortopt.solvers import registry
from assortopt.solvers.contract import Options
from assortopt.solvers.lp.backend import optimize
from assortopt.solvers.lp.program import Program
from assortopt.solvers.single import dinkelbach

SEARCH_SECONDS = 10.0  # after which the rules that are still suspect are all named
RULES_SHOWN = 12


def check_each_rule(problem: Problem, randomized: bool) -> None:
    """Raise if a rule cannot hold even by itself."""
    instance = _with_whole_counts(problem, randomized)
    out_of_reach = instance.least > instance.membership.totals * instance.visits
    impossible = np.flatnonzero(out_of_reach | (instance.least > instance.most))
    if not len(impossible):
        return
    rule = rules_of(problem)[impossible[0]]
    cause = _too_few(rule, problem) if out_of_reach[impossible[0]] else _nothing_between(rule)
    raise InfeasibleError(f"Rule {_describe(rule)} cannot hold: {cause}", [rule.name])


def _with_whole_counts(problem: Problem, randomized: bool) -> Instance:
    """Only an expected or share-weighted count can be a fraction."""
    instance = instance_of(problem)
    has_fractions = randomized or (problem.segments is not None and not problem.one_assortment)
    return instance.whole(instance.always if has_fractions else True)


def _too_few(rule: Category, problem: Problem) -> str:
    has = f"it has only {plural(len(rule.products), 'product')}"
    if rule.amounts is not None:
        has = f"its amounts add up to only {math.fsum(rule.amounts):,.13g}"
    each = f" for each of {problem.customers:,} customers" if problem.customers and not rule.always else ""
    return f"{has}{each}. Lower its minimum or add products."


def _nothing_between(rule: Category) -> str:
    return f"no {'count' if rule.amounts is None else 'sum'} lies between its limits. Change one of them."


def conflict(problem: Problem, randomized: bool, options: Options) -> InfeasibleError:
    """The error for rules that are known to conflict. Given time, none of the named rules can be spared."""
    instance, rules = _with_whole_counts(problem, randomized), list(rules_of(problem))
    if problem.browsing is not None:
        instance = instance.with_rule(np.arange(instance.size), len(problem.browsing))
        rules.append(Category("positions", problem.products, 0, len(problem.browsing)))
    options.monitor.task = "Finding the rules that conflict"
    deadline = min(options.deadline, time.monotonic() + SEARCH_SECONDS)
    options = replace(options.in_process(), deadline=deadline)
    several = registry.has_several_assortments(problem, randomized)

    def conflicts(rules: list[int]) -> bool:
        """Whether it is proven that `rules` cannot hold together."""
        from assortopt.solvers.combined import methods as combined  # it loads most of the solvers

        all_or_nothing_will_do = np.isinf(instance.upper[rules]).all() or not instance.lower[rules].any()
        if all_or_nothing_will_do or options.expired:
            return False
        part = instance.only(np.sort(rules))
        return combined.is_infeasible(part, randomized, options) if several else _no_assortment(part, options)

    blamed = [rules[index] for index in _quick_xplain(conflicts, [], list(range(len(rules))), options)]
    return InfeasibleError(_message(blamed), [rule.name for rule in blamed])


def _message(blamed: list[Category]) -> str:
    if len(blamed) == 1:  # such as a sum that no choice of products makes
        return f"Rule {_describe(blamed[0])} cannot hold: {_nothing_between(blamed[0])}"
    listed = "; ".join(_describe(rule) for rule in blamed[-RULES_SHOWN:])
    more = f"; and {len(blamed) - RULES_SHOWN:,} more" if len(blamed) > RULES_SHOWN else ""
    return f"These rules cannot all hold: {listed}{more}. Loosen one of them."


def _quick_xplain(
    conflicts: Callable[[list[int]], bool], kept: list[int], suspects: list[int], options: Options
) -> list[int]:
    """A minimal part of `suspects` that conflicts with `kept`."""
    if len(suspects) <= 1 or options.expired:
        return suspects

    def needed(kept: list[int], suspects: list[int]) -> list[int]:
        return [] if conflicts(kept) else _quick_xplain(conflicts, kept, suspects, options)

    half = len(suspects) // 2
    first, second = suspects[:half], suspects[half:]
    from_second = needed(kept + first, second)
    return needed(kept + from_second, first) + from_second


def _no_assortment(instance: Instance, options: Options) -> bool:
    if instance.membership.has_amounts:
        return dinkelbach.is_infeasible(instance, options)
    # Products in the same categories are interchangeable here, so each pattern is one variable.
    _, examples, sizes = np.unique(instance.membership.patterns, return_index=True, return_counts=True)
    program = Program(np.zeros(len(sizes)), upper=sizes.astype(np.float64), integer=True)
    terms = instance.membership.terms(examples)
    program.add_rows(len(instance.lower), terms, lower=instance.lower, upper=instance.upper)
    return optimize(program, options).status == "infeasible"


def _describe(rule: Category) -> str:
    limits = [f"at least {rule.minimum:,.13g}"] if rule.minimum else []
    limits += [] if rule.maximum is None else [f"at most {rule.maximum:,.13g}"]
    of_what = "" if rule.amounts is None else "a sum of "
    always = ", always" if rule.always and rule.name != SIZE_RULE else ""
    return f"{rule.name!r} ({of_what}{', '.join(limits)}{always})"
