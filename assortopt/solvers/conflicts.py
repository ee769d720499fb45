"""Finds a small set of rules that cannot hold together."""

import math
import time
from dataclasses import replace

import numpy as np

from assortopt.errors import InfeasibleError, plural
from assortopt.model import Category, Problem
from assortopt.model.instance import Instance
from assortopt.model.internal import (
    instance_of,
    rules_of,
)
from assortopt.solvers.contract import Options
from assortopt.solvers.lp.backend import optimize
from assortopt.solvers.lp.program import Program
from assortopt.solvers.single import dinkelbach

SEARCH_SECONDS = 10.0
RULES_SHOWN = 12


def check_each_rule(problem: Problem) -> None:
    """Raise if a rule cannot hold even by itself."""
    instance = instance_of(problem).whole()
    out_of_reach = instance.least > instance.membership.totals * instance.customers
    impossible = np.flatnonzero(out_of_reach | (instance.least > instance.most))
    if not len(impossible):
        return
    rule = rules_of(problem)[impossible[0]]
    cause = _too_few(rule, problem) if out_of_reach[impossible[0]] else _nothing_between(rule)
    raise InfeasibleError(f"Rule {_describe(rule)} cannot hold: {cause}", [rule.name])


def _too_few(rule: Category, problem: Problem) -> str:
    has = f"it has only {plural(len(rule.products), 'product')}"
    if rule.amounts is not None:
        has = f"its amounts add up to only {math.fsum(rule.amounts):,.13g}"
    each = f" for each of {problem.customers:,} customers" if problem.customers else ""
    return f"{has}{each}. Lower its minimum or add products."


def _nothing_between(rule: Category) -> str:
    return f"no {'count' if rule.amounts is None else 'sum'} lies between its limits. Change one of them."


def conflict(problem: Problem, options: Options) -> InfeasibleError:
    """The error for rules that are known to conflict. Given time, none of the named rules can be spared."""
    instance, rules = instance_of(problem).whole(), list(rules_of(problem))
    if problem.browsing is not None:
        instance = instance.with_rule(np.arange(instance.size), len(problem.browsing))
        rules.append(Category("positions", problem.products, 0, len(problem.browsing)))
    options.watch.task = "Finding the rules that conflict"
    deadline = min(options.deadline, time.monotonic() + SEARCH_SECONDS)
    options = replace(options.in_process(), deadline=deadline)
    blamed = [rules[index] for index in _quick_xplain(instance, [], list(range(len(rules))), options)]
    return InfeasibleError(_message(blamed), [rule.name for rule in blamed])


def _message(blamed: list[Category]) -> str:
    if len(blamed) == 1:  # such as a sum that no choice of products makes
        return f"Rule {_describe(blamed[0])} cannot hold: {_nothing_between(blamed[0])}"
    listed = "; ".join(_describe(rule) for rule in blamed[-RULES_SHOWN:])
    more = f"; and {len(blamed) - RULES_SHOWN:,} more" if len(blamed) > RULES_SHOWN else ""
    return f"These rules cannot all hold: {listed}{more}. Loosen one of them."


def _quick_xplain(instance: Instance, kept: list[int], suspects: list[int], options: Options) -> list[int]:
    """A minimal part of `suspects` that conflicts with `kept` (Junker, 2004)."""
    if len(suspects) <= 1 or options.expired:
        return suspects

    def needed(kept: list[int], suspects: list[int]) -> list[int]:
        return [] if _conflicts(instance, kept, options) else _quick_xplain(instance, kept, suspects, options)

    half = len(suspects) // 2
    first, second = suspects[:half], suspects[half:]
    from_second = needed(kept + first, second)
    return needed(kept + from_second, first) + from_second


def _conflicts(instance: Instance, rules: list[int], options: Options) -> bool:
    """Whether it is proven that `rules` cannot hold together."""
    all_or_nothing_will_do = np.isinf(instance.upper[rules]).all() or not instance.lower[rules].any()
    if all_or_nothing_will_do or options.expired:
        return False
    active = np.isin(np.arange(len(instance.lower)), rules)
    lower = np.where(active, instance.lower, 0)
    upper = np.where(active, instance.upper, np.inf)
    if instance.membership.has_amounts:
        return dinkelbach.is_infeasible(instance.with_limits(lower, upper), options)
    # Products in the same categories are interchangeable here, so each pattern is one variable.
    _, examples, sizes = np.unique(instance.membership.patterns, return_index=True, return_counts=True)
    program = Program(np.zeros(len(sizes)), upper=sizes.astype(np.float64), integer=True)
    program.add_rows(len(active), instance.membership.terms(examples), lower=lower, upper=upper)
    return optimize(program, options).status == "infeasible"


def _describe(rule: Category) -> str:
    limits = [f"at least {rule.minimum:,.13g}"] if rule.minimum else []
    limits += [] if rule.maximum is None else [f"at most {rule.maximum:,.13g}"]
    of_what = "" if rule.amounts is None else "a sum of "
    return f"{rule.name!r} ({of_what}{', '.join(limits)})"
