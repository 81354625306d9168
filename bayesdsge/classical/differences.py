"""Finite differences that stay within the bounds, and away from points with no solution."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bayesdsge.classical.space import Space
from bayesdsge.numerics.dense import Floats


def jacobian(
    function: Callable[[Floats], Any], point: Floats, space: Space, *, central: bool = True
) -> Floats:
    """The derivatives of `function`, with the parameters along the last axis.

    Where it cannot be evaluated, `function` returns None or something not finite. The difference
    is then one-sided, or zero if both sides fail. Without `central` it is always one-sided, for
    half the evaluations and about seven digits.
    """
    here = np.asarray(function(point), dtype=float)
    slopes = np.zeros((*here.shape, len(point)))
    for i, size in enumerate(space.scales(point) * (1e-5 if central else 1e-7)):
        sides = []
        for step in (size, -size):
            moved = point.copy()
            moved[i] += step
            value = function(moved) if space.lower[i] <= moved[i] <= space.upper[i] else None
            if value is not None and np.isfinite(value).all():
                sides.append((value - here) / (moved[i] - point[i]))
                if not central:
                    break
        if sides:
            slopes[..., i] = sum(sides) / len(sides)
    return slopes
