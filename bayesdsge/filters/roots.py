"""The roots s of q quadratic equations, c + B s + C (s ⊗ s)/2 = 0, for a block of particles.

The guided filter needs a sum of some g(s) over all real roots. One equation has both roots in
closed form. Several have up to 2^q, and no cheap method lists them. Newton's method,

    s ← s - J(s)⁻¹ (c + B s + C (s ⊗ s)/2),        J(s) = B + C (I ⊗ s),

leads from zero to the `first_root`, and from a random start to each root r with some unknown
probability p(r). The number K of further starts until r comes up again is geometric, with the mean
1/p(r). So, with r from one random start,

    g(first root) + K g(r), or the first term alone if r is the first root or none,

is an unbiased estimate of the sum (Zeltner, Georgiev and Jakob, 2020). `another_root` gives r and
its multiple. A root far out in the prior is counted only with a small probability, by which its
multiple is divided. K is cut off at `MOST_STARTS`, and the weight that this affects is reported.

Cubic equations have a further term D (s ⊗ s ⊗ s)/6 and up to 3^q roots, and are treated alike.

A root is a block of q + 1 rows: s, which is NaN where there is none, and the determinant of J.
"""

import math
from typing import Any, NamedTuple

from bayesdsge.numerics.blocks import new_block
from bayesdsge.numerics.compiler import inline, kernel, nonallocating_kernel
from bayesdsge.numerics.dense import Floats
from bayesdsge.numerics.elementary import exp
from bayesdsge.numerics.normals import RandomState, fill_normal, fill_uniform
from bayesdsge.numerics.simd import (
    BLOCK,
    any_above,
    get_row,
    set_row,
    splat,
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
    bend: Floats  # C, if there is a D. Else it is empty, and C is the `highest` coefficient
    work: Floats  # the Jacobian row by row, the residual, and the last squared step
    spare: Floats  # a root
    multiplicity: Floats  # of `another_root`: its multiple, and one where it reached MOST_STARTS


@kernel
def new_equations(q: int, bends: int) -> Equations:
    own = new_block(q), new_block(q * q), new_block(bends)
    return Equations(*own, new_block(q * q + q + 1), new_block(q + 1), new_block(2))


@inline
def _linearise_quadratic(
    q: int, hessian: Floats, level: Floats, slope: Floats, work: Floats, root: Floats
) -> None:
    for a in range(q):
        total = get_row(level, a)
        for b in range(q):
            start = get_row(slope, a * q + b)
            entry = start
            for c in range(q):
                entry += hessian[a * q + b, c] * get_row(root, c)
            set_row(work, a * q + b, entry)
            total += 0.5 * (start + entry) * get_row(root, b)
        set_row(work, q * q + a, total)


@inline
def _linearise_cubic(q: int, torsion: Floats, equations: Equations, root: Floats) -> None:
    for a in range(q):
        total = get_row(equations.level, a)
        for b in range(q):
            second = third = splat(0.0, BLOCK)
            for c in range(q):
                row, change = (a * q + b) * q + c, splat(0.0, BLOCK)
                for d in range(c):
                    change += torsion[row, d] * get_row(root, d)
                third += (change + 0.5 * torsion[row, c] * get_row(root, c)) * get_row(root, c)
                second += get_row(equations.bend, row) * get_row(root, c)
            start = get_row(equations.slope, a * q + b)
            set_row(equations.work, a * q + b, start + second + third)
            total += (start + 0.5 * second + (1.0 / 3.0) * third) * get_row(root, b)
        set_row(equations.work, q * q + a, total)


@inline
def _step(q: int, work: Floats, root: Floats) -> bool:
    """Whether any particle needs another. The Jacobians are mostly close to the identity, so the
    elimination does not pivot."""
    residual, determinant = q * q, splat(1.0, BLOCK)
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
            rest = get_row(work, residual + b) - ratio * get_row(work, residual + a)
            set_row(work, residual + b, rest)
    length = splat(0.0, BLOCK)
    for a in range(q - 1, -1, -1):
        step = get_row(work, residual + a)
        for b in range(a + 1, q):
            step -= get_row(work, a * q + b) * get_row(work, residual + b)
        step *= get_row(work, a * q + a)
        set_row(work, residual + a, step)
        set_row(root, a, get_row(root, a) - step)
        length += step * step
    set_row(work, residual + q, length)
    set_row(root, q, determinant)
    return any_above(length, NEWTON_TOLERANCE)


@inline
def _quadratic_steps(
    q: int, hessian: Floats, level: Floats, slope: Floats, work: Floats, root: Floats, most: int
) -> None:
    for _ in range(most):
        _linearise_quadratic(q, hessian, level, slope, work, root)
        if not _step(q, work, root):
            break


@inline
def _drop_unconverged(q: int, work: Floats, root: Floats) -> None:
    length = get_row(work, q * q + q)
    for a in range(q):
        set_row(root, a, where_below(length, NEWTON_TOLERANCE, get_row(root, a), math.nan))


@nonallocating_kernel
def _quadratic_newton(
    hessian: Floats, level: Floats, slope: Floats, work: Floats, root: Floats, most: int
) -> None:
    q = len(level)
    # With the commonest size spelled out, LLVM unrolls the loops.
    if q == 3:
        _quadratic_steps(3, hessian, level, slope, work, root, most)
    else:
        _quadratic_steps(q, hessian, level, slope, work, root, most)
    _drop_unconverged(q, work, root)


@nonallocating_kernel
def _cubic_newton(torsion: Floats, equations: Equations, root: Floats, most: int) -> None:
    q = len(equations.level)
    for _ in range(most):
        _linearise_cubic(q, torsion, equations, root)
        if not _step(q, equations.work, root):
            break
    _drop_unconverged(q, equations.work, root)


@inline
def newton(highest: Floats, equations: Equations, root: Floats, most: int) -> None:
    """At most so many steps from `root`. The determinant is that before the last one."""
    if len(equations.bend):
        _cubic_newton(highest, equations, root, most)
    else:
        _quadratic_newton(highest, equations.level, equations.slope, equations.work, root, most)


@inline
def _has_closed_form(equations: Equations) -> bool:
    return len(equations.level) == 1 and not len(equations.bend)


@inline
def first_root(highest: Floats, equations: Equations, root: Floats) -> None:
    """The root to which Newton's method leads from zero."""
    if _has_closed_form(equations):
        c, b = get_row(equations.level, 0), get_row(equations.slope, 0)
        size = square_root(b * b - 2.0 * highest[0, 0] * c)
        set_row(root, 0, -2.0 * c / where_below(b, 0.0, b - size, b + size))
        set_row(root, 1, size)
    else:
        for a in range(len(equations.level)):
            set_row(root, a, splat(0.0, BLOCK))
        newton(highest, equations, root, MAX_NEWTON_STEPS)


@inline
def squared_length(centre: Floats, root: Floats) -> Any:
    total = splat(0.0, BLOCK)
    for a in range(len(centre)):
        coordinate = centre[a, 0] + get_row(root, a)
        total += coordinate * coordinate
    return total


@inline
def _differ(one: Floats, other: Floats) -> Any:
    """Zero where these are the same root, and one elsewhere."""
    total = splat(0.0, BLOCK)
    for a in range(len(one) - 1):
        gap = get_row(one, a) - get_row(other, a)
        total += gap * gap
    return where_below(total, NEWTON_TOLERANCE, 0.0, 1.0)


@inline
def _random_root(
    highest: Floats,
    centre: Floats,
    equations: Equations,
    root: Floats,
    wanted: Any,
    rng: RandomState,
) -> None:
    fill_normal(rng, root[: len(centre)])
    for a in range(len(centre)):
        start = START_SD * get_row(root, a) - centre[a, 0]
        set_row(root, a, where_below(wanted, 0.5, math.nan, start))
    newton(highest, equations, root, MAX_NEWTON_STEPS)


@nonallocating_kernel
def another_root(
    highest: Floats, centre: Floats, equations: Equations, root: Floats, rng: RandomState
) -> None:
    """Replace the first root by another one, or by none. The prior of s has its mean at
    -`centre`."""
    q, spare, multiplicity = len(centre), equations.spare, equations.multiplicity
    if _has_closed_form(equations):
        set_row(root, 0, (-2.0 / highest[0, 0]) * get_row(equations.slope, 0) - get_row(root, 0))
        set_row(multiplicity, 0, splat(1.0, BLOCK))
        return
    limit = FAR
    for a in range(q):
        set_row(spare, a, get_row(root, a))
        limit += centre[a, 0] * centre[a, 0]
    _random_root(highest, centre, equations, root, splat(1.0, BLOCK), rng)
    length = squared_length(centre, root)
    excess = where_below(length, limit, 0.0, length - limit)
    chance = where_below(excess, -2.0 * math.log(LEAST_CHANCE), exp(-0.5 * excess), LEAST_CHANCE)
    fill_uniform(rng, multiplicity[:1])
    pending = where_below(length, math.inf, _differ(root, spare), 0.0)
    pending, starts = where_below(get_row(multiplicity, 0), chance, pending, 0.0), splat(0.0, BLOCK)
    for _ in range(MOST_STARTS):
        if not any_above(pending, 0.5):
            break
        _random_root(highest, centre, equations, spare, pending, rng)
        starts, pending = starts + pending, pending * _differ(root, spare)
    set_row(root, 0, where_below(starts, 0.5, math.nan, get_row(root, 0)))
    set_row(multiplicity, 0, starts / chance)
    set_row(multiplicity, 1, pending)
