"""The quadratic or cubic state-space model that the higher orders' filters share."""

from typing import NamedTuple

import numpy as np

from bayesdsge.filters.dated import covariance_in
from bayesdsge.numerics.compiler import inline, kernel, nonallocating_kernel
from bayesdsge.numerics.dense import Floats, Ints, add_product, zeros
from bayesdsge.numerics.simd import get_row, set_row
from bayesdsge.numerics.symmetric import pair_count, repeats, triple_at, triple_count


class PolynomialSystem(NamedTuple):
    """The observables stacked above the states x, given z = (x(t-1), u(t)):

        [y(t); x(t)] = constant + linear z + curvature (z ⊗ z)/2 + torsion (w ⊗ w ⊗ w)/6
                       + [measurement error; 0],

    where w is the part of z that is `cubed`, and is empty at second order.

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
    torsion: Floats = np.zeros((0, 0))  # packed; see `numerics.symmetric`
    cubed: Ints = np.zeros(0, np.int64)  # rising


def floats_in_filters(observed: int, states: int, shocks: int) -> int:
    """At most, for the coefficients of a pruned cubic system in any of the filters."""
    rows, nz, cubed = observed + 3 * states, 3 * states + shocks, states + shocks
    return rows * (8 * (nz * nz + triple_count(cubed)) + cubed * cubed * nz)


@kernel
def no_system() -> PolynomialSystem:
    none = zeros(0, 0)
    return PolynomialSystem(none, none, none, none, none, none, none, none, np.zeros(0, np.int64))


@kernel
def errors_in(system: PolynomialSystem, t: int) -> Floats:
    """The measurement errors' covariance in period t."""
    return covariance_in(system.error_covariance, system.sds, t, len(system.shock_covariance))


@nonallocating_kernel
def _copy_column(source: Floats, column: int, factor: float, target: Floats, place: int) -> bool:
    """Whether it holds anything but zeros."""
    used = False
    for row in range(len(target)):
        target[row, place] = factor * source[row, column]
        used |= source[row, column] != 0.0
    return used


@kernel
def polynomial(system: PolynomialSystem) -> tuple[Floats, Ints]:
    """Each row's coefficients on (1, z, products), and the pairs in (z, products) whose products
    these are. All those of the `cubed` come first, as packed. Of the others only some matter."""
    (m, nz), cubed = system.linear.shape, system.cubed
    most = pair_count(nz) + triple_count(len(cubed))
    coefficients, pairs = zeros(m, 1 + nz + most), np.zeros((most, 2), np.int64)
    products, is_cubed, count = coefficients[:, 1 + nz :], np.zeros(nz, np.int64), 0
    for b in range(len(cubed)):
        is_cubed[cubed[b]] = 1
        for a in range(b + 1):
            i, j = cubed[a], cubed[b]
            _copy_column(system.curvature, i * nz + j, 0.5 if i == j else 1.0, products, count)
            pairs[count, 0], pairs[count, 1], count = i, j, count + 1
    for i in range(nz):
        for j in range(i, nz):
            if not (is_cubed[i] and is_cubed[j]):
                pairs[count, 0], pairs[count, 1] = i, j
                share = 0.5 if i == j else 1.0
                count += _copy_column(system.curvature, i * nz + j, share, products, count)
    for c in range(len(cubed)):
        for b in range(c + 1):
            for a in range(b + 1):
                pairs[count, 0], pairs[count, 1] = nz + pair_count(b) + a, cubed[c]
                share = 1.0 / repeats(a, b, c)
                count += _copy_column(system.torsion, triple_at(a, b, c), share, products, count)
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
def tangent(system: PolynomialSystem, z: Floats, values: Floats, slopes: Floats) -> None:
    """The values (a row) and slopes, at the row `z`, of as many leading rows as `slopes` has."""
    (rows, nz), cubed = slopes.shape, system.cubed
    for row in range(rows):
        value, entry = system.constant[row, 0], 0
        for i in range(nz):
            bend = 0.0
            for j in range(nz):
                bend += system.curvature[row, i * nz + j] * z[0, j]
            slopes[row, i] = system.linear[row, i] + bend
            value += (system.linear[row, i] + 0.5 * bend) * z[0, i]
        for c in range(len(cubed)):
            for b in range(c + 1):
                j, k, partial = cubed[b], cubed[c], 0.0
                for a in range(b + 1):
                    weight = system.torsion[row, entry + a] / repeats(a, b, c)
                    slopes[row, cubed[a]] += weight * z[0, j] * z[0, k]
                    partial += weight * z[0, cubed[a]]
                slopes[row, j] += partial * z[0, k]
                slopes[row, k] += partial * z[0, j]
                value, entry = value + partial * z[0, j] * z[0, k], entry + b + 1
        values[0, row] = value


@kernel
def mixed_torsion(system: PolynomialSystem, weights: Floats, rows: Ints) -> Floats:
    """Weighted sums of these rows' torsions, unpacked: as (sum, cubed, cubed) by cubed."""
    size, packed = len(system.cubed), zeros(len(weights), system.torsion.shape[1])
    for i in range(len(rows)):
        add_product(1.0, weights[:, i : i + 1], system.torsion[rows[i] : rows[i] + 1], packed)
    result = zeros(len(weights) * size * size, size)
    for a in range(size):
        for b in range(size):
            for c in range(size):
                entry = triple_at(a, b, c)
                for i in range(len(weights)):
                    result[(i * size + a) * size + b, c] = packed[i, entry]
    return result
