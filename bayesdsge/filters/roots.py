"""The roots s of q quadratic equations, c + B s + C (s ⊗ s)/2 = 0, for a block of particles.

A root is a block of q + 1 rows: s, which is NaN where there is none, and the Jacobian's
determinant. A sum over all roots is estimated without bias by its term at the `first_root`, plus a
multiple of that at `another_root`.

One equation has both roots in closed form. Several have up to 2^q, and Newton's method from a
random start reaches each with some chance p. The number of further starts until the same root
comes up again has the mean 1/p, and so is that multiple (Zeltner, Georgiev and Jakob, 2020).
"""

import math
from typing import Any, NamedTuple

from bayesdsge.numerics.blocks import new_block
from bayesdsge.numerics.compiler import inline, kernel, lean_kernel
from bayesdsge.numerics.dense import Floats
from bayesdsge.numerics.elementary import exp
from bayesdsge.numerics.normals import RandomState, fill_normal, fill_uniform
from bayesdsge.numerics.simd import (
    BLOCK,
    any_above,
    get_row,
    set_row,
    spread,
    square_root,
    where_below,
)

MAX_NEWTON_STEPS = 12
# On the squared step. The error that remains after such a step is about its square.
NEWTON_TOLERANCE = 1e-7
START_SD = 2.0  # of the random starts, where the prior's is one
# The count stops here, which underweights a root that fewer than one start in a hundred reaches.
MOST_STARTS = 512
# A root whose squared length exceeds the likeliest's by this much has little weight. It is followed
# up only by chance, at least this one, and then counts for more.
FAR, LEAST_CHANCE = 8.0, 1 / 16


class Equations(NamedTuple):
    """The particles' own coefficients, and room to work."""

    level: Floats  # c
    slope: Floats  # B, row by row
    work: Floats  # the Jacobian row by row, the miss, and the last squared step
    spare: Floats  # a root
    tally: Floats  # of `another_root`: its multiple, and one where it reached MOST_STARTS


@kernel
def new_equations(q: int) -> Equations:
    return Equations(
        new_block(q), new_block(q * q), new_block(q * q + q + 1), new_block(q + 1), new_block(2)
    )


@inline
def _steps(
    q: int, bend: Floats, level: Floats, slope: Floats, work: Floats, root: Floats, most: int
) -> None:
    """The Jacobians are mostly close to the identity, so the elimination does not pivot."""
    miss = q * q
    for _ in range(most):
        for a in range(q):
            total = get_row(level, a)
            for b in range(q):
                start = get_row(slope, a * q + b)
                entry = start
                for c in range(q):
                    entry += bend[a * q + b, c] * get_row(root, c)
                set_row(work, a * q + b, entry)
                total += 0.5 * (start + entry) * get_row(root, b)
            set_row(work, miss + a, total)
        determinant = spread(1.0, BLOCK)
        for a in range(q):
            determinant *= get_row(work, a * q + a)
            inverse = 1.0 / get_row(work, a * q + a)
            set_row(work, a * q + a, inverse)
            for b in range(a + 1, q):
                ratio = get_row(work, b * q + a) * inverse
                for c in range(a + 1, q):
                    set_row(
                        work, b * q + c, get_row(work, b * q + c) - ratio * get_row(work, a * q + c)
                    )
                set_row(work, miss + b, get_row(work, miss + b) - ratio * get_row(work, miss + a))
        length = spread(0.0, BLOCK)
        for a in range(q - 1, -1, -1):
            step = get_row(work, miss + a)
            for b in range(a + 1, q):
                step -= get_row(work, a * q + b) * get_row(work, miss + b)
            step *= get_row(work, a * q + a)
            set_row(work, miss + a, step)
            set_row(root, a, get_row(root, a) - step)
            length += step * step
        set_row(work, miss + q, length)
        set_row(root, q, determinant)
        if not any_above(length, NEWTON_TOLERANCE):
            break


