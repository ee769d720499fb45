"""The habits that keep the source easy to read."""

import ast
import re
from collections import defaultdict

import pytest

from tests.conftest import ROOT


@pytest.fixture(scope="module")
def modules():
    paths = sorted((ROOT / "assortopt").rglob("*.py"))
    return {path.relative_to(ROOT).as_posix(): ast.parse(path.read_bytes()) for path in paths}


def undocumented(node, name):
    """The names of `node` and of the public definitions in it that have no docstring."""
    if not ast.get_docstring(node):
        yield name
    for part in node.body if isinstance(node, ast.Module | ast.ClassDef) else []:
        if isinstance(part, ast.ClassDef | ast.FunctionDef) and not part.name.startswith("_"):
            is_signature = any(ast.unparse(mark) == "overload" for mark in part.decorator_list)
            yield from [] if is_signature else undocumented(part, f"{name}:{part.name}")


def notice_codes(tree):
    """The first argument of each call of Notice, or None where that is not written out."""
    for call in ast.walk(tree):
        if isinstance(call, ast.Call) and getattr(call.func, "id", None) == "Notice" and call.args:
            yield call.args[0].value if isinstance(call.args[0], ast.Constant) else None


def test_the_checks_find_what_they_look_for():
    source = '"Doc."\nclass A:\n  def b(s): Notice("a-b"), Notice(s)\n  def _c(s): pass\ndef d():\n  "Doc."'
    assert list(undocumented(ast.parse(source), "m")) == ["m:A", "m:A:b"]
    assert list(notice_codes(ast.parse(source))) == ["a-b", None]


def test_every_public_definition_has_a_docstring(modules):
    assert [name for path, tree in modules.items() for name in undocumented(tree, path)] == []


def test_no_two_classes_share_a_name(modules):
    homes = defaultdict(list)
    for path, tree in modules.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.ClassDef):
                homes[node.name.lstrip("_")].append(path)
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}


def test_every_notice_has_a_written_code_that_some_test_names(modules):
    tests = "".join(path.read_text("utf-8") for path in (ROOT / "tests").rglob("*.py"))
    named = set(re.findall(r'(?<=")[a-z0-9]+(?:-[a-z0-9]+)*(?=")', tests))
    codes = [(path, code) for path, tree in modules.items() for code in notice_codes(tree)]
    assert codes
    assert [(path, code) for path, code in codes if code not in named] == []
