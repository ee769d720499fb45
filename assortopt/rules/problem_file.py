"""From a problem file to a `Problem`."""

import logging
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from assortopt.demand.shelf import rule_name
from assortopt.errors import InputError, plural, some
from assortopt.files.documents import load_settings
from assortopt.files.header import Wanted, name_key
from assortopt.files.labels import commonest_spellings, label_key, tidy
from assortopt.files.sources import find_files
from assortopt.files.table import Table
from assortopt.model import Category, Problem
from assortopt.rules.products import check_products, having, no_match, read_products
from assortopt.rules.schema import ProblemFile, Rule

log = logging.getLogger("assortopt")

MAX_PROBLEM_BYTES = 64 << 20


def load_problem(path: str | os.PathLike[str]) -> Problem:
    """Read a problem file, in YAML or JSON. A relative path in it starts at the file's folder."""
    return load_with_sources(Path(path))[0]


def load_with_sources(path: Path) -> tuple[Problem, list[Path]]:
    """The problem, and the files that it was read from."""
    spec = load_settings(path, ProblemFile, MAX_PROBLEM_BYTES)
    files = (
        find_files(path.parent / Path(spec.products).expanduser()) if isinstance(spec.products, str) else []
    )
    segments = _segments_in_table(spec, path, files) if spec.segments == {} else list(spec.segments or [])
    weights = {f"weight {name}": f"{spec.columns.weight}_{name}" for name in segments} or {
        "weight": spec.columns.weight
    }
    shares = {f"share {name}": f"share_{name}" for name in segments if spec.segments == {}}
    numbers = {"price": spec.columns.price} | weights | shares
    attributes = [
        *(spec.select or {}),
        *(c for rule in spec.rules for c in [rule.each, *(rule.where or {})] if c),
    ]
    names = {"product": spec.columns.product} | numbers | {_role(column): column for column in attributes}

    rows = read_products(_table(spec, path, files, Wanted(names)), list(numbers))
    for column, wanted in (spec.select or {}).items():
        selected = _having(spec, rows, column, wanted)
        if not selected.any():
            raise InputError(
                f"{path}: `select` leaves nothing, since {no_match(column, wanted[0], rows[_role(column)])}"
            )
        _warn_of_unmatched(spec, rows, column, wanted, "`select`")
        rows = rows[selected]
    check_products(rows, names, list(numbers))

    by_segment = {name: rows[f"weight {name} value"].to_numpy() for name in segments}
    given = (
        {name: float(rows[f"share {name} value"].iloc[0]) for name in segments}
        if shares
        else spec.segments or {}
    )
    present = {name: share for name, share in given.items() if share > 0} or given
    try:
        problem = Problem(
            rows["product"].tolist(),
            rows["price value"].to_numpy(),
            {name: by_segment[name] for name in present} or rows["weight value"].to_numpy(),
            _with_distinct_names(
                [c for n, rule in enumerate(spec.rules, 1) for c in _categories(spec, rule, n, rows)]
            ),
            max_products=spec.max_products,
            segments=present or None,
            customers=spec.customers,
            browsing=spec.browsing,
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return problem, [path, *files]


def _table(spec: ProblemFile, path: Path, files: list[Path], wanted: Wanted) -> Table:
    if files:
        return Table(files, wanted, spec)
    columns = dict.fromkeys(key for row in spec.products for key in row)
    rows = pa.table({key: pa.array([row.get(key) for row in spec.products], pa.string()) for key in columns})
    return Table(
        [rows], wanted, spec.model_copy(update={"decimal": spec.decimal or "."}), f"{path.name}: products"
    )


def _segments_in_table(spec: ProblemFile, path: Path, files: list[Path]) -> list[str]:
    batch = next(_table(spec, path, files, Wanted({"product": spec.columns.product})).batches(0), None)
    found = [
        name.strip()[6:]
        for name in (batch.header if batch else [])
        if name.strip().lower().startswith("share_")
    ]
    if not found:
        raise InputError(
            f"{path}: the table has no share_<segment> columns. Give each segment's share, "
            "or calibrate with `columns.segment` set."
        )
    return found


def _role(column: str) -> str:
    return f"column {column}"


def _having(spec: ProblemFile, rows: pd.DataFrame, column: str, wanted: list[str]) -> np.ndarray:
    return having(rows[_role(column)], wanted, exact=name_key(column) == name_key(spec.columns.product))


def _warn_of_unmatched(
    spec: ProblemFile, rows: pd.DataFrame, column: str, wanted: list[str], where: str
) -> None:
    for value in wanted:
        if not _having(spec, rows, column, [value]).any():
            log.warning(f"In {where}, {no_match(column, value, rows[_role(column)])}")


def _categories(spec: ProblemFile, rule: Rule, number: int, rows: pd.DataFrame) -> list[Category]:
    conditions = [rule_name(column, " or ".join(wanted)) for column, wanted in (rule.where or {}).items()]
    name = rule.name or ", ".join(conditions) or f"rule {number}"
    inside = np.ones(len(rows), dtype=bool)
    if rule.products is not None:
        listed = [tidy(product) for product in rule.products]
        if unknown := sorted(set(listed) - set(rows["product"].tolist())):
            raise InputError(f"rule {name!r} lists {some(unknown)}, not among the products. Correct the id.")
        inside &= rows["product"].isin(listed).to_numpy()
    for column, wanted in (rule.where or {}).items():
        inside &= _having(spec, rows, column, wanted)
        _warn_of_unmatched(spec, rows, column, wanted, f"rule {name!r}")
    groups = {name: rows["product"][inside]}
    if rule.each and inside.any():
        values = rows[_role(rule.each)][inside]
        if (values == "").all():
            raise InputError(f"rule {name!r} is for each {rule.each}, but that column is empty. Fill it in.")
        if blank := int((values == "").sum()):
            log.warning(
                f"Column {rule.each!r} is empty for {plural(blank, 'product')}, which its rules leave out."
            )
        counts = values[values != ""].value_counts()
        spellings = commonest_spellings(zip(counts.index, counts, strict=True))
        by_key = groups[name].groupby(values.map({text: label_key(text) for text in counts.index}))
        prefix = f"{name}: " if rule.name or conditions else ""
        groups = {prefix + rule_name(rule.each, spellings[str(key)]): members for key, members in by_key}
    return [
        Category(name, members, _plain(rule.min) or 0, _plain(rule.max)) for name, members in groups.items()
    ]


def _plain(limit: float | None) -> float | None:
    return int(limit) if limit is not None and limit.is_integer() else limit


def _with_distinct_names(categories: list[Category]) -> list[Category]:
    """Two rules may be about the same brand, say one for its minimum and one for its maximum."""
    times: dict[str, int] = {}
    renamed = []
    for category in categories:
        seen = times[category.name] = times.get(category.name, 0) + 1
        name = category.name if seen == 1 else f"{category.name} ({seen})"
        renamed.append(Category(name, category.products, category.minimum, category.maximum))
    return renamed
