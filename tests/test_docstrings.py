"""Every example in a docstring runs."""

import doctest
from importlib import import_module
from pathlib import Path

import pytest
from matplotlib import pyplot

ROOT = Path(__file__).parents[1]
FOLDERS = {"bayesdsge": "", "models": "bayesdsge.", "priors": "bayesdsge."}
# Found without importing them, which would slow the collection of every test.
WITH_EXAMPLES = [
    prefix + ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for folder, prefix in FOLDERS.items()
    for path in sorted((ROOT / folder).rglob("*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
    for example in doctest.DocTestFinder().find(import_module(name)):
        runner.run(example)
    pyplot.close("all")
    assert runner.tries and not runner.failures
    assert not list(tmp_path.iterdir()), "An example wrote in the current folder."
