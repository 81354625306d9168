"""Every example in a docstring runs, and every public function and class has one."""

import ast
import doctest
import inspect
from pathlib import Path

import pytest
from matplotlib import pyplot

import bayesdsge as bd
from tests.interface import exported

ROOT = Path(__file__).resolve().parents[1]
WITH_EXAMPLES = [
    path.relative_to(ROOT).as_posix()
    for folder in ("bayesdsge", "models", "priors")
    for path in sorted((ROOT / folder).rglob("*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]


def docstrings(file):
    """From the source, since doctest's own finder passes over cached properties."""
    for node in ast.walk(ast.parse((ROOT / file).read_text(encoding="utf-8"))):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and (
            text := ast.get_docstring(node)
        ):
            yield text, getattr(node, "name", file), node.body[0].lineno - 1


@pytest.mark.parametrize("file", WITH_EXAMPLES)
def test_examples_run(file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
    for text, name, line in docstrings(file):
        names = {"__name__": "__main__"}  # and no others, as for a reader
        runner.run(doctest.DocTestParser().get_doctest(text, names, name, file, line))
    pyplot.close("all")
    assert not runner.failures
    assert runner.tries == (ROOT / file).read_text(encoding="utf-8").count(">>> ")
    assert not list(tmp_path.iterdir()), "An example wrote in the current folder."


def test_every_public_function_and_class_has_an_example():
    methods = inspect.getmembers(bd.Model, inspect.isfunction)
    public = exported() | {f"Model.{name}": method for name, method in methods if name[0] != "_"}
    del public["Model.compiled"]  # for the package's own use
    parser = doctest.DocTestParser()
    assert [name for name, x in public.items() if not parser.get_examples(x.__doc__ or "")] == []
