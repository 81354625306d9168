"""One period's plan for the guided filter: in which directions to draw, and in which to solve.

Stack the standardised shocks and measurement errors in w, in the first period with the
standardised initial state too. Let D be the Jacobian of the observation in w, at the mean
particle's most likely w. Rotate w into q coordinates along the rows of D, one for each observed
series, and the free rest. Given the free part, the observation's miss is exactly quadratic in the
step s of the q coordinates from their most likely values:

    miss(s) = c + B s + C (s ⊗ s)/2.

C is the same for all particles, B is linear in a particle's z, and c is quadratic in it.
All three are scaled so that the mean particle's B is the identity.
"""

import math
from typing import NamedTuple

from bayesdsge.filters.kalman import LOG_TWO_PI
from bayesdsge.filters.quadratic import QuadraticSystem, tangent
from bayesdsge.numerics.compiler import kernel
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


class Guide(NamedTuple):
    constant: float  # the part of the log weight that all particles share; NaN if D is singular
    centre: Floats  # the q coordinates' most likely values, a column
    push: Floats  # from (1, free coordinates) to z, and below that to c
    along: Floats  # from s to z
    level: Floats  # from (1, z, products) to c
    slope: Floats  # from (1, z) to B, row by row
    bend: Floats  # C, as (q q) by q
    lean: Floats  # the mean about which the free coordinates are drawn, a column


@kernel
def _rotation(rows: Floats) -> tuple[Floats, Floats]:
    """By Householder's reflections, an orthogonal Q and a lower triangular L with
    rows = L (the first rows of Q)."""
    q, size = rows.shape
    work, mirror, image = zeros(size, q + size), zeros(1, size), zeros(1, q + size)
    assign(rows.T, work)
    for i in range(size):
        work[i, q + i] = 1.0
    for j in range(q):
        length = 0.0
        for i in range(size):
            mirror[0, i] = work[i, j] if i >= j else 0.0
            length += mirror[0, i] * mirror[0, i]
        if not length > 0.0:
            return zeros(size, size), zeros(q, q)
        length = math.copysign(math.sqrt(length), work[j, j])
        mirror[0, j] += length
        multiply(mirror, work, image)
        add_product(-1.0 / (length * mirror[0, j]), mirror.T, image, work)
    return copy(work[:, q:]), copy(work[:q, :q].T)


@kernel
def _likeliest(
    system: QuadraticSystem, mean: Floats, to_z: Floats, to_y: Floats, series: Ints, data: Floats
) -> tuple[Floats, Floats]:
    """By Gauss-Newton steps, the shortest column w that takes `mean` to the data, and D there.
    Any w gives a valid filter, so the steadiest iterate serves if they do not settle."""
    p, (nz, size) = len(system.error_covariance), to_z.shape
    w, values, slopes, target = zeros(size, 1), zeros(1, p), zeros(p, nz), zeros(len(series), 1)
    best, best_jacobian, best_step = w, to_y, math.inf
    for _ in range(8):
        z = copy(mean)
        add_product(1.0, to_z, w, z.reshape(nz, 1))
        tangent(system, z, values, slopes)
        jacobian = product(take_rows(slopes, series), to_z)
        multiply(jacobian, w, target)
        add(1.0, to_y, jacobian)
        for i in range(len(series)):
            target[i, 0] += data[series[i]] - values[0, series[i]]
        _, multipliers = solve(product(jacobian, copy(jacobian.T)), target)
        moved, step = product(jacobian.T, multipliers), 0.0
        for i in range(size):
            step += (moved[i, 0] - w[i, 0]) * (moved[i, 0] - w[i, 0])
        w = moved
        if step < best_step:
            best, best_jacobian, best_step = w, jacobian, step
        if not step > 1e-4:
            break
    return best, best_jacobian


@kernel
def plan_period(
    system: QuadraticSystem,
    coefficients: Floats,
    mean: Floats,
    to_z: Floats,
    to_y: Floats,
    series: Ints,
    data: Floats,
    pull: Floats,
) -> Guide:
    """The guide for the observed `series`, when z = a particle's start + to_z w and the errors
    are to_y w. `mean` is the mean particle's start, as a row, and `pull` the period's
    row from `lookahead`, or zeros."""
    q, (nz, size) = len(series), to_z.shape
    smoothed, p = zeros(1, size), len(to_y)
    add_product(1.0, pull[:, :p], to_y, smoothed)
    add_product(1.0, pull[:, p : p + nz], to_z, smoothed)
    to_y = take_rows(to_y, series)
    w, jacobian = _likeliest(system, mean, to_z, to_y, series, data)
    rotation, triangle = _rotation(jacobian)
    constant, identity = -0.5 * q * LOG_TWO_PI, zeros(q, q)
    for i in range(q):
        constant -= math.log(abs(triangle[i, i])) if triangle[i, i] != 0.0 else math.nan
        identity[i, i] = 1.0
    regular, scaling = solve(triangle, identity)
    centre, lean = product(rotation[:q], w), product(rotation[q:], smoothed.reshape(size, 1))
    for i in range(size - q):
        constant -= 0.5 * lean[i, 0] * lean[i, 0]

    effects = zeros(nz + q, size)
    assign(to_z, effects)
    multiply(scaling, to_y, effects[nz:])
    effects = product(effects, copy(rotation.T))
    push, along = zeros(nz + q, 1 + size - q), copy(effects[:nz, :q])
    multiply(effects[:, :q], centre, push)
    add_product(1.0, effects[:, q:], lean, push)
    assign(effects[:, q:], push[:, 1:])

    level = take_rows(coefficients, series)
    for i in range(q):
        level[i, 0] -= data[series[i]]
    level = product(scaling, level)
    curvature = product(scaling, take_rows(system.curvature, series)).reshape(q * nz, nz)
    direct = copy(effects[nz:, :q])
    add_product(1.0, level[:, 1 : 1 + nz], along, direct)
    slope = zeros(q * q, 1 + nz)
    assign(direct.reshape(q * q, 1), slope)
    for i in range(q):
        multiply(along.T, curvature[i * nz : (i + 1) * nz], slope[i * q :, 1:])
    bend = product(slope[:, 1:], along)
    return Guide(constant if regular else math.nan, centre, push, along, level, slope, bend, lean)
