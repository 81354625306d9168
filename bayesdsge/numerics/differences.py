"""Derivatives by finite differences, of functions that have no value at some points.

For a step h, Taylor's theorem gives

    forward      f(x + h) - f(x)                                   = h f'   + O(h^2)
    central      (f(x + h) - f(x - h)) / 2                         = h f'   + O(h^3)
    five-point   (8 (f(x + h) - f(x - h)) - f(x + 2h) + f(x - 2h)) / 12
                                                                   = h f'   + O(h^5)
    second       f(x + h + k) - f(x + h) - f(x + k) + f(x)         = h k f" + O(h^3)

A shorter step cuts these errors but magnifies rounding. The best is about 1e-8 of the argument's
scale for a forward difference, which leaves 8 digits, and 1e-5 for a central one, which leaves 11
(Nocedal and Wright, 2006, section 8.1). Only the caller knows that scale, so it gives the steps.

A likelihood has no value where the model has no solution. A function says so by returning None, or
anything not finite, and the difference is then taken on the other side.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from bayesdsge.numerics.dense import Floats

#: From a point to a number or an array; to None, or anything not finite, where it has no value.
Function = Callable[[Floats], Any]

_OFFSETS = np.array([1.0, -1.0, 2.0, -2.0, 4.0, -4.0])
_FIVE_POINT = np.array([8.0, -8.0, -1.0, 1.0, 0.0, 0.0]) / 12
_FIVE_POINT_AT_TWICE_THE_STEP = np.array([0.0, 0.0, 8.0, -8.0, -1.0, 1.0]) / 24


def forward_differences(
    function: Function, point: Floats, steps: Floats, here: Any, *, either_side: bool = True
) -> Floats:
    """The change in `function` over each row of `steps`, from its value `here` at `point`.

    The result has a row for each step, and is not divided by the step's length. Where there is no
    value ahead, the difference is backward if `either_side` allows, and otherwise NaN.
    """
    changes = np.full((len(steps), *np.shape(here)), math.nan)
    for i, step in enumerate(steps):
        if _exists(ahead := function(point + step)):
            changes[i] = ahead - here
        elif either_side and _exists(behind := function(point - step)):
            changes[i] = here - behind
    return changes


def central_differences(
    function: Function, point: Floats, steps: Floats, here: Any, *, either_side: bool = True
) -> Floats:
    """Like `forward_differences`, from both sides. Where only one side has a value, the
    difference is one-sided if `either_side` allows, and otherwise NaN."""
    changes = np.full((len(steps), *np.shape(here)), math.nan)
    for i, step in enumerate(steps):
        ahead, behind = function(point + step), function(point - step)
        if _exists(ahead) and _exists(behind):
            changes[i] = (ahead - behind) / 2
        elif either_side and _exists(ahead):
            changes[i] = ahead - here
        elif either_side and _exists(behind):
            changes[i] = here - behind
    return changes


def second_differences(function: Function, point: Floats, steps: Floats) -> Floats:
    """The matrix S H S' for the Hessian H of a scalar `function`, where S is `steps`.

    Each step is taken forward, or else backward if there is no value two steps ahead. Entries
    for which there is no value even then are not finite.
    """

    def value(at: Floats) -> float:
        return math.nan if (found := function(at)) is None else found

    here = value(point)
    signs = np.array([1 if _exists(function(point + 2 * step)) else -1 for step in steps])
    steps = steps * signs[:, None]
    singles = [value(point + step) for step in steps]
    result = np.zeros((len(steps), len(steps)))
    for i, j in zip(*np.tril_indices(len(steps)), strict=True):
        both = value(point + steps[i] + steps[j])
        result[i, j] = result[j, i] = both - singles[i] - singles[j] + here
    return result * np.outer(signs, signs)


def five_point_stencil(point: Floats, step: Floats) -> Floats:
    """The rows at which `five_point_difference` needs values, for evaluating them in one batch."""
    return point + _OFFSETS[:, None] * step


def five_point_difference(values: Floats) -> tuple[Floats, Floats]:
    """The change over one step, from the `values` at `five_point_stencil`, and a generous estimate
    of its error: how far it lies from the same rule at twice the step."""
    change = _FIVE_POINT @ values
    return change, change - _FIVE_POINT_AT_TWICE_THE_STEP @ values


def jacobian(
    function: Function,
    point: Floats,
    lengths: Floats,
    *,
    central: bool = True,
    bounds: tuple[Floats, Floats] | None = None,
) -> Floats:
    """The derivatives of `function` by steps of these `lengths`, with the arguments along the
    last axis.

    It is never called outside the (lower, upper) `bounds`. A derivative is one-sided if `central`
    is false or only one side has a value, and zero if neither has.
    """
    here = np.asarray(function(point), dtype=float)
    slopes = np.zeros((*here.shape, len(point)))
    for i, length in enumerate(lengths):
        sides = []
        for step in (length, -length):
            moved = point.copy()
            moved[i] += step
            allowed = bounds is None or bounds[0][i] <= moved[i] <= bounds[1][i]
            if allowed and _exists(value := function(moved)):
                sides.append((value - here) / (moved[i] - point[i]))  # the step as it was rounded
                if not central:
                    break
        if sides:
            slopes[..., i] = sum(sides) / len(sides)
    return slopes


def _exists(value: Any) -> bool:
    if isinstance(value, float):  # much the quicker test, for the commonest case
        return math.isfinite(value)
    return value is not None and bool(np.isfinite(value).all())
