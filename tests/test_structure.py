"""Rules of the design that import-linter cannot state."""

import ast
import graphlib
from pathlib import Path

import pytest

PACKAGE = Path(__file__).resolve().parents[1] / "bayesdsge"
MODULES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): (
        ast.parse(path.read_text(encoding="utf-8"))
    )
    for path in PACKAGE.rglob("*.py")
}
ARGUMENT_CHECKS = {"bayesdsge.model.method", "bayesdsge.cli.choices", "bayesdsge.language.commands"}
OTHER_ORDERS = {"bayesdsge.numerics.special"}  # of the polygamma function


def names_in(node):
    return {getattr(part, "id", getattr(part, "attr", "")) for part in ast.walk(node)}


def comparisons_of_order(tree):
    """Their lines. What is passed to a call inside a comparison is not itself compared."""
    return [
        node.lineno
        for node in ast.walk(tree)
        if isinstance(node, ast.Compare)
        for side in (node.left, *node.comparators)
        if not isinstance(side, ast.Call) and {"order", "orders"} & names_in(side)
    ]


@pytest.mark.parametrize("text", ["a.order == 2", "2 in orders", "(m.order, f) != (1, g)"])
def test_a_comparison_of_order_would_be_found(text):
    assert comparisons_of_order(ast.parse(text)) == [1]


def test_only_the_argument_checks_compare_the_order():
    found = {name: comparisons_of_order(tree) for name, tree in MODULES.items()}
    allowed = ARGUMENT_CHECKS | OTHER_ORDERS
    assert {name: lines for name, lines in found.items() if lines and name not in allowed} == {}


def test_only_the_compiled_package_touches_the_bytecode():
    outside = {name: tree for name, tree in MODULES.items() if ".compiled" not in name}
    assert [
        name
        for name, tree in outside.items()
        if any(part.endswith("bytecode") for part in names_in(tree))
        or imports_of(tree) & {"bayesdsge.compiled.bytecode", "bayesdsge.compiled.kernels"}
    ] == []


def imports_of(tree):
    """Also those inside functions, and those for type checkers alone."""
    found = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            for alias in node.names:
                inner = f"{node.module}.{alias.name}"
                found.add(inner if inner in MODULES else node.module)
    return found & MODULES.keys()


def test_no_modules_import_each_other_in_a_circle():
    graph = {name: imports_of(tree) for name, tree in MODULES.items()}
    assert sum(map(len, graph.values())) > len(graph)
    graphlib.TopologicalSorter(graph).prepare()  # raises, and names the circle
