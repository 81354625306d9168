"""From parameters to the third-order solution, and to the system that its filters take."""

import numpy as np

from bayesdsge.compiled.bytecode import FORWARDS, STATES, section
from bayesdsge.compiled.kernels import (
    FirstOrder,
    derivatives_at,
    deviations,
    first_order,
    kalman_system,
    polynomial_system,
    second_order,
)
from bayesdsge.filters.polynomial import PolynomialSystem, no_system
from bayesdsge.numerics.compiler import kernel
from bayesdsge.numerics.dense import Floats, Ints, add, add_row, assign, take_rows, zeros
from bayesdsge.numerics.status import FINE, NOT_DIFFERENTIABLE
from bayesdsge.solvers.third_order import Sparse, solve_third_order


@kernel
def third_order(
    bytecode: Ints, hessian_bytecode: Ints, third_bytecode: Ints, solution: FirstOrder
) -> tuple[int, Floats, Floats, Floats, Floats]:
    """The results of `second_order`, and then the torsion and the risk slopes."""
    status, curvature, risk = second_order(bytecode, hessian_bytecode, solution)
    finite, entries, values = derivatives_at(third_bytecode, 3, solution)
    if status != FINE or not finite:
        return NOT_DIFFERENTIABLE if status == FINE else status, curvature, risk, risk, risk
    status, torsion, risk_slopes = solve_third_order(
        solution.linearisation.jacobian,
        Sparse(*derivatives_at(hessian_bytecode, 2, solution)[1:]),
        Sparse(entries, values),
        section(bytecode, STATES),
        section(bytecode, FORWARDS),
        solution.rule,
        curvature,
        risk,
        solution.linearisation.shock_covariance,
    )
    return status, curvature, risk, torsion, risk_slopes


@kernel
def _pruned(plain: PolynomialSystem, risk_slopes: Floats, curved: Ints) -> PolynomialSystem:
    """On the state (f, s, r) of `statespace.cubic`, from a system without the risk slopes."""
    (m, nz), ns, nc = plain.linear.shape, len(plain.initial_covariance), len(curved)
    p, rows, size = m - ns, m + 2 * nc, nz + 2 * nc
    constant, linear, curvature = zeros(rows, 1), zeros(rows, size), zeros(rows, size * size)
    torsion, cubed = zeros(rows, plain.torsion.shape[1]), np.zeros(nz, np.int64)
    for i in range(nz):
        cubed[i] = i if i < ns else i + 2 * nc
    for row in range(rows):
        source = row if row < m else p + curved[(row - m) % nc]
        first, second, third = row < m, row < p or m <= row < m + nc, row < p or row >= m + nc
        for i in range(nz):
            linear[row, cubed[i]] = (
                first * plain.linear[source, i] + third * 0.5 * risk_slopes[source, i]
            )
        if second:
            constant[row, 0] = plain.constant[source, 0]
            for i in range(nz):
                for j in range(nz):
                    curvature[row, cubed[i] * size + cubed[j]] = plain.curvature[source, i * nz + j]
        for k in range(nc):
            linear[row, ns + k] = second * plain.linear[source, curved[k]]
            linear[row, ns + nc + k] = third * plain.linear[source, curved[k]]
            for i in range(nz if third else 0):
                value = plain.curvature[source, curved[k] * nz + i]
                curvature[row, (ns + k) * size + cubed[i]] = value
                curvature[row, cubed[i] * size + ns + k] = value
        if third:
            add_row(1.0, plain.torsion, source, torsion, row)
    initial = zeros(ns + 2 * nc, ns + 2 * nc)
    assign(plain.initial_covariance, initial)
    noise = plain.shock_covariance, plain.error_covariance
    return PolynomialSystem(constant, linear, curvature, *noise, initial, plain.sds, torsion, cubed)


@kernel
def cubic_system(
    bytecodes: tuple[Ints, Ints, Ints],
    parameters: Floats,
    data: Floats,
    scales: Floats,
    pruning: bool,
    curved: Ints,
) -> tuple[int, PolynomialSystem, Floats]:
    """The status, the third-order state-space model, and the data as deviations."""
    solution = first_order(bytecodes[0], parameters)
    status = solution.status
    if status == FINE:
        stack = kalman_system(bytecodes[0], solution, scales, len(data))
        status, curvature, risk, torsion, risk_slopes = third_order(*bytecodes, solution)
        status = status if stack.status == FINE else stack.status
    if status != FINE:
        return status, no_system(), zeros(0, 0)
    rows, every = stack.rows, np.arange(solution.rule.shape[1])
    system = polynomial_system(solution, stack, curvature, risk, take_rows(torsion, rows), every)
    if pruning:
        system = _pruned(system, take_rows(risk_slopes, rows), curved)
    else:
        add(0.5, take_rows(risk_slopes, rows), system.linear)
    return FINE, system, deviations(bytecodes[0], solution.linearisation, data)
