"""Which products each rule is about. Problem files and plans share this."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from assortopt.demand.study_rules import rule_name
from assortopt.errors import InputError, did_you_mean, plural, some
from assortopt.files.header import name_key
from assortopt.files.labels import commonest_spellings, label_key, tidy
from assortopt.model.arrays import Floats, Ints, Mask, Texts
from assortopt.notices import Notice
from assortopt.rules.problem_schema import Rule
from assortopt.rules.product_table import among, unique

Warn = Callable[[Notice], None]


@dataclass(frozen=True)
class Attributes:
    """What rules can ask of products. Columns go by their names in the rules, and a blank text is ""."""

    ids: Texts
    id_column: str
    texts: Mapping[str, Texts]
    amounts: Mapping[str, Floats]

    def having(self, column: str, wanted: Sequence[str]) -> Mask:
        """The rows with one of `wanted`, apart from case and spacing, or else with the same number."""
        texts = self.texts[column]
        found, is_id = unique(texts), name_key(column) == name_key(self.id_column)
        return among(texts, [text for value in wanted for text in matching_texts(found, value, is_id)])

    def no_match(self, column: str, value: str) -> str:
        """A clause that says that no product has this value, with the nearest that one has."""
        found = sorted(set(self.texts[column]) - {""})
        hint = did_you_mean(value, found) or f" The values are {some(found, 12)}."
        return f"no product has {column} {value!r}.{hint}"

    def unmatched(self, column: str, wanted: Sequence[str]) -> list[str]:
        """A clause for each of `wanted` that no product has."""
        return [self.no_match(column, value) for value in wanted if not self.having(column, [value]).any()]


@dataclass(frozen=True)
class Group:
    """The products of a rule, or of one value of an `each` rule."""

    name: str
    rule: Rule
    number: int  # the rule's place in its file, from 1
    title: str  # the name of the whole rule
    members: Ints
    amounts: Floats | None  # each member's, if the rule is about a sum

    @property
    def total(self) -> float:
        """The count, or the sum, if every member is listed."""
        return len(self.members) if self.amounts is None else float(self.amounts.sum())

    @property
    def minimum(self) -> float:
        """The least count or sum that the rule allows."""
        return self.total if self.rule.min == "all" else _plain(self.rule.min or 0.0)

    @property
    def maximum(self) -> float | None:
        """The most that it allows, if it says."""
        return None if self.rule.max is None else _plain(self.rule.max)

    def among(self, chosen: Mask) -> Self:
        """The group with only those of its members that are `chosen`."""
        kept = chosen[self.members]
        amounts = None if self.amounts is None else self.amounts[kept]
        return replace(self, members=self.members[kept], amounts=amounts)


def groups_of(
    rule: Rule, number: int, products: Attributes, warn: Warn, scope: Mask | None = None
) -> list[Group]:
    """The groups of a file's `number`th rule, among the products in `scope`. Notices go to `warn`."""
    name = rule.name or ", ".join(_conditions(rule))
    label = name or f"rule {number}"
    inside = _matching(rule, label, products, warn)
    if scope is not None:
        inside &= scope
    members = np.flatnonzero(inside)
    if rule.sum:
        _check_amounts(rule.sum, label, products, members)

    title, parts = label, {label: members}
    if rule.each and len(members):
        prefix = f"{name}: " if name else ""
        title = f"{prefix}each {rule.each}"
        parts = {prefix + part: own for part, own in _by_value(rule.each, label, products, members, warn)}
    return [
        Group(part, rule, number, title, own, products.amounts[rule.sum][own] if rule.sum else None)
        for part, own in parts.items()
    ]


def matching_texts(texts: Sequence[str], value: str, is_id: bool = False) -> list[str]:
    """Those that are `value` apart from case and spacing, or else the same number. An id must be exact."""
    for key in [tidy] if is_id else [label_key, _number_key]:
        if alike := [text for text in texts if key(text) == key(value)]:
            return alike
    return []


def distinct_names(names: Sequence[str]) -> list[str]:
    """The names, with a number after each repeat. Two rules may well be about the same brand."""
    taken, times = set(names), Counter[str]()
    distinct = []
    for name in names:
        times[name] += 1
        while times[name] > 1 and f"{name} ({times[name]})" in taken:  # a user's own name may end so
            times[name] += 1
        distinct.append(name if times[name] == 1 else f"{name} ({times[name]})")
    return distinct


def _conditions(rule: Rule) -> list[str]:
    filters = [rule_name(column, " or ".join(wanted)) for column, wanted in (rule.where or {}).items()]
    return [f"sum of {rule.sum}", *filters] if rule.sum else filters


def _matching(rule: Rule, name: str, products: Attributes, warn: Warn) -> Mask:
    inside = np.ones(len(products.ids), dtype=bool)
    if rule.products is not None:
        listed = [tidy(product) for product in rule.products]
        if unknown := sorted(set(listed) - set(products.ids.tolist())):
            raise InputError(f"rule {name!r} lists {some(unknown)}, not among the products. Correct the id.")
        inside &= among(products.ids, listed)
    for column, wanted in (rule.where or {}).items():
        inside &= products.having(column, wanted)
        for clause in products.unmatched(column, wanted):
            warn(Notice("unmatched-rule-value", "warning", f"In rule {name!r}, {clause}", "rules"))
    return inside


def _by_value(
    column: str, name: str, products: Attributes, members: Ints, warn: Warn
) -> Iterator[tuple[str, Ints]]:
    values = products.texts[column][members].tolist()
    counts = Counter(values)
    blank = counts.pop("", 0)
    if blank == len(members):
        raise InputError(f"rule {name!r} is for each {column}, but that column is empty. Fill it in.")
    if blank:
        text = f"Column {column!r} is empty for {plural(blank, 'product')}, which its rules leave out."
        warn(Notice("blank-rule-column", "warning", text, "rules"))
    spellings = commonest_spellings(counts.items())
    keys = {text: label_key(text) for text in counts}
    by_key = defaultdict(list)
    for member, text in zip(members.tolist(), values, strict=True):
        if text:
            by_key[keys[text]].append(member)
    for key in sorted(by_key):
        yield rule_name(column, spellings[key]), np.array(by_key[key])


def _check_amounts(column: str, name: str, products: Attributes, members: Ints) -> None:
    amounts = products.amounts[column][members]
    for wrong, fault in ((np.isnan(amounts), "is blank or not a number"), (amounts < 0, "is below 0")):
        if wrong.any():
            ids = some(products.ids[members[wrong]])
            raise InputError(f"rule {name!r} adds up {column!r}, which {fault} for {ids}. Correct it there.")


def _number_key(text: str) -> str:
    # A whole number such as 007 may be a code, so it stays text.
    if not text.isdigit() and not re.search(r",\d{3}$", text.removeprefix("0,")):
        with suppress(ValueError):
            return repr(float(text.replace(",", "."))).removesuffix(".0")
    return label_key(text)


def _plain(limit: float) -> float:
    return int(limit) if limit.is_integer() else limit
