"""No name, argument or flag of the last release is lost. Additions are free."""

import argparse
import json
from pathlib import Path

import pytest

from tests.interface import commands, describe, losses, parameters

RELEASED = json.loads((Path(__file__).parent / "fixtures" / "released_interface.json").read_text())


def test_nothing_released_is_lost():
    assert list(losses(RELEASED, describe())) == []


def test_a_lost_name_is_found():
    name = "bayesdsge.marginal_likelihood().value"
    rest = {other: facts for other, facts in RELEASED.items() if other != name}
    assert list(losses(RELEASED, rest)) == [f"{name} is gone"]
    assert not list(losses(rest, RELEASED))


@pytest.mark.parametrize(
    ("changed", "compatible"),
    [
        (lambda a, b=1, *, c=2: 0, True),
        (lambda a, b=1, d=0, *, e=0, c=2, **more: 0, True),
        (lambda a=0, b=1, c=2: 0, True),
        (lambda a, b=1: 0, False),
        (lambda x, b=1, *, c=2: 0, False),
        (lambda a, d=0, b=1, *, c=2: 0, False),
        (lambda a, *, b=1, c=2: 0, False),
        (lambda a, /, b=1, *, c=2: 0, False),
        (lambda a, b=1, *, c=3: 0, False),
        (lambda a, b, *, c=2: 0, False),
        (lambda a, b=1, *, c=2, d: 0, False),
    ],
)
def test_signatures_may_only_grow(changed, compatible):
    was, now = ({"f": {"parameters": parameters(f)}} for f in (lambda a, b=1, *, c=2: 0, changed))
    assert (not list(losses(was, now))) == compatible


@pytest.mark.parametrize(
    ("flags", "compatible"),
    [
        ({"--order": {"choices": (1, 2, 3)}, "--new": {}}, True),
        ({"--degree": {"choices": (1, 2)}}, False),
        ({"--order": {"choices": (1,)}}, False),
        ({"--order": {"choices": (1, 2), "default": 2}}, False),
        ({"--order": {"choices": (1, 2), "required": True}}, False),
        ({"--order": {"choices": (1, 2)}, "--new": {"required": True}}, False),
    ],
)
def test_commands_may_only_grow(flags, compatible):
    def command(flags):
        parser = argparse.ArgumentParser("command")
        for flag, options in flags.items():
            parser.add_argument(flag, **options)
        return commands(parser)

    was = command({"--order": {"choices": (1, 2)}})
    assert (not list(losses(was, command(flags)))) == compatible
