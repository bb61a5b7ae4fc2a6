"""The source says ``if`` where it means it, and gives no two classes one name."""

import ast
from collections import defaultdict

import pytest

from support import ROOT

TREES = {
    str(path.relative_to(ROOT)): ast.parse(path.read_text("utf-8"))
    for path in sorted((ROOT / "bayescmr").rglob("*.py"))
}


def is_written_out(node):
    is_text = isinstance(node, ast.JoinedStr) or (isinstance(node, ast.Constant) and isinstance(node.value, str))
    return is_text or isinstance(node, ast.List | ast.Tuple | ast.ListComp)


def is_condition(node):
    """As far as its syntax tells: a comparison, a test by name, or a name that asks a question."""
    if isinstance(node, ast.Call):
        name = getattr(node.func, "id", None) or getattr(node.func, "attr", "")
        return name in ("bool", "any", "all", "isinstance", "startswith", "endswith") or is_condition(node.func)
    if isinstance(node, ast.Name | ast.Attribute):
        name = node.id if isinstance(node, ast.Name) else node.attr
        return name.lstrip("_").startswith(("is_", "has_", "are_", "with_", "uses_"))
    return isinstance(node, ast.Compare | ast.BoolOp) or (
        isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not)
    )


def stands_for_if(node):
    if isinstance(node, ast.For):
        return isinstance(node.body[-1], ast.Raise)
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult):
        return any(is_written_out(a) and is_condition(b) for a, b in [(node.left, node.right), (node.right, node.left)])
    return False


@pytest.mark.parametrize(
    ("code", "is_trick"),
    [
        ("'s' * (n > 1)", True),
        ("[doubt] * bool(rows)", True),
        ("f'{x}' * self.is_fit", True),
        ("for name in unknown:\n    raise KeyError(name)", True),
        ("[0] * len(rows)", False),
        ("weights * (counts > 0)", False),
    ],
)
def test_a_trick_is_told_from_arithmetic(code, is_trick):
    assert any(map(stands_for_if, ast.walk(ast.parse(code)))) == is_trick


def test_no_trick_stands_for_an_if():
    found = [f"{path}:{node.lineno}" for path, tree in TREES.items() for node in ast.walk(tree) if stands_for_if(node)]
    assert found == []


def test_no_class_name_is_defined_twice():
    places = defaultdict(list)
    for path, tree in TREES.items():
        for node in (node for node in ast.walk(tree) if isinstance(node, ast.ClassDef)):
            places[node.name.lstrip("_")].append(path)
    assert {name: paths for name, paths in places.items() if len(paths) > 1} == {}
