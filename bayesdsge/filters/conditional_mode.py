"""The most likely shocks and errors behind an observation, about which the guided filter plans.

With z = mean + to_z w, errors to_y w and w standard normal, they solve

    minimise w'w/2        subject to        Y(w) = h(z) + to_y w = y.

A Gauss-Newton step replaces the constraint by its tangent, with D the Jacobian of Y:

    w ← D' (D D')⁻¹ (y - Y(w) + D w).

If that does not converge, Newton's method on the first-order conditions follows, which adds the
constraint's curvature to the Hessian of the Lagrangian: sequential quadratic programming (Nocedal
and Wright, 2006, chapter 18). Any w gives a valid filter, so where neither converges, the iterate
with the shortest step serves.
"""

import math

from bayesdsge.filters.polynomial import PolynomialSystem, mixed_torsion, tangent
from bayesdsge.numerics.compiler import kernel
from bayesdsge.numerics.dense import (
    Floats,
    Ints,
    add,
    add_product,
    copy,
    multiply,
    product,
    solve,
    take_rows,
    zeros,
)

TOLERANCE = 1e-4  # a squared step
GAUSS_NEWTON_STEPS, NEWTON_STEPS = 8, 12


@kernel
def _newton_step(
    system: PolynomialSystem,
    z: Floats,
    to_z: Floats,
    series: Ints,
    jacobian: Floats,
    target: Floats,
    w: Floats,
    multipliers: Floats,
) -> tuple[Floats, Floats]:
    """The next w and multipliers, with the constraints' curvature in the Lagrangian's Hessian."""
    (nz, size), q = to_z.shape, len(series)
    hessian = product(multipliers.T, take_rows(system.curvature, series)).reshape(nz, nz)
    cubed, torsion = system.cubed, mixed_torsion(system, copy(multipliers.T), series)
    for a in range(len(cubed)):
        for b in range(len(cubed)):
            for c in range(len(cubed)):
                hessian[cubed[a], cubed[b]] += torsion[a * len(cubed) + b, c] * z[0, cubed[c]]
    hessian = product(to_z.T, product(hessian, to_z))
    matrix, right = zeros(size + q, size + q), zeros(size + q, 1)
    for i in range(size):
        matrix[i, i] = 1.0
    add(-1.0, hessian, matrix)
    add(-1.0, jacobian.T, matrix[:, size:])
    add(1.0, jacobian, matrix[size:])
    add_product(-1.0, hessian, w, right)
    add(1.0, target, right[size:])
    _, found = solve(matrix, right)
    return copy(found[:size]), copy(found[size:])


@kernel
def conditional_mode(
    system: PolynomialSystem, mean: Floats, to_z: Floats, to_y: Floats, series: Ints, data: Floats
) -> tuple[Floats, Floats, bool]:
    """The column w, the observation's Jacobian there, and whether Gauss-Newton steps sufficed.
    They do not near a fold, where only an error can take the data beyond the model's range."""
    p, (nz, size) = len(system.error_covariance), to_z.shape
    w, values, slopes, target = zeros(size, 1), zeros(1, p), zeros(p, nz), zeros(len(series), 1)
    for i in range(size):  # not zero, where a square or a product has no slope
        w[i, 0] = 0.1 * math.cos(1.0 + i)
    best, best_jacobian, best_step, multipliers = w, to_y, math.inf, target
    for count in range(GAUSS_NEWTON_STEPS + NEWTON_STEPS):
        z = copy(mean)
        add_product(1.0, to_z, w, z.reshape(nz, 1))
        tangent(system, z, values, slopes)
        jacobian = product(take_rows(slopes, series), to_z)
        multiply(jacobian, w, target)
        add(1.0, to_y, jacobian)
        for i in range(len(series)):
            target[i, 0] += data[series[i]] - values[0, series[i]]
        if count < GAUSS_NEWTON_STEPS:
            _, multipliers = solve(product(jacobian, copy(jacobian.T)), target)
            moved = product(jacobian.T, multipliers)
        else:
            moved, multipliers = _newton_step(
                system, z, to_z, series, jacobian, target, w, multipliers
            )
        step = 0.0
        for i in range(size):
            step += (moved[i, 0] - w[i, 0]) * (moved[i, 0] - w[i, 0])
        w = moved
        if step < best_step:
            best, best_jacobian, best_step = w, jacobian, step
        if not step > TOLERANCE:
            break
    return best, best_jacobian, best_step <= TOLERANCE and count < GAUSS_NEWTON_STEPS
