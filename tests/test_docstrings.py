import doctest
from importlib import import_module

import pytest


@pytest.mark.parametrize("name", ["analysis.regions", "evidence.sensitivity"])
def test_examples_run(name):
    failed, attempted = doctest.testmod(import_module(f"bayesdsge.{name}"))
    assert attempted and not failed
