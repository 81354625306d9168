"""A change of one coordinate that straightens a thin ridge, ahead of a `mixture` component's map.

A ridge can be a thousand times as long as it is wide, and narrow manyfold along its length. To
stay on it a map must be right to three digits, which splines that were fitted to the marginals
spoil. So a component may first replace its thinnest coordinate x_j by

    u = (x_j - m(t)) / exp(l(t)),

where t are four other coordinates, standardised and clipped, m is a quartic and l is linear. The
rest stay as they are, so the Jacobian is exp(-l). A shear of zeros changes nothing.
"""

import math
from functools import partial, reduce
from itertools import combinations_with_replacement, groupby
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from bayesdsge.numerics.compiler import inline, kernel
from bayesdsge.numerics.dense import Floats, copy
from bayesdsge.numerics.simd import FLOAT, address_of

STEERING, DEGREE, CLIP = 4, 4, 5.0
#: The factors of each term of m, as places in (1, t). The constant comes first.
TERMS = np.array([*combinations_with_replacement(range(1 + STEERING), DEGREE)])
# A shear's entries: j, the coordinates of t, their means and inverse spreads, and the coefficients
# of l and of m.
THIN = 0
COORDINATES, MEANS, PRECISIONS, LOG_SCALE, LOCATION = (1 + i * STEERING for i in range(5))
WIDTH = LOCATION + len(TERMS)


@inline
def is_sheared(shear: Floats) -> bool:
    return bool(shear[PRECISIONS] != 0.0)


@intrinsic
def _polynomial(typing: Any, coefficients: Any, t: Any) -> Any:
    """m, given two addresses. Horner's rule is written out in full, which LLVM would not do."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        floats = context.get_value_type(types.float64).as_pointer()

        def entry(address: Any, i: int) -> Any:
            return builder.load(builder.gep(builder.inttoptr(address, floats), [address.type(i)]))

        def horner(terms: list[int], degree: int) -> Any:
            if degree == DEGREE:
                return entry(args[0], terms[0])
            products = [
                builder.fmul(entry(args[1], i), horner([*alike], degree + 1), flags=("contract",))
                for i, alike in groupby(terms, lambda n: int(TERMS[n, degree]))
            ]
            return reduce(partial(builder.fadd, flags=("contract",)), products)

        return horner([*range(len(TERMS))], 0)

    return types.float64(types.int64, types.int64), generate


@inline
def _curve(shear: Floats, point: Floats, t: Floats) -> tuple[float, float]:
    """m and l, with (1, t) left in `t`."""
    log_scale, t[0] = 0.0, 1.0
    for i in range(STEERING):
        gap = point[int(shear[COORDINATES + i])] - shear[MEANS + i]
        t[1 + i] = min(max(gap * shear[PRECISIONS + i], -CLIP), CLIP)
        log_scale += shear[LOG_SCALE + i] * t[1 + i]
    return _polynomial(address_of(shear) + LOCATION * FLOAT, address_of(t)), log_scale


@inline
def straighten(shear: Floats, point: Floats, t: Floats) -> float:
    """Put u for x_j, with `t` for scratch. Returns the log of the Jacobian."""
    if not is_sheared(shear):
        return 0.0
    location, log_scale = _curve(shear, point, t)
    point[int(shear[THIN])] = (point[int(shear[THIN])] - location) * math.exp(-log_scale)
    return -log_scale


@kernel
def straightened(shear: Floats, points: Floats) -> tuple[Floats, Floats]:
    """The points with u for x_j, and the log of the Jacobian at each."""
    logs = np.zeros(len(points))
    if is_sheared(shear):
        points, t = copy(points), np.zeros(1 + STEERING)
        for n in range(len(points)):
            logs[n] = straighten(shear, points[n], t)
    return points, logs


@inline
def bend(shear: Floats, point: Floats, t: Floats) -> None:
    """Put x_j back for u."""
    if is_sheared(shear):
        location, log_scale = _curve(shear, point, t)
        point[int(shear[THIN])] = location + math.exp(log_scale) * point[int(shear[THIN])]


@kernel
def _add_slopes(shear: Floats, point: Floats, on_x: float, on_l: float, gradient: Floats) -> None:
    """Add the gradient, in the steering coordinates and for a fixed u, of on_x x_j + on_l l."""
    t, on_t = np.zeros(1 + STEERING), np.zeros(1 + STEERING)
    on_l += on_x * (point[int(shear[THIN])] - _curve(shear, point, t)[0])
    for n in range(len(TERMS)):
        for left_out in range(DEGREE if shear[LOCATION + n] else 0):
            term = on_x * shear[LOCATION + n]
            for i in range(DEGREE):
                term *= 1.0 if i == left_out else t[TERMS[n, i]]
            on_t[TERMS[n, left_out]] += term
    for i in range(STEERING):
        if abs(t[1 + i]) < CLIP:
            slope = on_t[1 + i] + on_l * shear[LOG_SCALE + i]
            gradient[int(shear[COORDINATES + i])] += slope * shear[PRECISIONS + i]


@kernel
def straighten_gradient(shear: Floats, point: Floats, gradient: Floats) -> None:
    """Make a function's gradient in x into its gradient in the straightened coordinates."""
    if is_sheared(shear):
        _add_slopes(shear, point, gradient[int(shear[THIN])], 0.0, gradient)
        gradient[int(shear[THIN])] *= math.exp(_curve(shear, point, np.zeros(1 + STEERING))[1])


@kernel
def bend_gradient(shear: Floats, point: Floats, gradient: Floats) -> None:
    """Make a log density's gradient in the straightened coordinates into that of x's density."""
    if is_sheared(shear):
        gradient[int(shear[THIN])] /= math.exp(_curve(shear, point, np.zeros(1 + STEERING))[1])
        _add_slopes(shear, point, -gradient[int(shear[THIN])], -1.0, gradient)
