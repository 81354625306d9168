"""One period's plan for the guided filter: in which directions to draw, and in which to solve.

Stack the standardised shocks and measurement errors in w, in the first period with the
standardised initial state too. Let G be the Jacobian of the q observed series in w, at the mean
particle's `conditional_mode`. Householder's (1958) reflections give

    G = [L 0] Q,        (a, b) = Q w,

with Q orthogonal and L triangular. The new coordinates are still standard normal. To first order
only the q coordinates a move the observation, so those are solved for, and the free rest b is
drawn. Write a = centre + s, where the centre is the mode's a. Given b, the gap between the model's
observation and the data, times the inverse of L, is exactly quadratic in the step s:

    residual(s) = c + B s + C (s ⊗ s)/2.

C is the same for all particles, B is linear in a particle's z, and c is quadratic in it. The mean
particle's B is the identity, so Newton's method from s = 0 needs few steps. At third order each of
these has one degree more, and the residual a further term D (s ⊗ s ⊗ s)/6, with one D for all.

A defensive guide (Hesterberg, 1995) solves for the measurement errors instead, as the bootstrap
filter does. It is planned only in periods where the first may serve badly.
"""

import math
from typing import Any, NamedTuple

from bayesdsge.filters.conditional_mode import conditional_mode
from bayesdsge.filters.kalman import LOG_TWO_PI
from bayesdsge.filters.polynomial import PolynomialSystem, mixed_torsion
from bayesdsge.numerics.compiler import inline, kernel, nonallocating_kernel
from bayesdsge.numerics.dense import (
    Floats,
    Ints,
    add,
    add_product,
    assign,
    copy,
    multiply,
    product,
    solve,
    take_rows,
    zeros,
)
from bayesdsge.numerics.simd import square_root
from bayesdsge.numerics.symmetric import pair_at, pair_count

# Two roots this close meet within three standard deviations of the first.
CLOSE_ROOTS = 6.0
# Of a forecast's standard deviation. Solving for a smaller error would hardly ever hit the data.
USEFUL_ERROR = 0.02


class Guide(NamedTuple):
    constant: float  # the part of the log weight that all particles share; NaN if G is singular
    centre: Floats  # the q coordinates' most likely values, a column
    from_free: Floats  # from (1, free coordinates) to z, and below that to c
    from_step: Floats  # from s to z
    level: Floats  # from (1, z, products) to c
    slope: Floats  # from the first of those to B, row by row
    bend: Floats  # from (1, z) to C; empty at second order
    highest: Floats  # what all particles share: C as (q q) by q, or else D as (q q q) by q
    free_mean: Floats  # the mean about which the free coordinates are drawn, a column
    frame: Floats  # from (1, free coordinates, s) to w
    gap: float  # at least so far lies any other root from the mean particle's
    torsion_size: float  # the norm of D


@kernel
def _rotation(rows: Floats) -> tuple[Floats, Floats]:
    """By Householder's reflections, an orthogonal Q and a lower triangular L with
    rows = L (the first rows of Q)."""
    q, size = rows.shape
    work, reflector, image = zeros(size, q + size), zeros(1, size), zeros(1, q + size)
    assign(rows.T, work)
    for i in range(size):
        work[i, q + i] = 1.0
    for j in range(q):
        length = 0.0
        for i in range(size):
            reflector[0, i] = work[i, j] if i >= j else 0.0
            length += reflector[0, i] * reflector[0, i]
        if not length > 0.0:
            return zeros(size, size), zeros(q, q)
        length = math.copysign(math.sqrt(length), work[j, j])
        reflector[0, j] += length
        multiply(reflector, work, image)
        add_product(-1.0 / (length * reflector[0, j]), reflector.T, image, work)
    return copy(work[:, q:]), copy(work[:q, :q].T)


@inline
def root_gap(curvature_size: Any, torsion_size: float) -> Any:
    """A second root r d, for a unit vector d, has r d'C(d ⊗ d)/2 + r² d'D(d ⊗ d ⊗ d)/6 = -1. These
    norms bound the products, and so r."""
    half = 0.5 * curvature_size
    return 2.0 / (half + square_root(half * half + torsion_size / 1.5))


@nonallocating_kernel
def _symmetric_size(hessian: Floats) -> float:
    """The norm of the symmetric part of C, which alone acts in `root_gap`."""
    q, total = hessian.shape[1], 0.0
    for a in range(q):
        for b in range(q):
            for c in range(q):
                total += (
                    hessian[a * q + b, c] + hessian[b * q + a, c] + hessian[c * q + a, b]
                ) ** 2
    return math.sqrt(total) / 3.0


@kernel
def _cubic_parts(
    torsion: Floats, cubed: Ints, from_step: Floats, hessian: Floats, slope: Floats
) -> tuple[Floats, Floats]:
    """The `bend` and D, given the `mixed_torsion`. It also completes the `slope`."""
    (nz, q), size, steps = from_step.shape, len(cubed), take_rows(from_step, cubed)
    once, bend, highest = product(torsion, steps), zeros(q * q * q, 1 + nz), zeros(q * q * q, q)
    twice = zeros(q, q)
    assign(hessian.reshape(q * q * q, 1), bend)
    for i in range(q):
        for a in range(size):
            slab = once[(i * size + a) * size : (i * size + a + 1) * size]
            multiply(steps.T, slab, twice)
            assign(twice.reshape(q * q, 1), bend[i * q * q :, 1 + cubed[a] :])
            for b in range(size):
                for j in range(q):
                    slope[i * q + j, 1 + nz + pair_at(a, b)] += 0.5 * slab[b, j]
    multiply(bend[:, 1:], from_step, highest)
    return bend, highest


