import doctest
from importlib import import_module

import pytest


@pytest.mark.parametrize(
    "name", ["analysis.regions", "evidence.sensitivity", "graph.dynare_priors", "model.model"]
)
def test_examples_run(name):
    failed, attempted = doctest.testmod(import_module(f"bayesdsge.{name}"))
    assert attempted and not failed
