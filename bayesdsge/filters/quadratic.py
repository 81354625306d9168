"""The quadratic state-space model that the second-order filters share."""

from typing import NamedTuple

import numpy as np

from bayesdsge.filters.dated import covariance_in
from bayesdsge.numerics.compiler import inline, kernel, nonallocating_kernel
from bayesdsge.numerics.dense import Floats, Ints, zeros
from bayesdsge.numerics.simd import get_row, set_row


class QuadraticSystem(NamedTuple):
    """The observables stacked above the states x, given z = (x(t-1), u(t)):

        [y(t); x(t)] = constant + linear z + curvature (z ⊗ z)/2 + [measurement error; 0].

    Everything is a deviation from the steady state. The shocks u, the errors and the state
    before the first period are independent normals with mean zero. Any `sds` give the first
    two their standard deviations by period, as in `dated`. They come as a surprise, so the rule's
    correction for risk is that of the usual ones.
    """

    constant: Floats  # a column
    linear: Floats
    curvature: Floats
    shock_covariance: Floats
    error_covariance: Floats
    initial_covariance: Floats
    sds: Floats = np.zeros((0, 0))


@kernel
def errors_in(system: QuadraticSystem, t: int) -> Floats:
    """The measurement errors' covariance in period t."""
    return covariance_in(system.error_covariance, system.sds, t, len(system.shock_covariance))


@kernel
def polynomial(system: QuadraticSystem) -> tuple[Floats, Ints]:
    """Each row's coefficients on (1, z, products), and the pairs in z whose products matter."""
    m, nz = system.linear.shape
    coefficients, pairs = zeros(m, 1 + nz + nz * nz), np.zeros((nz * nz, 2), np.int64)
    count = 0
    for i in range(nz):
        for j in range(i, nz):
            used = False
            for row in range(m):
                value = system.curvature[row, i * nz + j]
                coefficients[row, 1 + nz + count] = 0.5 * value if i == j else value
                used |= value != 0.0
            pairs[count, 0], pairs[count, 1] = i, j
            count += used
    for row in range(m):
        coefficients[row, 0] = system.constant[row, 0]
        for i in range(nz):
            coefficients[row, 1 + i] = system.linear[row, i]
    return coefficients[:, : 1 + nz + count], pairs[:count]


@inline
def fill_products(terms: Floats, pairs: Ints) -> None:
    """Complete a block of particles' (1, z, products), given its first two parts."""
    first = len(terms) - len(pairs)
    for k in range(len(pairs)):
        set_row(terms, first + k, get_row(terms, 1 + pairs[k, 0]) * get_row(terms, 1 + pairs[k, 1]))


@nonallocating_kernel
def tangent(system: QuadraticSystem, z: Floats, values: Floats, slopes: Floats) -> None:
    """The values (a row) and slopes, at the row `z`, of as many leading rows as `slopes` has."""
    rows, nz = slopes.shape
    for row in range(rows):
        value = system.constant[row, 0]
        for i in range(nz):
            bend = 0.0
            for j in range(nz):
                bend += system.curvature[row, i * nz + j] * z[0, j]
            slopes[row, i] = system.linear[row, i] + bend
            value += (system.linear[row, i] + 0.5 * bend) * z[0, i]
        values[0, row] = value