@kernel
def _guide_along(
    system: PolynomialSystem,
    coefficients: Floats,
    mean: Floats,
    to_z: Floats,
    to_y: Floats,
    series: Ints,
    data: Floats,
    w: Floats,
    jacobian: Floats,
    smoothed: Floats,
) -> Guide:
    """The guide that solves along the rows of `jacobian`, from w, and draws about `smoothed`."""
    q, (nz, size) = len(series), to_z.shape
    rotation, triangle = _rotation(jacobian)
    constant, identity = -0.5 * q * LOG_TWO_PI, zeros(q, q)
    for i in range(q):
        constant -= math.log(abs(triangle[i, i])) if triangle[i, i] != 0.0 else math.nan
        identity[i, i] = 1.0
    regular, scaling = solve(triangle, identity)
    centre, free_mean = product(rotation[:q], w), product(rotation[q:], smoothed.reshape(size, 1))
    for i in range(size - q):
        constant -= 0.5 * free_mean[i, 0] * free_mean[i, 0]

    effects = zeros(nz + q, size)
    assign(to_z, effects)
    multiply(scaling, to_y, effects[nz:])
    effects = product(effects, copy(rotation.T))
    from_free, from_step = zeros(nz + q, 1 + size - q), copy(effects[:nz, :q])
    multiply(effects[:, :q], centre, from_free)
    add_product(1.0, effects[:, q:], free_mean, from_free)
    assign(effects[:, q:], from_free[:, 1:])

    level = take_rows(coefficients, series)
    for i in range(q):
        level[i, 0] -= data[series[i]]
    level = product(scaling, level)
    curvature = product(scaling, take_rows(system.curvature, series)).reshape(q * nz, nz)
    direct = copy(effects[nz:, :q])
    add_product(1.0, level[:, 1 : 1 + nz], from_step, direct)
    slope = zeros(q * q, 1 + nz + pair_count(len(system.cubed)))
    assign(direct.reshape(q * q, 1), slope)
    for i in range(q):
        multiply(from_step.T, curvature[i * nz : (i + 1) * nz], slope[i * q :, 1:])
    highest = hessian = product(slope[:, 1 : 1 + nz], from_step)
    bend, torsion_size = zeros(0, 0), 0.0
    if len(system.cubed):
        torsion = mixed_torsion(system, scaling, series)
        bend, highest = _cubic_parts(torsion, system.cubed, from_step, hessian, slope)
        z = copy(mean.T)
        add(1.0, from_free[:nz, :1], z)
        add_product(1.0, bend[:, 1:], z, hessian.reshape(q * q * q, 1))
        flat = highest.reshape(1, highest.size)
        torsion_size = math.sqrt(product(flat, flat.reshape(highest.size, 1))[0, 0])
    frame = zeros(size, 1 + size)
    multiply(rotation[:q].T, centre, frame)
    add_product(1.0, rotation[q:].T, free_mean, frame)
    assign(rotation[q:].T, frame[:, 1:])
    assign(rotation[:q].T, frame[:, 1 + size - q :])
    constant = constant if regular else math.nan
    return Guide(
        constant,
        centre,
        from_free,
        from_step,
        level,
        slope,
        bend,
        highest,
        free_mean,
        frame,
        root_gap(_symmetric_size(hessian), torsion_size),
        torsion_size,
    )


@nonallocating_kernel
def _solve_for_errors(to_y: Floats, jacobian: Floats) -> bool:
    """Turn the Jacobian's rows to the errors, for each series whose error is of use."""
    found = False
    for i in range(len(to_y)):
        error = whole = 0.0
        for j in range(to_y.shape[1]):
            error, whole = error + to_y[i, j] ** 2, whole + jacobian[i, j] ** 2
        if error > USEFUL_ERROR**2 * whole:
            found = True
            assign(to_y[i : i + 1], jacobian[i:])
    return found


@kernel
def plan_period(
    system: PolynomialSystem,
    coefficients: Floats,
    mean: Floats,
    to_z: Floats,
    to_y: Floats,
    series: Ints,
    data: Floats,
    twist: Floats,
    defend: bool,
) -> tuple[Guide, Guide, bool]:
    """The guide for the observed `series`, the defensive one, and whether to use that.

    z = a particle's start + to_z w, and the errors are to_y w. `mean` is the mean particle's start,
    as a row, and `twist` the period's row from `twisting`, or zeros. `defend` asks for the second.
    """
    (nz, size), p = to_z.shape, len(to_y)
    smoothed = zeros(1, size)
    add_product(1.0, twist[:, :p], to_y, smoothed)
    add_product(1.0, twist[:, p : p + nz], to_z, smoothed)
    to_y = take_rows(to_y, series)
    w, jacobian, converged = conditional_mode(system, mean, to_z, to_y, series, data)
    common = system, coefficients, mean, to_z, to_y, series, data, w, jacobian
    guide = _guide_along(*common, smoothed)
    if (defend or not converged or guide.gap < CLOSE_ROOTS) and _solve_for_errors(to_y, jacobian):
        defensive = _guide_along(*common, zeros(1, size))
        return guide, defensive, not math.isnan(defensive.constant)
    return guide, guide, False


@kernel
def change_of_coordinates(guide: Guide, other: Guide) -> Floats:
    """From a guide's (1, free coordinates, s) to the other's (free coordinates, s)."""
    frame = copy(guide.frame)
    add(-1.0, other.frame[:, :1], frame)
    return product(other.frame[:, 1:].T, frame)
