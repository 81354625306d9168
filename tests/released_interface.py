"""The public interface as plain data: names, signatures, attributes and the commands' flags.

At a release, add what it brings to the record that `test_released_interface.py` holds us to:

    python tests/released_interface.py > tests/fixtures/released_interface.json
"""

import argparse
import ast
import dataclasses
import inspect
import json
import pkgutil
import textwrap
from importlib import import_module
from pathlib import Path

# Classes that users receive without importing them, by a public function that returns each.
RETURNED_BY = {
    "bayesdsge": ("check", "identification", "marginal_likelihood", "regions"),
}


def describe():
    """Each public name, with a function's parameters, a class's bases, or else an empty list."""
    found = {}
    for module, names in _public_modules():
        for name in names:
            found |= _entries(f"{module.__name__}.{name}", getattr(module, name))
    models = Path(import_module("bayesdsge.models").__file__).parent
    return found | {f"model {file.stem}": [] for file in sorted(models.glob("*.mod"))} | _commands()