@lean_kernel
def newton(
    bend: Floats, level: Floats, slope: Floats, work: Floats, root: Floats, most: int
) -> None:
    """At most so many steps from `root`. The determinant is that before the last one."""
    q = len(level)
    # With the commonest size spelled out, LLVM unrolls the loops.
    if q == 3:
        _steps(3, bend, level, slope, work, root, most)
    else:
        _steps(q, bend, level, slope, work, root, most)
    length = get_row(work, q * q + q)
    for a in range(q):
        set_row(root, a, where_below(length, NEWTON_TOLERANCE, get_row(root, a), math.nan))


@inline
def first_root(bend: Floats, equations: Equations, root: Floats) -> None:
    """The root to which Newton's method leads from zero."""
    level, slope, work, _, _ = equations
    if len(level) == 1:
        c, b = get_row(level, 0), get_row(slope, 0)
        size = square_root(b * b - 2.0 * bend[0, 0] * c)
        set_row(root, 0, -2.0 * c / where_below(b, 0.0, b - size, b + size))
        set_row(root, 1, size)
    else:
        for a in range(len(level)):
            set_row(root, a, spread(0.0, BLOCK))
        newton(bend, level, slope, work, root, MAX_NEWTON_STEPS)


@inline
def squared_length(centre: Floats, root: Floats) -> Any:
    total = spread(0.0, BLOCK)
    for a in range(len(centre)):
        coordinate = centre[a, 0] + get_row(root, a)
        total += coordinate * coordinate
    return total


@inline
def _differ(one: Floats, other: Floats) -> Any:
    """Zero where these are the same root, and one elsewhere."""
    total = spread(0.0, BLOCK)
    for a in range(len(one) - 1):
        gap = get_row(one, a) - get_row(other, a)
        total += gap * gap
    return where_below(total, NEWTON_TOLERANCE, 0.0, 1.0)


@inline
def _random_root(
    bend: Floats, centre: Floats, equations: Equations, root: Floats, wanted: Any, rng: RandomState
) -> None:
    level, slope, work, _, _ = equations
    fill_normal(rng, root[: len(centre)])
    for a in range(len(centre)):
        start = START_SD * get_row(root, a) - centre[a, 0]
        set_row(root, a, where_below(wanted, 0.5, math.nan, start))
    newton(bend, level, slope, work, root, MAX_NEWTON_STEPS)


@lean_kernel
def another_root(
    bend: Floats, centre: Floats, equations: Equations, root: Floats, rng: RandomState
) -> None:
    """Replace the first root by another one, or by none. The prior of s has its mean at
    -`centre`."""
    q, spare, tally = len(centre), equations.spare, equations.tally
    if q == 1:
        set_row(root, 0, (-2.0 / bend[0, 0]) * get_row(equations.slope, 0) - get_row(root, 0))
        set_row(tally, 0, spread(1.0, BLOCK))
        return
    limit = FAR
    for a in range(q):
        set_row(spare, a, get_row(root, a))
        limit += centre[a, 0] * centre[a, 0]
    _random_root(bend, centre, equations, root, spread(1.0, BLOCK), rng)
    length = squared_length(centre, root)
    excess = where_below(length, limit, 0.0, length - limit)
    chance = where_below(excess, -2.0 * math.log(LEAST_CHANCE), exp(-0.5 * excess), LEAST_CHANCE)
    fill_uniform(rng, tally[:1])
    pending = where_below(length, math.inf, _differ(root, spare), 0.0)
    pending, starts = where_below(get_row(tally, 0), chance, pending, 0.0), spread(0.0, BLOCK)
    for _ in range(MOST_STARTS):
        if not any_above(pending, 0.5):
            break
        _random_root(bend, centre, equations, spare, pending, rng)
        starts, pending = starts + pending, pending * _differ(root, spare)
    set_row(root, 0, where_below(starts, 0.5, math.nan, get_row(root, 0)))
    set_row(tally, 0, starts / chance)
    set_row(tally, 1, pending)
